"""All that the ledger knows of format 2. Its sums went by position, and its changes by the day."""

from typing import Any

import msgspec

from stream.ledger.market import changes as pending
from stream.ledger.rating.rating import MICROS_A_CENT, sub_cent_name, unpriced_name
from stream.ledger.storage import rows
from stream.ledger.storage.shapes import FORMAT, MarketChanges
from stream.model.calendar import FOREVER_DAY
from stream.model.determinants import registry
from stream.model.determinants.registry import COST_USD, DAY_AHEAD, FLAT_COST_USD, HOURS, KWH

NOTE_KEY = b"2/note"
"""Its notes are today's, less a field that has a default."""

_UNPRICED = unpriced_name(DAY_AHEAD.kind)
_FORMAT_1_END_DAY = 7


def convert(key: bytes, value: bytes) -> bytes:
    """The row in today's format."""
    if (change := _CHANGES.get(key[:2])) is None:
        return b"[%d%b" % (FORMAT, value[2:])
    return rows.encode(change(msgspec.json.decode(value)))


def came_from_format_1(header_row: list[Any]) -> bool:
    return header_row[0] == 2 and any(header_row[_FORMAT_1_END_DAY:][:1])


def counted(cost: int, unpriced: int, *rest: Any) -> Any:
    parts = {name: part for name, (part,) in _in_two_parts(COST_USD.name, [cost]).items()}
    return parts | {_UNPRICED: unpriced}, *rest


def period(row: list[Any]) -> list[Any]:
    _, day, end_day, (kwh, cost, *tallies), *rest = row
    unpriced = [tallies.pop(3), *[0] * (len(kwh) - 1)]
    sums = {KWH.name: kwh, _UNPRICED: unpriced} | _in_two_parts(COST_USD.name, cost)
    if len(rest) > 5 and rest[5]:
        (tou, holidays, priced, is_timed), sums[HOURS.name], flat_cost = rest[5]
        sums |= _in_two_parts(FLAT_COST_USD.name, flat_cost)
        kept = [KWH, *[COST_USD] * bool(priced), *[HOURS] * is_timed]
        kept += [FLAT_COST_USD] * bool(priced and is_timed)
        markets = [(DAY_AHEAD.kind, priced)] * bool(priced)
        rest[5] = [tou, holidays, [determinant.name for determinant in kept], markets]
    return [FORMAT, day, end_day, sums, tallies, *rest]


def header(row: list[Any]) -> list[Any]:
    changes = [_changes(*stored) if stored else None for stored in row[4:6]]
    return [FORMAT, *row[1:4], *changes, *row[6:_FORMAT_1_END_DAY], *row[_FORMAT_1_END_DAY + 1 :]]


def _in_two_parts(name: str, amounts: list[int]) -> dict[str, list[int]]:
    whole, rest = zip(*(divmod(amount, MICROS_A_CENT) for amount in amounts), strict=True)
    return {name: list(whole), sub_cent_name(name): list(rest)}


def _changes(
    days: Any = (), profile_classes: Any = (), adder_classes: Any = (), rates: Any = ()
) -> MarketChanges | None:
    changes: MarketChanges = {}
    for scope, changed_days in dict(days).items():
        kind, _, subject = scope.partition("/")
        for day in sorted(changed_days):
            pending.note(changes, kind, subject, day, day + 1)
    for source, first_days in (
        (registry.PROFILE, dict.fromkeys(profile_classes, 0)),
        (registry.FIRST_ADDERS, dict.fromkeys(adder_classes, 0)),
        (registry.RATE, dict(rates)),
    ):
        for subject, first_day in first_days.items():
            pending.note(changes, source.kind, subject, first_day, FOREVER_DAY)
    return changes or None


def _day(row: list[Any]) -> list[Any]:
    if len(row) > 3 and row[3]:
        row[3] = counted(*row[3])
    return [FORMAT, *row[1:]]


def _head(row: list[Any]) -> list[Any]:
    holding = row[1]
    holding[3] = holding[3] and _day(holding[3])
    return [FORMAT, *row[1:]]


def _account(row: list[Any]) -> list[Any]:
    row[2] = row[2] and period(row[2])
    return _head(row)


_CHANGES = {
    rows.DAY: _day,
    rows.PERIOD: period,
    rows.ACCOUNT: _account,
    rows.METER: _head,
    rows.REGISTER: _head,
    rows.HEADER: header,
}
