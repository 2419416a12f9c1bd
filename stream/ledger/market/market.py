"""Prices, rates, series and the market's other figures. Each partition has its own copy."""

from collections.abc import Iterable
from datetime import date
from typing import Any

import msgspec

from stream.ledger.market import changes as pending
from stream.ledger.market.dated_values import (
    LOAD_FORECAST,
    SERIES,
    SYSTEM_LOAD,
    DatedValues,
    Stretch,
)
from stream.ledger.market.rate_book import RateBook
from stream.ledger.storage import rows
from stream.ledger.storage.rows import MemoryStore, Rows
from stream.ledger.storage.shapes import FigureRow, MarketChanges
from stream.model import calendar
from stream.model.calendar import FOREVER_DAY
from stream.model.determinants import registry
from stream.model.determinants.kinds import Sum
from stream.model.events import (
    Adders,
    Capacity,
    DatedFigure,
    Event,
    MarketEvent,
    MarketFigure,
    Profile,
    RateEdition,
    SystemPeak,
)
from stream.model.passed_over import PassedOver, differences
from stream.model.ranking import Verdict, admit, rank
from stream.model.verdicts import Verdicts


class Market:
    def __init__(self, stored: Rows) -> None:
        self._rows = stored
        self._dated = DatedValues(stored)
        self._figures: dict[tuple[object, ...], Any] = {}
        self.rates = RateBook()
        self.peak_days: set[int] = set()
        self.first_adders_month: dict[str, int] = {}
        """By class."""
        self.latest_capacity: dict[str, Capacity] = {}
        self.changed_localities: set[str] = set()
        self.changed_summers: set[int] = set()
        """These two say what the peak watch has yet to publish."""
        self.edition = 0
        """Rises with any change that makes the sheets old."""
        declared = registry.DETERMINANTS.values()
        on_sheets = (known.sources for known in declared if not isinstance(known, Sum))
        self._kinds_on_sheets = {SERIES, *(source.kind for used in on_sheets for source in used)}
        for _, row in stored.scan(rows.FIGURE, FigureRow):
            self._index(row.seen[-1])

    @classmethod
    def of(cls, events: Iterable[Event]) -> "Market":
        """A market that holds the market events among `events`."""
        market = cls(Rows(MemoryStore()))
        for event in events:
            if isinstance(event, MarketEvent):
                market.take(event, {}, 0, Verdicts(), 0)
        return market

    def prices(self, market: str, zone: str, day: int) -> list[int | None]:
        """Millionths of a $/MWh in each hour of a day. Later prices change this same list."""
        return self._dated.row(market, zone, day).micro_usd_per_mwh

    def series(self, name: str, month: int) -> list[int | None]:
        """Millionths on each day of a month."""
        return self._dated.row(SERIES, name, calendar.day_in_month(month)).micro_usd_per_mwh

    def system_load(self, day: int) -> list[int | None]:
        """Millionths of a MW in each hour of a day."""
        return self._dated.row(SYSTEM_LOAD, "", day).micro_usd_per_mwh

    def load_forecast(self, issued_day: int, day: int) -> list[int | None]:
        return self._dated.row(LOAD_FORECAST, calendar.day_text(issued_day), day).micro_usd_per_mwh

    def capacity(self, locality: str, month: int) -> Capacity | None:
        return self._figures.get(("capacity", locality, month))

    def adders(self, service_class: str | None, month: int) -> Adders | None:
        return self._figures.get(("adders", service_class, month))

    def system_peak(self, year: int) -> SystemPeak | None:
        return self._figures.get(("system_peak", year))

    def profile_micro_kw(self, service_class: str | None, day: int) -> list[int] | None:
        """The class profile in each hour of a day."""
        number = calendar.month_of(day) % 12 + 1
        found = self._figures.get(("profile", service_class, number, calendar.day_type(day)))
        return [found.micro_kw[hour] for hour in calendar.clock_hours(day)] if found else None

    def take(
        self,
        event: MarketEvent,
        changes: MarketChanges,
        horizon_minute: int,
        verdicts: Verdicts,
        message: int,
    ) -> bool:
        """Record an event, and note in `changes` what it may alter. False if none of it stands.

        No sum has used a price from `horizon_minute` on, so those alter nothing.
        """
        if isinstance(event, DatedFigure):
            changed = list(self._dated.take(event, verdicts, message))
            for stretch, places in changed:
                self._note_values(stretch, places, changes, horizon_minute)
            return bool(changed)
        key = rows.FIGURE + msgspec.json.encode(_identity(event))
        row = self._rows.get(key, FigureRow) or FigureRow([])
        standing = row.seen[-1] if row.seen else event
        if admit(row.seen, standing.version, event, event.version) is not Verdict.STANDS:
            if unlike := differences(standing, event):
                ranks = rank(event.version), rank(standing.version)
                verdicts.pass_over(message, lambda: PassedOver(_name(event), unlike, *ranks))
            return False
        self._rows.changed[key] = row
        if isinstance(event, Adders) and event.month < self.first_adders_month.get(
            event.service_class, event.month + 1
        ):
            pending.note(changes, registry.FIRST_ADDERS.kind, event.service_class, 0, FOREVER_DAY)
        self._index(event)
        self.edition += 1
        _note_figure(event, changes)
        return True

    def _note_values(
        self, stretch: Stretch, places: list[int], changes: MarketChanges, horizon_minute: int
    ) -> None:
        kind, name, day = stretch[:3]
        if kind in (SYSTEM_LOAD, LOAD_FORECAST):
            year = date.fromordinal(day).year
            if day in calendar.tag_days(year):
                self.changed_summers.add(year)
            return
        self.edition += (is_on_sheets := kind in self._kinds_on_sheets)
        if is_on_sheets or calendar.day_start(day) + 60 * places[0] < horizon_minute:
            first, last = (day + places[0], day + places[-1]) if kind == SERIES else (day, day)
            pending.note(changes, kind, name, first, last + 1)

    def _index(self, figure: MarketFigure) -> None:
        self._figures[_identity(figure)] = figure
        if isinstance(figure, Adders):
            first = self.first_adders_month.get(figure.service_class, figure.month)
            self.first_adders_month[figure.service_class] = min(first, figure.month)
        if isinstance(figure, Capacity) and (
            figure.month >= self.latest_capacity.get(figure.locality, figure).month
        ):
            self.latest_capacity[figure.locality] = figure
            self.changed_localities.add(figure.locality)
        if isinstance(figure, RateEdition):
            self.rates.add(figure)
        if isinstance(figure, SystemPeak):
            peaks = (known for known in self._figures.values() if isinstance(known, SystemPeak))
            self.changed_summers.add(calendar.local_time(figure.start_minute).year)
            self.peak_days.clear()
            self.peak_days.update(calendar.day_of(peak.start_minute) for peak in peaks)


def days_set_by_peak(peak_day: int) -> tuple[int, int]:
    """The capability year that a system peak sets, as a range of days."""
    may = (calendar.month_of(peak_day) // 12 + 1) * 12 + 4
    return calendar.day_in_month(may), calendar.day_in_month(may + 12)


def _name(figure: MarketFigure) -> str:
    kind, *details = _identity(figure)
    if isinstance(figure, Capacity | Adders):
        details[-1] = calendar.month_text(figure.month)
    if isinstance(figure, RateEdition):
        details[1:] = [calendar.day_text(figure.effective_day)] if figure.effective_day else []
    return f"the {kind} event for {', '.join(map(str, details))}"


def _identity(figure: MarketFigure) -> tuple[object, ...]:
    match figure:
        case Capacity():
            return "capacity", figure.locality, figure.month
        case Adders():
            return "adders", figure.service_class, figure.month
        case RateEdition():
            return "rate", figure.name, figure.effective_day
        case Profile():
            return "profile", figure.service_class, figure.month_number, figure.day_type
    return "system_peak", calendar.local_time(figure.start_minute).year


def _note_figure(figure: MarketFigure, changes: MarketChanges) -> None:
    kind, subject = map(str, _identity(figure)[:2])
    days = 0, FOREVER_DAY
    if isinstance(figure, RateEdition):
        days = figure.effective_day or 0, FOREVER_DAY
    elif isinstance(figure, SystemPeak):
        subject, days = pending.ANY, days_set_by_peak(calendar.day_of(figure.start_minute))
    elif isinstance(figure, Capacity | Adders):
        days = calendar.day_in_month(figure.month), calendar.day_in_month(figure.month + 1)
    pending.note(changes, kind, subject, *days)
