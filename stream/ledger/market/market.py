"""Prices, rates, series and the market's other figures. Each partition has its own copy."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import msgspec

from stream.ledger.market.rate_book import RateBook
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
    RateEdition,
    Series,
    SystemPeak,
)
from stream.model.exact import short_text
from stream.model.passed_over import PassedOver, differences
from stream.model.ranking import Claim, Verdict, admit, rank
from stream.model.verdicts import Verdicts
from stream.tariff.lines import SERIES


def scope(kind: str, name: str) -> str:
    return f"{kind}/{name}"


class Market:
    def __init__(self, stored: Rows) -> None:
        self._rows = stored
        self._price_days: dict[tuple[str, str, int], PriceDay] = {}
        self._figures: dict[tuple[object, ...], Any] = {}
        self.rates = RateBook()
        self.peak_days: set[int] = set()
        self.first_adders_month: dict[str, int] = {}
        """By class."""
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
                market.take(event, MarketChanges(), 0, Verdicts(), 0)
        return market

    def prices(self, market: str, zone: str, day: int) -> list[int | None]:
        """Millionths of a $/MWh in each hour of a day. Later prices change this same list."""
        return self._price_day(market, zone, day).micro_usd_per_mwh

    def series(self, name: str, month: int) -> list[int | None]:
        """Millionths on each day of a month."""
        return self._price_day(SERIES, name, calendar.day_in_month(month)).micro_usd_per_mwh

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
        self,
        event: MarketEvent,
        changes: MarketChanges,
        horizon_minute: int,
        verdicts: Verdicts,
        message: int,
    ) -> bool:
        """Record an event, and note in `changes` what it may alter. False if none of it stands.

        No account has used a day-ahead price from `horizon_minute` on, so those alter nothing.
        """
        if isinstance(event, Price):
            return self._take_price(event, changes, horizon_minute, verdicts, message)
        if isinstance(event, Series):
            return self._take_series(event, changes, verdicts, message)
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
            changes.adder_classes.add(event.service_class)
        self._index(event)
        self.edition += 1
        _note_figure(event, changes)
        return True

    def _take_price(
        self,
        event: Price,
        changes: MarketChanges,
        horizon_minute: int,
        verdicts: Verdicts,
        message: int,
    ) -> bool:
        start, sent, stands = event.start_minute, event.micro_usd_per_mwh, False
        for day in range(calendar.day_of(start), calendar.day_of(start + 60 * len(sent) - 1) + 1):
            row, midnight = self._price_day(event.market, event.zone, day), calendar.day_start(day)
            hours_before, changed_hours = (midnight - start) // 60, []
            prices = sent[max(hours_before, 0) : hours_before + len(row.versions)]
            for hour, price in enumerate(prices, max(-hours_before, 0)):
                try:
                    if price is not None and _admit_price(row, hour, price, event):
                        changed_hours.append(hour)
                    elif price not in (None, row.micro_usd_per_mwh[hour]):
                        passed = partial(_price_passed_over, event, row, hour, midnight)
                        verdicts.pass_over(message, passed)
                except EventError as error:
                    verdicts.refuse(message, str(error))
            if not changed_hours:
                continue
            stands, self._rows.changed[_price_key(event.market, event.zone, day)] = True, row
            if event.market != DAY_AHEAD:
                self.edition += 1
            if event.market != DAY_AHEAD or midnight + 60 * changed_hours[0] < horizon_minute:
                _note(changes, event.market, event.zone, day, day + 1)
        return stands

    def _take_series(
        self, event: Series, changes: MarketChanges, verdicts: Verdicts, message: int
    ) -> bool:
        stands = False
        for month, first_day, end_day in calendar.months_of(event.start_day, event.end_day):
            row = self._price_day(SERIES, event.name, month_day := calendar.day_in_month(month))
            for day in range(first_day, end_day):
                try:
                    if _admit_price(row, day - month_day, event.micro_value, event):
                        stands = True
                        self._rows.changed[_price_key(SERIES, event.name, month_day)] = row
                        _note(changes, SERIES, event.name, day, day + 1)
                    elif event.micro_value != row.micro_usd_per_mwh[day - month_day]:
                        passed = partial(_series_passed_over, event, row, day, month_day)
                        verdicts.pass_over(message, passed)
                except EventError as error:
                    verdicts.refuse(message, str(error))
        self.edition += stands
        return stands

    def _price_day(self, market: str, zone: str, day: int) -> PriceDay:
        row = self._price_days.get((market, zone, day))
        if row is None:
            hours = 31 if market == SERIES else calendar.day_minutes(day) // 60
            row = self._rows.get(_price_key(market, zone, day), PriceDay)
            row = row or PriceDay([None] * hours, [0] * hours, {})
            self._price_days[market, zone, day] = row
        return row

    def _index(self, figure: MarketFigure) -> None:
        self._figures[_identity(figure)] = figure
        if isinstance(figure, Adders):
            first = self.first_adders_month.get(figure.service_class, figure.month)
            self.first_adders_month[figure.service_class] = min(first, figure.month)
        if isinstance(figure, RateEdition):
            self.rates.add(figure)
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


def _admit_price(row: PriceDay, hour: int, price: int, event: Price | Series) -> bool:
    current = row.micro_usd_per_mwh[hour]
    seen = row.seen.get(hour) or ([] if current is None else [Claim(current)])
    sent = Claim(price, event.replace)
    if admit(seen, row.versions[hour], sent, event.version) is not Verdict.STANDS:
        return False
    row.micro_usd_per_mwh[hour], row.versions[hour], row.seen[hour] = price, event.version, seen
    if len(seen) == 1 and not seen[0].replace:
        del row.seen[hour]
    return True


def _price_passed_over(event: Price, row: PriceDay, hour: int, midnight: int) -> PassedOver:
    minute = midnight + 60 * hour
    prices = (
        event.micro_usd_per_mwh[(minute - event.start_minute) // 60],
        row.micro_usd_per_mwh[hour],
    )
    sent, standing = (f"{short_text(one or 0)} $/MWh" for one in prices)
    what = f"{sent} for {event.zone} {event.market} at {calendar.minute_text(minute)}"
    return PassedOver(what, standing, rank(event.version), rank(row.versions[hour]))


def _series_passed_over(event: Series, row: PriceDay, day: int, month_day: int) -> PassedOver:
    what = f"{short_text(event.micro_value)} for series {event.name} on {calendar.day_text(day)}"
    standing = short_text(row.micro_usd_per_mwh[day - month_day] or 0)
    return PassedOver(what, standing, rank(event.version), rank(row.versions[day - month_day]))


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


def _note(changes: MarketChanges, kind: str, name: str, first_day: int, end_day: int) -> None:
    changes.days.setdefault(scope(kind, name), set()).update(range(first_day, end_day))


def _note_figure(figure: MarketFigure, changes: MarketChanges) -> None:
    if isinstance(figure, Profile):
        changes.profile_classes.add(figure.service_class)
    elif isinstance(figure, RateEdition):
        day = figure.effective_day or 0
        changes.rates[figure.name] = min(day, changes.rates.get(figure.name, day))
    elif isinstance(figure, SystemPeak):
        _note(changes, "system_peak", "", *days_set_by_peak(calendar.day_of(figure.start_minute)))
    else:
        kind, name, _ = map(str, _identity(figure))
        first, end = calendar.day_in_month(figure.month), calendar.day_in_month(figure.month + 1)
        _note(changes, kind, name, first, end)
