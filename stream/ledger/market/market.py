"""Prices, capacity figures, adders, profiles and system peaks. Each partition has its own copy."""

from collections.abc import Iterable
from typing import Any

import msgspec

from stream.ledger.storage import rows
from stream.ledger.storage.rows import MemoryStore, Rows
from stream.ledger.storage.shapes import FigureRow, MarketChanges, PriceDay
from stream.model import calendar
from stream.model.errors import EventError, MissingInputError
from stream.model.events import (
    DAY_AHEAD,
    Adders,
    Capacity,
    Event,
    MarketEvent,
    MarketFigure,
    Price,
    Profile,
    SystemPeak,
)
from stream.model.ranking import admit


def scope(kind: str, name: str) -> str:
    return f"{kind}/{name}"


class Market:
    def __init__(self, stored: Rows) -> None:
        self._rows = stored
        self._price_days: dict[tuple[str, str, int], PriceDay] = {}
        self._figures: dict[tuple[object, ...], Any] = {}
        self.peak_days: set[int] = set()
        self.edition = 0
        """Rises with any change but a day-ahead price, which makes the sheets old."""
        for _, row in stored.scan(rows.FIGURE, FigureRow):
            self._index(row.seen[-1])

    @classmethod
    def of(cls, events: Iterable[Event]) -> "Market":
        """A market that holds the market events among `events`."""
        market = cls(Rows(MemoryStore()))
        for event in events:
            if isinstance(event, MarketEvent):
                market.take(event, MarketChanges(), 0, [])
        return market

    def prices(self, market: str, zone: str, day: int) -> list[int | None]:
        """Millionths of a $/MWh in each hour of a day. Later prices change this same list."""
        return self._price_day(market, zone, day).micro_usd_per_mwh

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

    def required_peak(self, capability_year: int) -> SystemPeak:
        if peak := self.system_peak(capability_year - 1):
            return peak
        raise MissingInputError(f"system_peak: {capability_year - 1}")

    def required_profile(self, service_class: str | None, day: int) -> list[int]:
        if by_hour := self.profile_micro_kw(service_class, day):
            return by_hour
        month = f"month {calendar.month_of(day) % 12 + 1}"
        raise MissingInputError(f"profile: {service_class}, {month}, {calendar.day_type(day)}")

    def profile_peak_micro_kw(self, service_class: str | None, peak: SystemPeak) -> int:
        day = calendar.day_of(peak.start_minute)
        hour = (peak.start_minute - calendar.day_start(day)) // 60
        return self.required_profile(service_class, day)[hour]

    def take(
        self, event: MarketEvent, changes: MarketChanges, horizon_minute: int, faults: list[str]
    ) -> None:
        """Record an event, and note in `changes` what it may alter.

        No account has used a day-ahead price from `horizon_minute` on, so those alter nothing.
        """
        if isinstance(event, Price):
            self._take_price(event, changes, horizon_minute, faults)
            return
        key = rows.FIGURE + msgspec.json.encode(_identity(event))
        row = self._rows.get(key, FigureRow) or FigureRow([])
        try:
            stands = admit(row.seen, row.seen[-1].version if row.seen else 0, event, event.version)
        except EventError as error:
            faults.append(str(error))
            return
        if stands:
            self._rows.changed[key] = row
            self._index(event)
            self.edition += 1
            _note_figure(event, changes)

    def _take_price(
        self, event: Price, changes: MarketChanges, horizon_minute: int, faults: list[str]
    ) -> None:
        start, sent = event.start_minute, event.micro_usd_per_mwh
        for day in range(calendar.day_of(start), calendar.day_of(start + 60 * len(sent) - 1) + 1):
            row = self._price_day(event.market, event.zone, day)
            hours_before = (calendar.day_start(day) - start) // 60
            prices = sent[max(hours_before, 0) : hours_before + len(row.versions)]
            changed_hours = _admit_prices(row, max(-hours_before, 0), prices, event.version, faults)
            if not changed_hours:
                continue
            self._rows.changed[_price_key(event.market, event.zone, day)] = row
            if event.market != DAY_AHEAD:
                self.edition += 1
            first_minute = calendar.day_start(day) + 60 * changed_hours[0]
            if event.market != DAY_AHEAD or first_minute < horizon_minute:
                _note(changes, event.market, event.zone, day, day + 1)

    def _price_day(self, market: str, zone: str, day: int) -> PriceDay:
        row = self._price_days.get((market, zone, day))
        if row is None:
            hours = calendar.day_minutes(day) // 60
            row = self._rows.get(_price_key(market, zone, day), PriceDay)
            row = row or PriceDay([None] * hours, [0] * hours, {})
            self._price_days[market, zone, day] = row
        return row

    def _index(self, figure: MarketFigure) -> None:
        self._figures[_identity(figure)] = figure
        if isinstance(figure, SystemPeak):
            peaks = (one for one in self._figures.values() if isinstance(one, SystemPeak))
            self.peak_days.clear()
            self.peak_days.update(calendar.day_of(peak.start_minute) for peak in peaks)


def days_set_by_peak(peak_day: int) -> tuple[int, int]:
    """The capability year that a system peak sets, as a range of days."""
    may = (calendar.month_of(peak_day) // 12 + 1) * 12 + 4
    return calendar.day_in_month(may), calendar.day_in_month(may + 12)


def _price_key(market: str, zone: str, day: int) -> bytes:
    return rows.dated_key(rows.PRICE_DAY, scope(market, zone), day)


def _admit_prices(
    row: PriceDay, first_hour: int, prices: list[int | None], version: int, faults: list[str]
) -> list[int]:
    """Returns the hours that changed."""
    changed = []
    for hour, price in enumerate(prices, first_hour):
        try:
            if price is not None and _admit_price(row, hour, price, version):
                changed.append(hour)
        except EventError as error:
            faults.append(str(error))
    return changed


def _admit_price(row: PriceDay, hour: int, price: int, version: int) -> bool:
    current = row.micro_usd_per_mwh[hour]
    if current is None:
        row.micro_usd_per_mwh[hour], row.versions[hour] = price, version
        return True
    seen = [*row.replaced.get(hour, ()), current]
    if not admit(seen, row.versions[hour], price, version):
        return False
    row.micro_usd_per_mwh[hour], row.versions[hour] = seen.pop(), version
    if seen:
        row.replaced[hour] = seen
    else:
        row.replaced.pop(hour, None)
    return True


def _identity(figure: MarketFigure) -> tuple[object, ...]:
    match figure:
        case Capacity():
            return "capacity", figure.locality, figure.month
        case Adders():
            return "adders", figure.service_class, figure.month
        case Profile():
            return "profile", figure.service_class, figure.month_number, figure.day_type
    return "system_peak", calendar.local_time(figure.start_minute).year


def _note(changes: MarketChanges, kind: str, name: str, first_day: int, end_day: int) -> None:
    changes.days.setdefault(scope(kind, name), set()).update(range(first_day, end_day))


def _note_figure(figure: MarketFigure, changes: MarketChanges) -> None:
    if isinstance(figure, Profile):
        changes.profile_classes.add(figure.service_class)
    elif isinstance(figure, SystemPeak):
        _note(changes, "system_peak", "", *days_set_by_peak(calendar.day_of(figure.start_minute)))
    else:
        kind, name, _ = map(str, _identity(figure))
        first, end = calendar.day_in_month(figure.month), calendar.day_in_month(figure.month + 1)
        _note(changes, kind, name, first, end)
