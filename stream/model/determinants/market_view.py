"""The market and the calendar, as one period sees them."""

from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, Protocol

from stream.model import calendar, waits
from stream.model.events import FORWARD, Adders, Capacity, Holidays, SystemPeak, TouRule
from stream.model.exact import MICRO, from_micro
from stream.model.time_of_use import time_period_by_hour, time_periods
from stream.model.waits import MissingInputError


class MarketFigures(Protocol):
    """In millionths. None is a figure that has not been sent."""

    def prices(self, market: str, zone: str, day: int) -> list[int | None]: ...

    def series(self, name: str, month: int) -> list[int | None]: ...

    def capacity(self, locality: str, month: int) -> Capacity | None: ...

    def adders(self, service_class: str | None, month: int) -> Adders | None: ...

    def system_peak(self, year: int) -> SystemPeak | None: ...

    def profile_micro_kw(self, service_class: str | None, day: int) -> list[int] | None: ...


class Setting(NamedTuple):
    """A period's dates and place."""

    start_day: int
    end_day: int
    cycle_days: int
    zone: str
    locality: str
    service_class: str | None
    tou: tuple[TouRule, ...]
    holidays: Holidays


class Scope(NamedTuple):
    """The part of a period that a line covers, by position. None is all of them."""

    month: int | None = None
    tou: int | None = None
    adder: str | None = None


class NoLineError(Exception):
    """The line does not arise, and nothing waits for it."""


class _Weights(NamedTuple):
    """The class profile over a billing period, by time of use."""

    by_month: list[list[int]]
    whole: list[int]
    times_price: list[int]
    unpriced_days: list[int]


def required_peak(market: MarketFigures, capability_year: int) -> SystemPeak:
    if peak := market.system_peak(capability_year - 1):
        return peak
    raise MissingInputError(waits.system_peak(capability_year - 1))


def required_profile(market: MarketFigures, service_class: str | None, day: int) -> list[int]:
    if by_hour := market.profile_micro_kw(service_class, day):
        return by_hour
    raise MissingInputError(waits.profile(service_class, day))


def profile_at_peak(market: MarketFigures, service_class: str | None, peak: SystemPeak) -> int:
    day = calendar.day_of(peak.start_minute)
    hour = (peak.start_minute - calendar.day_start(day)) // 60
    return required_profile(market, service_class, day)[hour]


class MarketView:
    """Each method raises MissingInputError where the market lacks something."""

    def __init__(self, market: MarketFigures, setting: Setting) -> None:
        self._market, self.setting = market, setting
        self.months = calendar.months_of(setting.start_day, setting.end_day)
        self.times_of_use = time_periods(setting.tou)

    def month(self, scope: Scope) -> int:
        """The scope's own, or else the period's last."""
        return self.months[-1 if scope.month is None else scope.month][0]

    def days(self, scope: Scope) -> Fraction:
        return Fraction(sum(end_day - first_day for _, first_day, end_day in self._months(scope)))

    def capacity(self, scope: Scope) -> Capacity:
        month, locality = self.month(scope), self.setting.locality
        if (capacity := self._market.capacity(locality, month)) is None:
            raise MissingInputError(waits.capacity(locality, month))
        return capacity

    def reserve_factor(self, scope: Scope) -> Fraction:
        capacity = self.capacity(scope)
        given = capacity.micro_reserve_factor
        return from_micro(MICRO + capacity.micro_reserve if given is None else given)

    def adders(self, scope: Scope) -> dict[str, int]:
        month, service_class = self.month(scope), self.setting.service_class
        if (adders := self._market.adders(service_class, month)) is None:
            raise MissingInputError(waits.adders(service_class, month))
        return adders.micro_usd_per_kwh

    def mean(self, scope: Scope, series: str) -> Fraction:
        micros = []
        for month, first_day, end_day in self._months(scope):
            by_day, month_day = self._market.series(series, month), calendar.day_in_month(month)
            for day in range(first_day, end_day):
                if (micro := by_day[day - month_day]) is None:
                    raise MissingInputError(waits.series(series, day, self.setting.end_day))
                micros.append(micro)
        return Fraction(sum(micros), len(micros) * MICRO)

    def profile_shares(self, scope: Scope) -> list[Fraction]:
        """The part of each time of use's load that the profile puts in the scope's month."""
        pairs = zip(self._weights.by_month[scope.month or 0], self._weights.whole, strict=True)
        return [Fraction(in_month, whole or 1) for in_month, whole in pairs]

    def weightless(self) -> tuple[int, ...]:
        """The times of use to which the profile gives no load, and so no price."""
        return tuple(tou for tou, weight in enumerate(self._weights.whole) if not weight)

    def weighted_forward_price(self, scope: Scope) -> Fraction:
        _, whole, times_price, unpriced_days = self._weights
        if unpriced_days:
            days = unpriced_days[0], unpriced_days[-1] + 1
            raise MissingInputError(waits.forward_prices(self.setting.zone, *days))
        if not (weight := whole[scope.tou or 0]):
            raise NoLineError
        return Fraction(times_price[scope.tou or 0], weight * MICRO)

    def profile_peak_kw(self, scope: Scope) -> Fraction:
        service_class = self.setting.service_class
        return from_micro(profile_at_peak(self._market, service_class, self._peak(scope)))

    def growth_factor(self, scope: Scope) -> Fraction:
        by_class = self._peak(scope).micro_growth_factor
        return from_micro(by_class.get(self.setting.service_class or "", MICRO))

    def profile_month_kwh(self, scope: Scope) -> Fraction:
        month, service_class = self.month(scope), self.setting.service_class
        days = range(calendar.day_in_month(month), calendar.day_in_month(month + 1))
        micro_kwh = sum(sum(required_profile(self._market, service_class, day)) for day in days)
        if not micro_kwh:
            raise MissingInputError(waits.zero_profile(service_class, month))
        return from_micro(micro_kwh)

    def _peak(self, scope: Scope) -> SystemPeak:
        return required_peak(self._market, calendar.capability_year(self.month(scope)))

    def _months(self, scope: Scope) -> tuple[tuple[int, int, int], ...]:
        return self.months if scope.month is None else self.months[scope.month :][:1]

    @cached_property
    def _weights(self) -> _Weights:
        setting, count = self.setting, len(self.times_of_use)
        weights = _Weights([[0] * count for _ in self.months], [0] * count, [0] * count, [])
        for in_month, (_, first_day, end_day) in zip(weights.by_month, self.months, strict=True):
            for day in range(first_day, end_day):
                for tou, micro_kw, price in zip(
                    time_period_by_hour(setting.tou, day, setting.holidays),
                    required_profile(self._market, setting.service_class, day),
                    self._market.prices(FORWARD, setting.zone, day),
                    strict=True,
                ):
                    in_month[tou] += micro_kw
                    weights.whole[tou] += micro_kw
                    if price is None:
                        weights.unpriced_days.append(day)
                    else:
                        weights.times_price[tou] += micro_kw * price
        return weights
