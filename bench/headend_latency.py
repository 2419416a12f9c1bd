"""`headend_latency`: from a meter's reading to its account's accrual, at noon."""

import math
from collections.abc import Iterator
from itertools import chain

from bench.courses import WARM_STEPS, headend_check, warm_up
from bench.headend import A_DAY, HeadEnd, outstanding, period_of
from bench.live import (
    LEAD_IN_S,
    READINGS_PER_S,
    SECONDS_A_REPEAT,
    LiveReading,
    percentiles_ms,
    run_live,
)
from bench.product import started_worker
from bench.run import Run
from bench.timing import Figures, deliver
from bench.workload import account_id

_NOON = 1 + A_DAY // 2


def headend_latency(run: Run) -> Figures:
    feed, seconds = HeadEnd(run.accounts), SECONDS_A_REPEAT * run.repeats
    needed = (LEAD_IN_S + seconds) * READINGS_PER_S + 1
    steps = range(_NOON, _NOON + math.ceil(needed / run.accounts))
    with started_worker(run, feed) as (topics, worker):
        morning = feed.blocks(range(WARM_STEPS.stop, _NOON))
        deliver(topics, "readings", chain(warm_up(feed), morning), worker)
        worker.wait_until_idle()
        readings = _live_readings(feed, steps)
        with run.profiled("headend_latency", worker):
            live = run_live(topics, worker, readings, seconds)
        deliver(topics, "readings", (unsent.message for unsent in readings), worker)
        headend_check(feed, steps.stop)(topics, "wattledger")
    return percentiles_ms(live.latencies_s)


def _live_readings(feed: HeadEnd, steps: range) -> Iterator[LiveReading]:
    received: dict[int, int] = {}
    for account, interval in chain(feed.arrivals(steps), feed.stragglers(steps.stop)):
        period = period_of(account)
        if account not in received:
            late = len(outstanding(account, steps.start))
            received[account] = steps.start - period.first_interval - late
        received[account] += 1
        key = b"%b/%b" % (account_id(account), str(period.start).encode())
        yield LiveReading(feed.message(account, interval), key, received[account])
