"""Reads the rows whose layout format 2 changed. Each is converted when it is next read."""

from collections.abc import Callable, Iterator
from typing import Any

import msgspec
import numpy as np

from stream.ledger.storage import shapes
from stream.ledger.storage.shapes import Label, Track
from stream.model.calendar import day_of, day_start
from stream.model.exact import with_totals
from stream.model.ranking import Claim

UNCOUNTED_MINUTES = -(10**6)
"""A day's covered minutes, which format 1 did not keep. They stay negative until counted."""
UNKNOWN_MINUTES = 10**9
"""A period's minutes of zeros, or of long intervals: so many that its days are looked at."""

Series = list[Any]
"""Length, rank, values from midnight, and by place the (rank, values seen) that fit elsewhere."""
Cells = dict[tuple[Label, int], dict[int, tuple[int, int]]]
"""By label and length, then by position: the rank and the value."""


def convert(key: bytes, value: bytes) -> Any:
    return _CONVERTERS[key[:2]](key, *msgspec.json.decode(value)[1:])


def series_cells(series: Series, label: Label, replaced: dict[int, Any]) -> Cells:
    minutes, rank, values, claims = series
    plain = {index: (_rank(rank), one) for index, one in enumerate(values) if one is not None}
    cells: Cells = {(label, minutes): plain}
    for place, (claim_rank, seen) in (claims or {}).items():
        offset, length = divmod(int(place), 100)
        track = cells.setdefault((label, length), {})
        held_rank, held = track.get(offset // length, (0, 0))
        if seen and _rank(claim_rank) >= held_rank:
            track[offset // length] = (_rank(claim_rank), seen[-1])
            earlier = [held] if _rank(claim_rank) == held_rank else []
            replaced[int(place)] = (_rank(claim_rank), list(map(Claim, earlier + seen)))
    return cells


def tail(hot_row: bytes | None, tail_row: bytes) -> Iterator[tuple[int, int, int, list[int], int]]:
    """The values that an account's row lacks: start, length, rank, values, and when heard."""
    version, _, today, *_ = msgspec.json.decode(hot_row or b"[0,0,0]")
    _, day, first_index, *values, heard_s = msgspec.json.decode(tail_row)
    if version == 1 and today and today[1] == day and today[2]:
        minutes, rank, held, _ = today[2]
        if lacking := values[len(held) - first_index :]:
            yield day_start(day) + len(held) * minutes, minutes, _rank(rank), lacking, heard_s


def _rank(stored: int) -> int:
    """Format 1 counted ranks from 0, and without a limit."""
    return min(stored + 1, 2**64 - 2)


def _tracks(cells: Cells) -> list[Track]:
    tracks = []
    for (label, minutes), by_position in cells.items():
        length = max(by_position, default=-1) + 1
        ranks, values = np.zeros(length, "<u8"), np.zeros(length, "<i8")
        for position, (rank, value) in by_position.items():
            ranks[position], values[position] = rank, value
        tracks.append(Track(label, minutes, length, values.tobytes(), ranks.tobytes()))
    return tracks


def _day(
    _: bytes, day: int, own: Series | None, cost: int, unpriced: int, published: bool, meters: Any
) -> shapes.Day:
    replaced: dict[int, Any] = {}
    cells = series_cells(own, None, replaced) if own else {}
    for meter, series in (meters or {}).items():
        cells |= series_cells(series, meter, {})
    counted = (cost, unpriced, UNCOUNTED_MINUTES, published)
    return shapes.Day(day, _tracks(cells), counted, replaced or None)


def _meter_day(key: bytes, series: Series) -> shapes.Day:
    replaced: dict[int, Any] = {}
    tracks = _tracks(series_cells(series, None, replaced))
    return shapes.Day(int(key.split(b"/")[1]), tracks, None, replaced or None)


def _register_day(key: bytes, reads: dict[str, Any], refused: list[int]) -> shapes.Day:
    day, replaced = int(key.split(b"/")[1]), {}
    cells: Cells = {}
    for minute, (rank, seen, minutes) in reads.items():
        offset = int(minute) - day_start(day)
        seen = [(read, multiplier, dial or 0) for read, multiplier, dial in seen]
        read, multiplier, dial = seen[-1]
        cells.setdefault(((multiplier, dial), minutes), {})[offset // minutes] = (_rank(rank), read)
        if len(seen) > 1:
            replaced[offset] = (_rank(rank), list(map(Claim, seen)))
    # Where a correction was refused, the read before it stood.
    absent = set(refused) - set(map(int, reads))
    return shapes.Day(day, _tracks(cells), None, replaced or None, absent or None)


def _period(_: bytes, day: int, end_day: int, sums: list[Any], *rest: Any) -> shapes.Period:
    by_month, costs, by_tou, *counts, peaks, _, _, latest_minute = sums[:-2]
    latest = sums[-2:]
    periods = len(by_tou) or 1
    kw, minutes = zip(*[*peaks, (0, 0), (0, 0), (0, 0)][:3], strict=True)
    rest_of_sums: list[Any] = [*counts, list(kw), list(minutes), max(latest_minute, 0), *latest]
    rest_of_sums += [0, UNKNOWN_MINUTES, UNKNOWN_MINUTES]
    converted = shapes.Sums(
        # No format-1 rate tells a month's time-of-use periods apart, so only the totals matter.
        with_totals(by_month, by_tou) if by_tou else by_month,
        [0 if period else cost for cost in costs for period in range(periods)],
        *rest_of_sums,
    )
    heard_s, watched, estimated, bill = rest
    bill = bill and shapes.Bill(*bill)
    size_micro_kw = min(max(converted.demand_micro_kw, 0), shapes.LARGEST_SIZE_MICRO_KW)
    return shapes.Period(day, end_day, converted, heard_s, watched, estimated, bill, size_micro_kw)


def _account(key: bytes, period: Any, today: Any, *rest: Any) -> shapes.AccountHead:
    first_day, end_day, wake_s, due, parked = rest
    holding = shapes.Holding(first_day, end_day, 0, today and _day(key, *today[1:]))
    period = period and _period(key, *period[1:])
    due = {int(day): cause for day, cause in due.items()}
    return shapes.AccountHead(holding, period, period.day if period else 0, wake_s, due, parked)


def _meter(_: bytes, accounts: Any, first_day: int, end_day: int, parked: int) -> shapes.MeterHead:
    return shapes.MeterHead(shapes.Holding(first_day, end_day, 0, None), accounts, parked)


def _header(_: bytes, *fields: Any) -> shapes.Header:
    end_day = day_of(fields[0]) + 1 if fields[0] else 0
    return msgspec.convert([shapes.FORMAT, *fields, end_day], shapes.Header, str_keys=True)


def _history(_: bytes, *fields: Any) -> shapes.History:
    history = msgspec.convert([shapes.FORMAT, *fields], shapes.History, str_keys=True)
    sets = [seen[-1] for seen in history.terms]
    history.counted_by_format_1 = len(sets) > 1 or any(len(one.meters) > 1 for one in sets)
    return history


def _price_day(_: bytes, prices: Any, versions: Any, replaced: Any) -> shapes.PriceDay:
    seen = {int(at): list(map(Claim, [*old, prices[int(at)]])) for at, old in replaced.items()}
    return shapes.PriceDay(prices, versions, seen)


def _figure(_: bytes, seen: Any) -> shapes.FigureRow:
    return msgspec.convert([shapes.FORMAT, seen], shapes.FigureRow, str_keys=True)


_CONVERTERS: dict[bytes, Callable[..., Any]] = {
    b"d/": _day,
    b"e/": _meter_day,
    b"r/": _register_day,
    b"p/": _period,
    b"w/": _account,
    b"m/": _meter,
    b"x/": _header,
    b"f/": _history,
    b"$/": _price_day,
    b"c/": _figure,
}
