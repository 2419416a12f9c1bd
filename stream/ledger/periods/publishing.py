"""Publishes periods as accruals, and days as hours."""

from collections.abc import Iterable

import numpy as np

from stream.ledger.metering.intervals import Intervals
from stream.ledger.periods import checks
from stream.ledger.periods.counting import Counter
from stream.ledger.periods.planning import plan
from stream.ledger.periods.portfolio import Portfolio
from stream.ledger.rating.accruals import Progress, accruals
from stream.ledger.rating.rating import Rating
from stream.ledger.records import printer
from stream.ledger.records.shapes import HELD, OPEN, Block, Hours
from stream.ledger.storage.dated import DAY_BITS
from stream.model.calendar import day_text, minute_text
from stream.model.columns import Column, day_starts, lists, objects, run_ends, run_starts
from stream.model.events import DAY_AHEAD
from stream.model.output import SCHEMA, Pair
from stream.model.ranking import is_estimated

_STATUSES = objects(printer.encode_each([OPEN, HELD]))
_QUALITIES = np.array(["estimate", "actual", "sender_estimate"], object)


def publish_running(portfolio: Portfolio, rows: Column) -> None:
    """The accruals of distinct periods that still lack readings."""
    periods, sheets = portfolio.periods, portfolio.sheets
    plan(portfolio, rows)
    waiting_for = sheets.waiting_while_open[periods.sheet[rows]].tolist()
    for place in periods.unpriced[rows].nonzero()[0].tolist():
        sheet = periods.sheet[rows[place]]
        unpriced = price_wait(sheets.case[sheet].zone, periods.unpriced[rows[place]])
        waiting_for[place] = printer.encode(("readings", unpriced, *sheets.waiting_for[sheet]))
    ended_s = portfolio.now_s - int(portfolio.rules.deadline_hours * 3600)
    status = _STATUSES[(day_starts(periods.end_day[rows]) * 60 <= ended_s).astype(int)].tolist()
    warnings = [printer.encode(())] * len(rows)
    warned = checks.while_running(portfolio, rows)
    for place, printed in zip(warned, printer.encode_each(list(warned.values())), strict=True):
        warnings[place] = printed
    told = progress(portfolio, rows, status, waiting_for, warnings)
    publish(portfolio, rows, accruals(Rating(sheets, periods.determinants(rows)), told))


def progress(
    portfolio: Portfolio,
    rows: Column,
    status: list[bytes],
    waiting_for: list[bytes],
    warnings: list[bytes],
) -> Progress:
    periods = portfolio.periods
    return Progress(
        portfolio.accounts.name[periods.holder[rows]].tolist(),
        np.array([bill and bill.revision for bill in periods.bill[rows].tolist()]),
        periods.minutes(rows) - periods.covered_minutes[rows],
        periods.partial_intervals[rows],
        periods.latest_minute[rows],
        periods.latest_minutes[rows],
        periods.latest_kwh[rows],
        status,
        periods.tag[rows].tolist(),
        waiting_for,
        warnings,
    )


def publish(portfolio: Portfolio, rows: Column, records: Iterable[bytes]) -> None:
    keys = portfolio.periods.key[rows].tolist()
    portfolio.out.accruals += zip(keys, records, strict=True)


def price_wait(zone: str, intervals: int) -> str:
    return f"price: {zone} day-ahead, for {intervals} of the intervals"


def wanting_hours(counter: Counter, wanted: Column) -> Column:
    """Those of the wanted days that anyone is to see."""
    portfolio, slots = counter.portfolio, counter.slots
    places = (wanted & portfolio.accounts.has_terms[slots]).nonzero()[0]
    if not portfolio.live:
        return np.asarray(places[portfolio.accounts.name[slots[places]] == portfolio.hours_for])
    return places


def publish_whole_days(counter: Counter, *, aloud: bool = True) -> None:
    """Publish the days that are whole, or have been. The others wait to be shown in part."""
    days, rows = counter.portfolio.days, counter.day_rows
    whole = days.covered_minutes[rows] == day_starts(counter.day + 1) - counter.midnight
    whole |= days.published[rows]
    if counter.portfolio.live:
        keys, waiting = counter.slots << DAY_BITS | counter.day, counter.portfolio.partial_days
        waiting.update(keys[~whole].tolist())
        waiting.difference_update(keys[whole].tolist())
    if len(places := wanting_hours(counter, whole)):
        days.dirty[rows[places]] |= ~days.published[rows[places]]
        days.published[rows[places]] = True
        if aloud:
            intervals = days.intervals(rows[places])
            demand = counter.demand_micro_kw(intervals, places)
            counter.portfolio.out.hours += printed_days(counter, places, intervals, demand)


def printed_days(
    counter: Counter, places: Column, intervals: Intervals, demand: Column
) -> list[Pair]:
    """Some of a counter's days. An interval of rank 0 holds an estimate of ours."""
    portfolio, metered = counter.portfolio, intervals.rank > 0
    quality = metered * (1 + is_estimated(intervals.rank))
    skipped = intervals.offset - intervals.minutes.cumsum()
    firsts = run_starts(intervals.place, intervals.minutes, quality, skipped)
    starts = counter.midnight[places][intervals.place[firsts]] + intervals.offset[firsts]
    blocks = map(
        Block,
        map(minute_text, starts.tolist()),
        intervals.minutes[firsts].tolist(),
        _QUALITIES[quality[firsts]].tolist(),
        printer.in_full(intervals.micro_kwh, firsts, run_ends(firsts, len(metered))),
    )
    kinds = [
        (
            day_text(day),
            counting.zone,
            printer.prices(tuple(portfolio.market.prices(DAY_AHEAD, counting.zone, day))),
        )
        for counting, day in counter.kinds
    ]
    columns = (
        portfolio.accounts.name[counter.slots[places]].tolist(),
        map(kinds.__getitem__, counter.kind[places].tolist()),
        printer.demands(demand),
        lists(blocks, np.bincount(intervals.place[firsts], minlength=len(places))),
    )
    return [
        (f"{name}/{day}".encode(), printer.encode(Hours(SCHEMA, name, day, zone, kw, own, prices)))
        for name, (day, zone, prices), kw, own in zip(*columns, strict=True)
    ]
