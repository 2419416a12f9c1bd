"""Warnings: what looks wrong with a period, though it can be billed. They change no figure."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from stream.ledger.metering.intervals import Intervals
from stream.ledger.periods import retention
from stream.ledger.periods.counting import whole_periods
from stream.ledger.periods.customer import Customer
from stream.ledger.periods.portfolio import Portfolio
from stream.ledger.periods.schedule import Span, capability_years
from stream.ledger.periods.sizes import LEAST_MICRO_KW
from stream.ledger.records.printer import quantities
from stream.model.calendar import day_of, day_text, minute_text, month_text, months_of
from stream.model.columns import Column, run_ends, run_starts
from stream.model.doubts import are_near_zero
from stream.model.events import DAY_AHEAD, FORWARD
from stream.model.exact import micro_text
from stream.tariff.lines import PRICED

# A spike is over 2.8 times the period's third-highest interval, as in California's VEE rules.
SPIKE_TENTHS = 28
SPIKE_LOWEST_MICRO_KW = 10_000_000
SPIKE_FEWEST_INTERVALS = 12
SCALE_TIMES = 10
ZERO_MINUTES = 24 * 60

Warnings = dict[int, list[str]]
"""By place, for those of some periods that have any."""


def while_running(portfolio: Portfolio, rows: Column) -> Warnings:
    warnings = spikes(portfolio, rows)
    for place, warning in scales(portfolio, rows, portfolio.periods.demand_micro_kw[rows]).items():
        warnings.setdefault(place, []).append(warning)
    return warnings


def spikes(portfolio: Portfolio, rows: Column) -> Warnings:
    periods, warnings = portfolio.periods, Warnings()
    micro_kw = periods.peak_micro_kw[rows]
    limit = np.maximum(micro_kw[:, -1] * SPIKE_TENTHS // 10, SPIKE_LOWEST_MICRO_KW)
    checked = periods.intervals[rows] >= SPIKE_FEWEST_INTERVALS
    for place, order in np.argwhere((micro_kw > limit[:, None]) & checked[:, None]).tolist():
        start = minute_text(int(periods.peak_minute[rows[place], order]))
        spike, third = (micro_text(int(micro_kw[place, at]), 3) for at in (order, -1))
        warning = f"spike: the interval at {start} averages {spike} kW, and "
        warning += f"the period's third highest {third} kW"
        warnings.setdefault(place, []).append(warning)
    return warnings


def scales(portfolio: Portfolio, rows: Column, demand_micro_kw: Column) -> dict[int, str]:
    periods, warnings = portfolio.periods, {}
    yardsticks = (
        ("the last period's", periods.last_size_micro_kw[rows]),
        ("the given tag", periods.given_tag_micro_kw[rows]),
    )
    for name, micro_kw in yardsticks:
        too_high = (micro_kw >= LEAST_MICRO_KW) & (demand_micro_kw > SCALE_TIMES * micro_kw)
        places = too_high.nonzero()[0]
        shown = (quantities(one[places]) for one in (demand_micro_kw, micro_kw))
        for place, demand, usual in zip(places.tolist(), *shown, strict=True):
            warnings[place] = (
                f"scale: demand of {demand} kW is over {SCALE_TIMES} times {name}, {usual} kW; "
                "check the multiplier and the unit"
            )
    return warnings


class FinalChecks:
    """Of periods whose quantities are final. One serves a batch of them."""

    def __init__(self, portfolio: Portfolio) -> None:
        self._portfolio = portfolio
        self._of_market = cache(lambda sheet: tuple(self._check_market(sheet)))

    def __call__(self, customer: Customer, span: Span, row: int) -> Iterator[str]:
        periods = self._portfolio.periods
        if span.usage:
            yield from self._displaced(customer, span)
        if periods.zero_minutes[row] >= ZERO_MINUTES:
            yield from self._zeros(row)
        if periods.allocation_count[row] and periods.coarse_minutes[row]:
            yield from self._coarse_demand(span, row)
        if customer.history.peak_facts or "profile" in self._tag_sources(row):
            yield from self._tags(customer, span, row)
        yield from self._of_market(int(periods.sheet[row]))

    def _intervals(self, row: int) -> tuple[Column, Intervals]:
        """With the start of each."""
        counter, intervals = whole_periods(self._portfolio, np.array([row]))
        return counter.midnight[intervals.place] + intervals.offset, intervals

    def _displaced(self, customer: Customer, span: Span) -> Iterator[str]:
        days, slot = self._portfolio.days, customer.slot
        if days.holders.end_day[slot] > span.start_day:
            _, rows = days.open_ranges(*np.array([[slot], [span.start_day], [span.end_day]]))
            if len(days.intervals(rows).place):
                yield "usage: this total is billed in place of the interval readings of its days"

    def _zeros(self, row: int) -> Iterator[str]:
        periods = self._portfolio.periods
        if periods.demand_micro_kw[row] <= 0 and not periods.last_size_micro_kw[row]:
            return
        starts, intervals = self._intervals(row)
        zero = intervals.actual & (intervals.micro_kwh == 0)
        starts, minutes = starts[zero], intervals.minutes[zero]
        firsts = run_starts(starts - (minutes.cumsum() - minutes))
        lengths = (starts + minutes)[run_ends(firsts, len(starts)) - 1] - starts[firsts]
        if lengths.max(initial=0) >= ZERO_MINUTES:
            start = minute_text(int(starts[firsts[lengths.argmax()]]))
            yield f"zeros: {lengths.max() // 60} hours in a row are actual zeros, from {start}"

    def _coarse_demand(self, span: Span, row: int) -> Iterator[str]:
        periods, window = self._portfolio.periods, span.terms.demand_minutes
        if periods.coarse_minutes[row] != periods.covered_minutes[row]:
            counter, intervals = whole_periods(self._portfolio, np.array([row]))
            fine = intervals.at(intervals.minutes <= window)
            if counter.demand_micro_kw(fine).max(initial=-1) >= periods.demand_micro_kw[row]:
                return
        yield (
            f"coarse_demand: demand is from intervals longer than {window} minutes, "
            "so NYPA's share may be too high"
        )

    def _tag_sources(self, row: int) -> list[str]:
        periods = self._portfolio.periods
        first, step = periods.first_cell[row], periods.tou_count[row]
        return list(periods.cells.tag_source[first : first + periods.cell_count[row] : step])

    def _tags(self, customer: Customer, span: Span, row: int) -> Iterator[str]:
        portfolio, sources = self._portfolio, self._tag_sources(row)
        has_ratio = any(portfolio.sheets.case[portfolio.periods.sheet[row]].has_capacity_ratio)
        for year, source in dict(zip(capability_years(span), sources, strict=True)).items():
            if not (peak := portfolio.market.system_peak(year - 1)):
                continue
            day = day_of(peak.start_minute)
            served = any(one.start_day <= day < one.end_day for one in customer.schedule.terms)
            if source == "profile" and served:
                yield (
                    f"tag: the {year} tag is the class profile's, though the account was in "
                    f"service at {minute_text(peak.start_minute)}; send that hour, or ucap_kw"
                )
            needs_demand = has_ratio and year not in dict(span.terms.micro_peak_period_kw)
            names = ["ucap_kw"] * (source == "metered") + ["peak_period_demand_kw"] * needs_demand
            if names and retention.is_outdated(customer, peak.start_minute):
                yield (
                    f"window: capacity rests on readings of {day_text(day)}, which are behind the "
                    f"correction window and keep the earlier terms; give {' and '.join(names)} "
                    f"for {year}"
                )

    def _check_market(self, sheet: int) -> Iterator[str]:
        market, case = self._portfolio.market, self._portfolio.sheets.case[sheet]
        needs, name = case.tariff.needs, case.service_class
        if "usd_per_kwh" in needs and (first := market.first_adders_month.get(name)):
            for month, _, _ in months_of(case.start_day, case.end_day):
                if first < month and not market.adders(name, month):
                    yield f"adders: {name} had them before, and has none for {month_text(month)}"
        for kind, used in ((DAY_AHEAD, PRICED), (FORWARD, {"weighted_forward_price"})):
            for day in range(case.start_day, case.end_day) if used & needs else ():
                if are_near_zero(market.prices(kind, case.zone, day)):
                    yield f"prices: all of {day_text(day)} are within $1/MWh of zero, like $/kWh"
                    break
