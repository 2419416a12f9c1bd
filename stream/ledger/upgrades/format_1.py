"""All that the ledger knows of format 1: its rows, its notes, and what it counted otherwise."""

from collections.abc import Callable, Iterator
from itertools import groupby, islice
from typing import Any

import msgspec
import numpy as np

from stream.ledger import inbox
from stream.ledger.accounts.file import AccountFile
from stream.ledger.accounts.schedule import Span
from stream.ledger.market import changes as pending
from stream.ledger.metering.listings import Listing
from stream.ledger.metering.runs import NO_MESSAGE, RunFields, Runs
from stream.ledger.periods.amendments import Amendments
from stream.ledger.periods.table import Periods
from stream.ledger.storage import rows, shapes
from stream.ledger.storage.shapes import Header, Label, Track
from stream.ledger.upgrades import format_2
from stream.model.calendar import FOREVER_DAY, day_start
from stream.model.determinants.registry import DAY_AHEAD
from stream.model.exact import with_totals
from stream.model.output import Pair, Store
from stream.model.ranking import Claim
from stream.model.terms import Ranges, effective_day

NOTE_KEY = b"1/note"
TAIL = b"v/"
"""The key of an account's newest values, which its own row lacked."""
TAILS_AN_ENTRY = 2_000
UNCOUNTED_MINUTES = -(10**6)
"""A day's covered minutes, which format 1 did not keep. They stay negative until counted."""
UNKNOWN_MINUTES = 10**9
"""A period's minutes of zeros, or of long intervals: so many that its days are looked at."""

OldSeries = list[Any]
"""Length, rank, values from midnight, and by place the (rank, values seen) that fit elsewhere."""
OldCells = dict[tuple[Label, int], dict[int, tuple[int, int]]]
"""By label and length, then by position: the rank and the value."""


def convert(key: bytes, value: bytes) -> Any:
    """The row in today's format."""
    return _CONVERTERS[key[:2]](key, *msgspec.json.decode(value)[1:])


def tails(store: Store) -> Iterator[tuple[list[bytes], shapes.JournalEntry]]:
    """The tails as journal entries, each with the keys that it stands for."""
    found = [
        (key, *_tail(key, store.get(rows.ACCOUNT + key[2:]), row)) for key, row in store.scan(TAIL)
    ]
    for heard_s, group in groupby(sorted(found, key=lambda tail: tail[1]), lambda tail: tail[1]):
        while part := list(islice(group, TAILS_AN_ENTRY)):
            runs = Runs.of([run for _, _, run in part if run], derived=True)
            entry = shapes.JournalEntry(heard_s, runs.packed(runs.holder))
            yield [key for key, _, _ in part], entry


def register_heads(store: Store) -> Iterator[Pair]:
    """Rows that give the range of each register's days, which format 1 did not keep."""
    header = msgspec.json.decode(store.get(rows.HEADER) or b"[0]")
    if header[0] != 1 and not format_2.came_from_format_1(header):
        return
    days: dict[bytes, tuple[int, int]] = {}
    for key, _ in store.scan(rows.REGISTER_DAY):
        _, day, name = key.split(b"/", 2)
        first, end = days.get(name, (FOREVER_DAY, 0))
        days[name] = min(first, int(day)), max(end, int(day) + 1)
    for name, (first, end) in days.items():
        head = shapes.RegisterHead(shapes.Holding(first, end, 0, None))
        if stored := store.get(key := rows.REGISTER + name):
            head = rows.decode(key, format_2.convert(key, stored), shapes.RegisterHead)
        holding = head.holding
        holding.first_day = min(first, holding.first_day or first)
        holding.end_day = max(end, holding.end_day)
        yield key, rows.encode(head)


def note(payload: bytes) -> inbox.Note:
    """A listing, or all that a meter had reported on some days."""
    sent = msgspec.json.decode(payload)
    if sent["type"] == "listing":
        listing = msgspec.convert(sent, Listing)
        listing.service = listing.days and _service(listing.days)
        return inbox.Listings([listing])
    account, runs = sent["account"], list[RunFields]()
    for day, series in sorted(sent["days"].items()):
        for (label, minutes), cells in _series_cells(series, sent["meter"], {}).items():
            for at, (rank, value) in cells.items():
                start = day_start(int(day)) + at * minutes
                runs.append((account, label, start, minutes, rank, [value], NO_MESSAGE))
    original = sent.get("original")
    originals = {0: original.encode()} if original and runs else {}
    return inbox.MeterChanges(Runs.of(runs, derived=True), originals, original is None)


def recount(amendments: Amendments, header: Header, account: AccountFile) -> None:
    """Count again an account with several meters or sets of terms, whose Readings have changed.

    A bill whose dates stand is left as it is, until something calls for its review.
    """
    periods, agenda = amendments.periods, amendments.agenda
    account.history.is_miscounted = False
    amendments.accounts.save_history(account)
    amendments.accounts.wake_soon(account.slot)
    spans = amendments.spans_with_data(account, account.schedule, range(FOREVER_DAY))
    days = sorted({*spans, *account.history.periods})
    moved, recounted, unbilled = [], [], []
    for day, row in zip(days, periods.rows_at([(account, day) for day in days]), strict=True):
        span = spans.get(day)
        # An empty row may be of a period that was void, and whose days another one counted.
        is_empty = span and not (span.usage or periods.covered_minutes[row])
        if span is None or span.end_day != periods.end_day[row] or is_empty:
            moved.append(day)
        elif _counts_otherwise(periods, account, span, row):
            recounted.append(day)
            unbilled += [day] * (not periods.bill[row])
    counter, intervals = amendments.enter(
        [(account, spans[day]) for day in moved + recounted if day in spans]
    )
    # Its zone load has all but the intervals that lack a meter.
    counter.add_load(intervals.at(~intervals.whole), 1)
    for day in filter(account.has_period, moved + unbilled):
        agenda.call(account.slot, day, "account")
    # Counting afresh hides a new price from the sweep that was to bring it.
    for span in map(spans.__getitem__, recounted):
        dates = span.start_day, span.end_day
        for changes in filter(None, (header.sweeping, header.waiting)):
            if pending.within(changes, DAY_AHEAD.kind, span.terms.zone, dates):
                agenda.call(account.slot, span.start_day, DAY_AHEAD.reason)


def _counts_otherwise(periods: Periods, account: AccountFile, span: Span, row: int) -> bool:
    sets = account.schedule.terms
    if any(span.start_day < effective_day(terms) < span.end_day for terms in sets[1:]):
        return any(terms.meters != sets[0].meters for terms in sets)
    has_gaps = periods.covered_minutes[row] < periods.minutes(np.array([row]))[0]
    return len(span.terms.meters) > 1 and bool(has_gaps or periods.estimated_kwh[row])


def _tail(key: bytes, hot_row: bytes | None, tail_row: bytes) -> tuple[int, RunFields | None]:
    """When it was heard, and the values that the account's row lacks."""
    version, _, today, *_ = msgspec.json.decode(hot_row or b"[0,0,0]")
    _, day, first_index, *values, heard_s = msgspec.json.decode(tail_row)
    if version == 1 and today and today[1] == day and today[2]:
        minutes, rank, held, _ = today[2]
        if lacking := values[len(held) - first_index :]:
            start = day_start(day) + len(held) * minutes
            account = key[2:].decode()
            return heard_s, (account, None, start, minutes, _rank(rank), lacking, NO_MESSAGE)
    return 0, None


def _service(days: tuple[int, int]) -> Ranges:
    return ((day_start(days[0]), day_start(days[1])),)


def _series_cells(series: OldSeries, label: Label, replaced: dict[int, Any]) -> OldCells:
    minutes, rank, values, claims = series
    plain = {index: (_rank(rank), value) for index, value in enumerate(values) if value is not None}
    cells: OldCells = {(label, minutes): plain}
    for place, (claim_rank, seen) in (claims or {}).items():
        offset, length = divmod(int(place), 100)
        track = cells.setdefault((label, length), {})
        held_rank, held = track.get(offset // length, (0, 0))
        if seen and _rank(claim_rank) >= held_rank:
            track[offset // length] = (_rank(claim_rank), seen[-1])
            earlier = [held] if _rank(claim_rank) == held_rank else []
            replaced[int(place)] = (_rank(claim_rank), list(map(Claim, earlier + seen)))
    return cells


def _rank(stored: int) -> int:
    """Format 1 counted ranks from 0, and without a limit."""
    return min(stored + 1, 2**64 - 2)


def _tracks(cells: OldCells) -> list[Track]:
    tracks = []
    for (label, minutes), by_position in cells.items():
        length = max(by_position, default=-1) + 1
        ranks, values = np.zeros(length, "<u8"), np.zeros(length, "<i8")
        for position, (rank, value) in by_position.items():
            ranks[position], values[position] = rank, value
        tracks.append(Track(label, minutes, length, values.tobytes(), ranks.tobytes()))
    return tracks


def _day(
    _: bytes,
    day: int,
    own: OldSeries | None,
    cost: int,
    unpriced: int,
    published: bool,
    meters: Any,
) -> shapes.StoredDay:
    replaced: dict[int, Any] = {}
    cells = _series_cells(own, None, replaced) if own else {}
    for meter, series in (meters or {}).items():
        cells |= _series_cells(series, meter, {})
    counted = format_2.counted(cost, unpriced, UNCOUNTED_MINUTES, published)
    return shapes.StoredDay(day, _tracks(cells), counted, replaced or None)


def _meter_day(key: bytes, series: OldSeries) -> shapes.StoredDay:
    replaced: dict[int, Any] = {}
    tracks = _tracks(_series_cells(series, None, replaced))
    return shapes.StoredDay(int(key.split(b"/")[1]), tracks, None, replaced or None)


def _register_day(key: bytes, reads: dict[str, Any], refused: list[int]) -> shapes.StoredDay:
    day, replaced = int(key.split(b"/")[1]), {}
    cells: OldCells = {}
    for minute, (rank, seen, minutes) in reads.items():
        offset = int(minute) - day_start(day)
        seen = [(read, multiplier, dial or 0) for read, multiplier, dial in seen]
        read, multiplier, dial = seen[-1]
        cells.setdefault(((multiplier, dial), minutes), {})[offset // minutes] = (_rank(rank), read)
        if len(seen) > 1:
            replaced[offset] = (_rank(rank), list(map(Claim, seen)))
    # Where a correction was refused, the read before it stood.
    absent = set(refused) - set(map(int, reads))
    return shapes.StoredDay(day, _tracks(cells), None, replaced or None, absent or None)


def _period(_: bytes, day: int, end_day: int, sums: list[Any], *rest: Any) -> list[Any]:
    by_month, costs, by_tou, *counts, peaks, _, _, latest_minute = sums[:-2]
    kw, minutes = zip(*[*peaks, (0, 0), (0, 0), (0, 0)][:3], strict=True)
    converted = [
        # No format-1 rate tells a month's time-of-use periods apart, so only the totals matter.
        with_totals(by_month, by_tou) if by_tou else by_month,
        [0 if tou else cost for cost in costs for tou in range(len(by_tou) or 1)],
        *(*counts, kw, minutes, max(latest_minute, 0), *sums[-2:]),
        *(0, UNKNOWN_MINUTES, UNKNOWN_MINUTES),
    ]
    size_micro_kw = min(max(counts[-1], 0), shapes.LARGEST_SIZE_MICRO_KW)
    return format_2.period([2, day, end_day, converted, *rest, size_micro_kw])


def _account(key: bytes, period: Any, today: Any, *rest: Any) -> list[Any]:
    first_day, end_day, *heads_own = rest
    holding = shapes.Holding(first_day, end_day, 0, today and _day(key, *today[1:]))
    converted = period and _period(key, *period[1:])
    return [shapes.FORMAT, holding, converted, period[1] if period else 0, *heads_own]


def _meter(_: bytes, accounts: Any, first_day: int, end_day: int, parked: int) -> shapes.MeterHead:
    service = {account: _service(days) for account, days in accounts.items()}
    return shapes.MeterHead(shapes.Holding(first_day, end_day, 0, None), accounts, parked, service)


def _history(_: bytes, *fields: Any) -> shapes.History:
    history = msgspec.convert([shapes.FORMAT, *fields], shapes.History, str_keys=True)
    sets = [seen[-1] for seen in history.terms]
    history.is_miscounted = len(sets) > 1 or any(len(terms.meters) > 1 for terms in sets)
    return history


def _price_day(_: bytes, prices: Any, versions: Any, replaced: Any) -> shapes.PriceDay:
    seen = {int(at): list(map(Claim, [*old, prices[int(at)]])) for at, old in replaced.items()}
    return shapes.PriceDay(prices, versions, seen)


_CONVERTERS: dict[bytes, Callable[..., Any]] = {
    rows.DAY: _day,
    rows.METER_DAY: _meter_day,
    rows.REGISTER_DAY: _register_day,
    rows.PERIOD: _period,
    rows.ACCOUNT: _account,
    rows.METER: _meter,
    rows.HEADER: lambda _, *fields: format_2.header([2, *fields]),
    rows.HISTORY: _history,
    rows.PRICE_DAY: _price_day,
    rows.FIGURE: lambda _, seen: [shapes.FORMAT, seen],
}
