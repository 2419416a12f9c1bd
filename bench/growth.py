"""`growth`: the ledger's CPU for ten times as much of one thing on an account, with no broker.

Each case runs in a process of its own, so that one that runs away can be ended.
"""

import multiprocessing
import statistics
import time
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from itertools import chain, pairwise
from typing import Any

import orjson

from bench.errors import BenchError
from bench.run import Run, say
from bench.timing import Figures
from bench.workload import NEW_YORK
from stream.ledger import Books, Rules, bill

Event = dict[str, Any]
Batch = tuple[list[Event], int]
"""Events that arrive together, and the kWh that they add to the account."""

TIMEOUT_S = 60
_ENOUGH_CPU_S = 2
_START = datetime(2016, 1, 1, tzinfo=NEW_YORK)
_NOW = datetime(2026, 1, 1, tzinfo=UTC)
# On the retail rate nothing is priced, so no cost that grows evenly hides one that does not.
_ACCOUNT = {"type": "account", "account": "A", "rate": "retail", "start": _START.date()}


def _meters(count: int) -> Iterator[Batch]:
    """A day of single quarter-hours from each."""
    meters = [f"M{number}" for number in range(count)]
    yield [_ACCOUNT | {"meters": [{"meter": meter} for meter in meters]}], 0
    for interval in range(96):
        start = _START + timedelta(minutes=15 * interval)
        for number, meter in enumerate(meters):
            kwh = 5 + (interval + number) % 7
            yield [{"meter": meter, "start": start, "minutes": 15, "kwh": kwh}], kwh


def _usage_events(count: int) -> Iterator[Batch]:
    """Each for a period of one day."""
    yield [_ACCOUNT], 0
    days = [_START.date() + timedelta(days=day) for day in range(count + 1)]
    for start, end in pairwise(days):
        yield [{"type": "usage", "account": "A", "start": start, "end": end, "kwh": 20}], 20


def _register_reads(count: int) -> Iterator[Batch]:
    """One a message, five minutes apart."""
    yield [_ACCOUNT | {"meters": [{"meter": "M"}]}], 0
    for read in range(count):
        start = _START + timedelta(minutes=5 * read)
        event = {"type": "register", "meter": "M", "start": start, "minutes": 5}
        yield [event | {"reads": [3 * read]}], 3 if read else 0


def _sets_of_terms(count: int) -> Iterator[Batch]:
    """As many months of readings, and then a set of terms with a new multiplier for each month.

    The terms come together. One by one, each would have to revise every later bill.
    """
    yield [_ACCOUNT | {"meters": [{"meter": "M"}]}], 0
    terms, added_kwh = [], 0
    for month in range(1, count + 1):
        start, end = _month_start(month), _month_start(month + 1)
        hours = int(end.timestamp() - start.timestamp()) // 3600
        yield [{"meter": "M", "start": start, "kwh": [1] * hours}], hours
        if month > 1:
            meters = [{"meter": "M", "multiplier": month}]
            terms.append(_ACCOUNT | {"effective": start.date(), "meters": meters})
            added_kwh += hours * (month - 1)
    yield terms, added_kwh


def _month_start(month: int) -> datetime:
    years, index = divmod(month - 1, 12)
    return _START.replace(year=_START.year + years, month=index + 1)


def _by_bill(batches: list[list[bytes]]) -> list[Event]:
    return bill(chain(*batches), as_of=_NOW).accruals


def _by_books(batches: list[list[bytes]]) -> list[Event]:
    books = Books(_NOW, Rules(correction_months=None))
    latest: dict[str, Event] = {}
    for events in batches:
        latest |= {accrual["period_start"]: accrual for accrual in books.send(*events).accruals}
    return list(latest.values())


_CASES: dict[str, tuple[Callable[[int], Iterator[Batch]], int]] = {
    "meters": (_meters, 10),
    "usage events": (_usage_events, 200),
    "register reads": (_register_reads, 200),
    "sets of terms": (_sets_of_terms, 10),
}
_WAYS = {"bill": _by_bill, "Books": _by_books}


def growth(run: Run) -> Figures:
    cases = {name: {way: _bounded(name, way, run.repeats) for way in _WAYS} for name in _CASES}
    return {"cases": cases}


def _bounded(name: str, way: str, repeats: int) -> Figures:
    say(f"growth: {name}, by {way}")
    few = _CASES[name][1]
    figures: Figures = {"sizes": [few, 10 * few]}
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            timing = pool.apply_async(_cpu_ms, (name, way, figures["sizes"], repeats))
            return figures | {"cpu_ms": timing.get(TIMEOUT_S)}
        except multiprocessing.TimeoutError:
            return figures | {"timeout_s": TIMEOUT_S}


def _cpu_ms(name: str, way: str, sizes: list[int], repeats: int) -> list[float]:
    """The median for each size, after a warm-up. Slow cases get fewer repeats."""
    _cpu_s(name, way, sizes[0])
    samples: list[list[float]] = []
    while len(samples) < repeats and sum(map(sum, samples)) < _ENOUGH_CPU_S * repeats:
        samples.append([_cpu_s(name, way, size) for size in sizes])
    return [round(1000 * statistics.median(timings), 1) for timings in zip(*samples, strict=True)]


def _cpu_s(name: str, way: str, size: int) -> float:
    made = list(_CASES[name][0](size))
    batches = [list(map(orjson.dumps, events)) for events, _ in made]
    wanted = sum(kwh for _, kwh in made)
    started_s = time.process_time()
    accruals = _WAYS[way](batches)
    spent_s = time.process_time() - started_s
    found = sum(Decimal(accrual["kwh"] or 0) for accrual in accruals if accrual["status"] != "void")
    if found != wanted:
        raise BenchError(f"{size} {name} by {way} gave {found} kWh, and not {wanted}")
    return spent_s
