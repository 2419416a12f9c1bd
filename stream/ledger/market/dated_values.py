"""Figures that come by the hour or by the day, and of which each value ranks by itself."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from stream.ledger.storage import rows
from stream.ledger.storage.rows import Rows
from stream.ledger.storage.shapes import PriceDay
from stream.model import calendar
from stream.model.determinants import registry
from stream.model.errors import EventError
from stream.model.events import DatedFigure, Price, Series
from stream.model.exact import short_text
from stream.model.passed_over import PassedOver
from stream.model.ranking import Claim, Verdict, admit, rank
from stream.model.verdicts import Verdicts

SERIES, SYSTEM_LOAD, LOAD_FORECAST = registry.SERIES.kind, "system_load", "load_forecast"


class Stretch(NamedTuple):
    """The part of an event that falls in one row: a day's hours, or a month's days of a series."""

    kind: str
    name: str
    row_day: int
    first_place: int
    values: Sequence[int | None]


class DatedValues:
    def __init__(self, stored: Rows) -> None:
        self._rows = stored
        self._open: dict[tuple[str, str, int], PriceDay] = {}

    def row(self, kind: str, name: str, day: int) -> PriceDay:
        row = self._open.get((kind, name, day))
        if row is None:
            places = 31 if kind == SERIES else calendar.day_minutes(day) // 60
            row = self._rows.get(_key(kind, name, day), PriceDay)
            row = self._open[kind, name, day] = row or PriceDay([None] * places, [0] * places, {})
        return row

    def take(
        self, event: DatedFigure, verdicts: Verdicts, message: int
    ) -> Iterator[tuple[Stretch, list[int]]]:
        """Yields each stretch that has changed its row, and the places that it changed."""
        for stretch in _stretches(event):
            row, changed = self.row(*stretch[:3]), []
            for place, value in enumerate(stretch.values, stretch.first_place):
                try:
                    if value is not None and _admit(row, place, value, event):
                        changed.append(place)
                    elif value is not None and value != row.micro_usd_per_mwh[place]:
                        passed = partial(_passed_over, event, row, stretch.row_day, place, value)
                        verdicts.pass_over(message, passed)
                except EventError as error:
                    verdicts.refuse(message, str(error))
            if changed:
                self._rows.changed[_key(*stretch[:3])] = row
                yield stretch, changed


def _key(kind: str, name: str, day: int) -> bytes:
    return rows.row_key(rows.PRICE_DAY, f"{kind}/{name}", day)


def _stretches(event: DatedFigure) -> Iterator[Stretch]:
    if isinstance(event, Series):
        for month, first_day, end_day in calendar.months_of(event.start_day, event.end_day):
            month_day, values = calendar.day_in_month(month), [event.micro_value]
            values *= end_day - first_day
            yield Stretch(SERIES, event.name, month_day, first_day - month_day, values)
        return
    if isinstance(event, Price):
        kind, name, sent = event.market, event.zone, event.micro_usd_per_mwh
    elif event.issued_day is None:
        kind, name, sent = SYSTEM_LOAD, "", event.micro_mw
    else:
        kind, name, sent = LOAD_FORECAST, calendar.day_text(event.issued_day), event.micro_mw
    start = event.start_minute
    for day in range(calendar.day_of(start), calendar.day_of(start + 60 * len(sent) - 1) + 1):
        first, end = ((calendar.day_start(edge) - start) // 60 for edge in (day, day + 1))
        yield Stretch(kind, name, day, max(-first, 0), sent[max(first, 0) : end])


def _admit(row: PriceDay, place: int, value: int, event: DatedFigure) -> bool:
    current = row.micro_usd_per_mwh[place]
    seen = row.seen.get(place) or ([] if current is None else [Claim(current)])
    sent = Claim(value, event.replace)
    if admit(seen, row.versions[place], sent, event.version) is not Verdict.STANDS:
        return False
    row.micro_usd_per_mwh[place], row.versions[place], row.seen[place] = value, event.version, seen
    if len(seen) == 1 and not seen[0].replace:
        del row.seen[place]
    return True


def _passed_over(
    event: DatedFigure, row: PriceDay, row_day: int, place: int, value: int
) -> PassedOver:
    hour = calendar.minute_text(calendar.day_start(row_day) + 60 * place)
    if isinstance(event, Series):
        unit, what = "", f"series {event.name} on {calendar.day_text(row_day + place)}"
    elif isinstance(event, Price):
        unit, what = " $/MWh", f"{event.zone} {event.market} at {hour}"
    else:
        unit, what = " MW", f"the {'forecast' if event.issued_day else 'system load'} at {hour}"
    sent, standing = (
        short_text(micro or 0) + unit for micro in (value, row.micro_usd_per_mwh[place])
    )
    return PassedOver(
        f"{sent} for {what}", standing, rank(event.version), rank(row.versions[place])
    )
