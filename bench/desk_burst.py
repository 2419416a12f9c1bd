"""`desk`: how soon the dashboard is current after an hour's readings come at once."""

import time
from collections.abc import Iterable
from decimal import Decimal

import orjson

from bench.desk import Dashboard
from bench.errors import BenchError
from bench.headend import HeadEnd
from bench.processes import ROOT, Process, wait_until
from bench.product import started_worker
from bench.run import Run, say
from bench.timing import Figures, deliver, reveal, spread, whole
from bench.topics import Topics
from bench.workload import Message, Workload, account_id

POLL_S, STILL_S = 0.05, 3
CHART_EVERY = 997
# The feeds' periods are past, and an open period costs the desk more than a held one.
_NO_DEADLINE = ("--deadline-hours", "10000")


def desk(run: Run) -> Figures:
    headend, hourly, count = HeadEnd(run.accounts), Workload(run.accounts), run.accounts
    hours = range(run.repeats + 1)
    quarters = (range(4 * hour + 1, 4 * hour + 5) for hour in hours)
    return {
        "headend": _measure(
            run, headend, (headend.messages(headend.arrivals(q)) for q in quarters)
        ),
        "hourly": _measure(run, hourly, (hourly.feed(h * count, (h + 1) * count) for h in hours)),
    }


def _measure(run: Run, feed: HeadEnd | Workload, hours: Iterable[Iterable[Message]]) -> Figures:
    """The first hour is a warm-up."""
    bursts = iter(hours)
    with (
        started_worker(run, feed, ROOT, _NO_DEADLINE) as (topics, worker),
        Dashboard(topics, worker.data_dir.parent) as dashboard,
    ):
        deliver(topics, "readings", next(bursts), worker)
        wait_until(lambda: "Dashboard:" in dashboard.output, "the dashboard", dashboard)
        _wait_for_charts(dashboard, run.accounts)
        samples = [_burst(run, topics, worker, dashboard, burst) for burst in bursts]
    return {name: spread([sample[name] for sample in samples], 2) for name in samples[0]}


def _burst(
    run: Run, topics: Topics, worker: Process, dashboard: Dashboard, burst: Iterable[Message]
) -> Figures:
    ends = topics.stage("readings", burst)
    dashboard.wait_until_idle()
    cpu_s, accruals = dashboard.cpu_s(), sum(topics.ends("accruals"))
    with run.profiled("desk", dashboard):
        commits = reveal(topics, "readings", ends, worker)
        shown_kwh, shown_s, shown_cpu_s = None, time.monotonic(), 0.0
        while time.monotonic() - shown_s < STILL_S:
            if (kwh := _unbilled_kwh(dashboard)) != shown_kwh:
                shown_kwh, shown_s, shown_cpu_s = kwh, time.monotonic(), dashboard.cpu_s()
            time.sleep(POLL_S)
    began_s, worker_s = commits[0].seconds, whole(commits).seconds
    accruals = sum(topics.ends("accruals")) - accruals
    _wait_for_charts(dashboard, run.accounts)
    figures = {
        "worker_s": worker_s,
        "desk_s": shown_s - began_s,
        "ratio": (shown_s - began_s) / worker_s,
        "desk_cpu_us": (shown_cpu_s - cpu_s) * 1e6 / accruals,
        "charts_s": time.monotonic() - began_s,
    }
    latest = topics.latest_accruals(range(run.accounts)).values()
    if shown_kwh != (kwh := sum(Decimal(orjson.loads(accrual)["kwh"] or 0) for accrual in latest)):
        raise BenchError(f"the desk shows {shown_kwh} kWh, and the accruals have {kwh}")
    say(", ".join(f"{name} {figure:.2f}" for name, figure in figures.items()))
    return figures


def _unbilled_kwh(dashboard: Dashboard) -> Decimal:
    months = dashboard.get("/api/desk")["unbilled"]["months"]
    return sum((Decimal(month["kwh"]) for month in months), Decimal(0))


def _wait_for_charts(dashboard: Dashboard, accounts: int) -> None:
    """Until the hours of some accounts, the last among them, add up to their accruals."""
    wait_until(lambda: dashboard.get("/api/desk")["accounts"] == accounts, "the desk", dashboard)
    for number in range(accounts - 1, -1, -CHART_EVERY):
        path = f"/api/accounts/{account_id(number).decode()}"

        def adds_up(path: str = path) -> bool:
            days = dashboard.get(f"{path}/hours")["days"]
            kwh = Decimal(dashboard.get(f"{path}/accrual")["kwh"] or 0)
            return abs(sum(Decimal(day["kwh"]) for day in days) - kwh) < Decimal("0.01")

        wait_until(adds_up, f"the chart of {path}", dashboard, timeout_s=600)
