"""`million` and `workers`: ten times the accounts, and a second worker."""

import math

from bench.courses import late_evening
from bench.headend import HeadEnd
from bench.processes import wait_until
from bench.product import Worker, open_book
from bench.run import Run
from bench.timing import Figures, deliver, steady_rates
from bench.turns import Entry, take_turns
from bench.workload import Workload

# A prime, so that the checked accounts have every cycle, multiplier, voltage and allocation.
_CHECK_EVERY = 11


def million(run: Run) -> Figures:
    feed = HeadEnd(run.accounts * 10)
    course = late_evening(feed, math.ceil(run.steps or 2), _CHECK_EVERY)
    (figures,) = take_turns(run, [Entry("million", "wattledger", course)])
    return {"accounts": feed.accounts} | figures


def workers(run: Run) -> Figures:
    """A second worker joins one that holds all the accounts."""
    stop = 1 + math.ceil((run.steps or 2) * run.repeats)
    with (
        open_book(run, Workload(run.accounts)) as book,
        Worker(book.topics, book.worker.data_dir.with_name("second")) as second,
    ):
        topics, pair = book.topics, (book.worker, second)

        def settled() -> bool:
            held = topics.assignments()
            whole = sum(map(len, held)) == topics.partitions
            return len(held) == 2 and whole and all(worker.is_ready() for worker in pair)

        wait_until(settled, "two workers to share the partitions", *pair)
        deliver(topics, "readings", book.hours(0, 1), *pair)
        offsets_before, cpu_before = (
            topics.committed("readings"),
            [worker.cpu_s() for worker in pair],
        )
        commits = deliver(topics, "readings", book.hours(1, stop), *pair)
        cpu_s = [worker.cpu_s() - before for worker, before in zip(pair, cpu_before, strict=True)]
        offsets, held = topics.committed("readings"), sorted(topics.assignments())
        book.check_accruals(0, stop)
    readings = [sum(offsets[place] - offsets_before[place] for place in places) for places in held]
    return steady_rates(commits, run.repeats) | {
        "partitions": [sorted(places) for places in held],
        "reading_shares": [round(count / sum(readings), 3) for count in readings],
        "cpu_shares": [round(seconds / sum(cpu_s), 3) for seconds in cpu_s],
    }
