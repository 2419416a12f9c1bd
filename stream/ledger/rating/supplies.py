"""The names in a formula whose values come from the market and the calendar."""

from collections.abc import Callable, Collection
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from stream.ledger.market.market import Market
from stream.model import calendar
from stream.model.errors import MissingInputError
from stream.model.events import FORWARD, TouRule
from stream.model.exact import MICRO, from_micro
from stream.tariff.lines import SERIES, Line, Rate
from stream.tariff.time_of_use import time_period_by_hour, time_periods

OF_CAPACITY = {"monthly_price", "spot_price", "reserve", "demand_curve_reserve", "reserve_factor"}
OF_CLASS = {"profile_peak_kw", "growth_factor", "profile_month_kwh"}

Values = dict[str, Fraction]


class Case(NamedTuple):
    """What periods have in common when they can share a sheet."""

    start_day: int
    end_day: int
    cycle_days: int
    rate: str
    zone: str
    locality: str
    service_class: str | None
    tou: tuple[TouRule, ...]
    program: str | None
    waiting_for: tuple[str, ...]
    has_capacity_ratio: tuple[bool | None, ...]
    """By month. None while it is unknown."""
    tag_waits: tuple[str | None, ...]
    """By month, what the account's tag lacks."""
    tariff: Rate
    lacks: frozenset[str]
    """The names that the account does not supply."""


class Scope(NamedTuple):
    """The part of a period that a line covers, by place. None is all of them."""

    month: int | None
    tou: int | None


class NoLineError(Exception):
    """The line does not arise, and nothing waits for it."""


class _Weights(NamedTuple):
    """The class profile over a billing period, by time-of-use period."""

    by_month: list[list[int]]
    whole: list[int]
    times_price: list[int]
    unpriced_day: int | None


class Supplies:
    """Each method raises MissingInputError where the market lacks something."""

    def __init__(self, market: Market, case: Case) -> None:
        self._market, self._case = market, case
        self.months = calendar.months_of(case.start_day, case.end_day)
        self.periods = time_periods(case.tou)

    def values(self, line: Line, scope: Scope) -> Values:
        values: Values = {}
        for supplied, supply in _SUPPLIERS:
            if not line.needs.isdisjoint(supplied):
                values |= supply(self, scope)
        dated = (name for name, kind in line.own.items() if kind == SERIES)
        return values | {name: self._mean(name, scope) for name in dated}

    def adders(self, scope: Scope) -> Values:
        month, service_class = self.month(scope), self._case.service_class
        if adders := self._market.adders(service_class, month):
            return {name: from_micro(rate) for name, rate in adders.micro_usd_per_kwh.items()}
        raise MissingInputError(f"adders: {service_class}, {calendar.month_text(month)}")

    def month(self, scope: Scope) -> int:
        """The scope's own, or else the period's last."""
        return self.months[-1 if scope.month is None else scope.month][0]

    def profile_shares(self, scope: Scope) -> list[Fraction]:
        """For `profiled_kwh`: the part of each time-of-use period's kWh that falls in the month."""
        in_month = self._weights.by_month[scope.month or 0]
        return [
            Fraction(part, whole or 1)
            for part, whole in zip(in_month, self._weights.whole, strict=True)
        ]

    def weightless(self) -> tuple[int, ...]:
        """The time-of-use periods that the rate cannot price, as the profile gives them no load."""
        with suppress(MissingInputError):
            if "weighted_forward_price" in self._case.tariff.needs:
                return tuple(at for at, weight in enumerate(self._weights.whole) if not weight)
        return ()

    @cached_property
    def _weights(self) -> _Weights:
        case, count, unpriced_day = self._case, len(self.periods), None
        by_month, whole, times_price = [[0] * count for _ in self.months], [0] * count, [0] * count
        for in_month, (_, first_day, end_day) in zip(by_month, self.months, strict=True):
            for day in range(first_day, end_day):
                for period, micro_kw, price in zip(
                    time_period_by_hour(case.tou, day, case.tariff.holidays),
                    self._market.required_profile(case.service_class, day),
                    self._market.prices(FORWARD, case.zone, day),
                    strict=True,
                ):
                    in_month[period] += micro_kw
                    whole[period] += micro_kw
                    if price is None:
                        unpriced_day = unpriced_day or day
                    else:
                        times_price[period] += micro_kw * price
        return _Weights(by_month, whole, times_price, unpriced_day)

    def _profiled(self, scope: Scope) -> Values:
        self.profile_shares(scope)
        return {}

    def _forward_price(self, scope: Scope) -> Values:
        _, whole, times_price, unpriced_day = self._weights
        if unpriced_day:
            since = calendar.day_text(unpriced_day)
            raise MissingInputError(f"forward_price: {self._case.zone}, from {since}")
        if not (weight := whole[scope.tou or 0]):
            raise NoLineError
        return {"weighted_forward_price": Fraction(times_price[scope.tou or 0], weight * MICRO)}

    def _months(self, scope: Scope) -> tuple[tuple[int, int, int], ...]:
        return self.months if scope.month is None else self.months[scope.month :][:1]

    def _mean(self, series: str, scope: Scope) -> Fraction:
        micros = []
        for month, first_day, end_day in self._months(scope):
            by_day, month_day = self._market.series(series, month), calendar.day_in_month(month)
            for day in range(first_day, end_day):
                if (micro := by_day[day - month_day]) is None:
                    raise MissingInputError(f"series: {series}, from {calendar.day_text(day)}")
                micros.append(micro)
        return Fraction(sum(micros), len(micros) * MICRO)

    def _days(self, scope: Scope) -> Values:
        days = sum(end_day - first_day for _, first_day, end_day in self._months(scope))
        return {"days": Fraction(days), "cycle_days": Fraction(self._case.cycle_days)}

    def _capacity(self, scope: Scope) -> Values:
        month, locality = self.month(scope), self._case.locality
        if (figures := self._market.capacity(locality, month)) is None:
            raise MissingInputError(f"capacity: {locality}, {calendar.month_text(month)}")
        factor = figures.micro_reserve_factor
        return {
            "monthly_price": from_micro(figures.micro_monthly_price),
            "spot_price": from_micro(figures.micro_spot_price),
            "reserve": from_micro(figures.micro_reserve),
            "demand_curve_reserve": from_micro(figures.micro_demand_curve_reserve),
            "reserve_factor": from_micro(
                MICRO + figures.micro_reserve if factor is None else factor
            ),
        }

    def _class_capacity(self, scope: Scope) -> Values:
        market, month, service_class = self._market, self.month(scope), self._case.service_class
        peak = market.required_peak(calendar.capability_year(month))
        peak_micro_kw = market.profile_peak_micro_kw(service_class, peak)
        days = range(calendar.day_in_month(month), calendar.day_in_month(month + 1))
        micro_kwh = sum(sum(market.required_profile(service_class, day)) for day in days)
        if not micro_kwh:
            raise MissingInputError(
                f"profile: {service_class} is all zero in month {month % 12 + 1}"
            )
        return {
            "profile_peak_kw": from_micro(peak_micro_kw),
            "growth_factor": from_micro(peak.micro_growth_factor.get(service_class or "", MICRO)),
            "profile_month_kwh": from_micro(micro_kwh),
        }


# A line reports the first of these that is missing.
_SUPPLIERS: tuple[tuple[Collection[str], Callable[[Supplies, Scope], Values]], ...] = (
    (("profiled_kwh",), Supplies._profiled),
    (("weighted_forward_price",), Supplies._forward_price),
    (("days", "cycle_days"), Supplies._days),
    (OF_CAPACITY, Supplies._capacity),
    (OF_CLASS, Supplies._class_capacity),
)
