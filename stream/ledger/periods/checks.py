"""Warnings: what looks wrong with a period, though it can be billed. They change no figure."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stream.ledger.accounts.file import AccountFile
from stream.ledger.accounts.schedule import Span, capability_years
from stream.ledger.market.market import Market
from stream.ledger.periods.counting import Counting
from stream.ledger.periods.table import Periods
from stream.ledger.rating.accruals import SCALE_TIMES, Outsizes
from stream.ledger.rating.rating import ORIGINS
from stream.ledger.rating.sheets import Case
from stream.ledger.storage import rows as stored_rows
from stream.ledger.storage.shapes import LARGEST_SIZE_MICRO_KW, Period
from stream.model.calendar import day_of, day_text, minute_text, month_text, months_of
from stream.model.columns import Column, run_ends, run_starts
from stream.model.determinants import registry
from stream.model.determinants.account_view import lacks_peak_period_demand
from stream.model.doubts import are_near_zero
from stream.model.exact import MICRO, micro_text

# A spike is over 2.8 times the period's third-highest interval, as in California's VEE rules.
SPIKE_TENTHS = 28
SPIKE_LOWEST_MICRO_KW = 10_000_000
SPIKE_FEWEST_INTERVALS = 12
LEAST_YARDSTICK_MICRO_KW = MICRO
ZERO_MINUTES = 24 * 60

Warnings = dict[int, list[str]]
"""By place, for those of some periods that have any."""


def spikes(periods: Periods, rows: Column) -> Warnings:
    micro_kw, warnings = periods.peak_micro_kw[rows], Warnings()
    limit = np.maximum(micro_kw[:, -1] * SPIKE_TENTHS // 10, SPIKE_LOWEST_MICRO_KW)
    checked = periods.intervals[rows] >= SPIKE_FEWEST_INTERVALS
    for place, order in np.argwhere((micro_kw > limit[:, None]) & checked[:, None]).tolist():
        start = minute_text(int(periods.peak_minute[rows[place], order]))
        spike, third = (micro_text(int(micro_kw[place, at]), 3) for at in (order, -1))
        warning = f"spike: the interval at {start} averages {spike} kW, and "
        warning += f"the period's third highest {third} kW"
        warnings.setdefault(place, []).append(warning)
    return warnings


def outsizes(periods: Periods, rows: Column, demand_micro_kw: Column) -> Outsizes:
    """Where demand is over both yardsticks, the warning names the later."""
    found = Outsizes(np.zeros_like(rows), np.zeros_like(rows), demand_micro_kw)
    for kind, yardsticks in enumerate((periods.last_size_micro_kw, periods.given_tag_micro_kw), 1):
        micro_kw = yardsticks[rows]
        over = (micro_kw >= LEAST_YARDSTICK_MICRO_KW) & (demand_micro_kw > SCALE_TIMES * micro_kw)
        found.kind[over], found.yardstick_micro_kw[over] = kind, micro_kw[over]
    return found


def size_of(periods: Periods, account: AccountFile, span: Span | None) -> int:
    """The yardstick of the next period: its demand, or 1 if it has only energy."""
    if span is None or not account.has_period(span.start_day):
        return 0
    if usage := span.usage:
        sent = usage.micro_kwh
        micro_kwh = sum(sent.values()) if isinstance(sent, dict) else sent
        return max(usage.micro_demand_kw or 0, min(micro_kwh, 1))
    if row := periods.find_one(account.slot, span.start_day):
        demand_micro_kw = int(periods.demand_micro_kw[row])
    else:
        key = stored_rows.row_key(stored_rows.PERIOD, account.name, span.start_day)
        stored = periods.stored.get(key, Period)
        demand_micro_kw = stored.tallies.demand_micro_kw if stored else 0
    return min(max(demand_micro_kw, 0), LARGEST_SIZE_MICRO_KW)


def size_before(periods: Periods, account: AccountFile, span: Span) -> int:
    """0 where no period with energy ends as this one starts."""
    history = account.history
    if span.start_day == history.floor_day:
        return history.last_dropped_micro_kw
    if history.periods[0] == span.start_day:
        return 0
    return size_of(periods, account, account.schedule.span_at(span.start_day - 1))


@dataclass(eq=False)
class FinalChecks:
    """Of periods whose quantities are final."""

    periods: Periods
    counting: Counting
    market: Market

    def of_period(self, account: AccountFile, span: Span, row: int, case: Case) -> Iterator[str]:
        periods = self.periods
        if span.usage:
            yield from self._displaced(account, span)
        if periods.zero_minutes[row] >= ZERO_MINUTES:
            yield from self._zeros(row)
        if case.program and periods.coarse_minutes[row]:
            yield from self._coarse_demand(span, row)
        if self.market.peak_days:
            yield from self._tags(account, span, row, case)

    def of_market(self, case: Case) -> Iterator[str]:
        market, setting, name = self.market, case.setting, case.setting.service_class
        if registry.ADDER in case.rate.needs and (
            first := market.first_adders_month.get(name or "")
        ):
            for month, _, _ in months_of(setting.start_day, setting.end_day):
                if first < month and not market.adders(name, month):
                    yield f"adders: {name} had them before, and has none for {month_text(month)}"
        for source in (
            source for source in case.rate.sources if source.reason == registry.DAY_AHEAD.reason
        ):
            for day in range(setting.start_day, setting.end_day):
                if are_near_zero(market.prices(source.kind, setting.zone, day)):
                    yield f"prices: all of {day_text(day)} are within $1/MWh of zero, like $/kWh"
                    break

    def _displaced(self, account: AccountFile, span: Span) -> Iterator[str]:
        days, slot = self.counting.days, account.slot
        if days.holders.end_day[slot] > span.start_day:
            _, rows = days.open_ranges(*np.array([[slot], [span.start_day], [span.end_day]]))
            if len(days.intervals(rows).place):
                yield "usage: this total is billed in place of the interval readings of its days"

    def _zeros(self, row: int) -> Iterator[str]:
        if self.periods.demand_micro_kw[row] <= 0 and not self.periods.last_size_micro_kw[row]:
            return
        counter, intervals = self.counting.whole_periods(np.array([row]))
        zeros = intervals.at(intervals.actual & (intervals.micro_kwh == 0))
        starts, minutes = counter.midnight[zeros.place] + zeros.offset, zeros.minutes
        firsts = run_starts(starts - (minutes.cumsum() - minutes))
        lengths = (starts + minutes)[run_ends(firsts, len(starts)) - 1] - starts[firsts]
        if lengths.max(initial=0) >= ZERO_MINUTES:
            start = minute_text(int(starts[firsts[lengths.argmax()]]))
            yield f"zeros: {lengths.max() // 60} hours in a row are actual zeros, from {start}"

    def _coarse_demand(self, span: Span, row: int) -> Iterator[str]:
        periods, window = self.periods, span.terms.demand_minutes
        if periods.coarse_minutes[row] != periods.covered_minutes[row]:
            counter, intervals = self.counting.whole_periods(np.array([row]))
            fine = intervals.at(intervals.minutes <= window)
            if counter.demand_micro_kw(fine).max(initial=-1) >= periods.demand_micro_kw[row]:
                return
        yield (
            f"coarse_demand: demand is from intervals longer than {window} minutes, "
            "so NYPA's share may be too high"
        )

    def _tags(self, account: AccountFile, span: Span, row: int, case: Case) -> Iterator[str]:
        years, terms = capability_years(span), case.rate.terms
        origins: list[str | None] = [None] * len(years)
        if registry.TAG_KW in terms:
            first = self.periods.first_given[row] + terms.index(registry.TAG_KW) * len(years)
            origins = ORIGINS[self.periods.given.origin[first:][: len(years)]].tolist()
        has_ratio = any(map(case.splits_capacity, range(len(years))))
        for year, origin in dict(zip(years, origins, strict=True)).items():
            if not (peak := self.market.system_peak(year - 1)):
                continue
            day = day_of(peak.start_minute)
            if origin == "profile" and any(
                terms.start_day <= day < terms.end_day for terms in account.schedule.terms
            ):
                yield (
                    f"tag: the {year} tag is the class profile's, though the account was in "
                    f"service at {minute_text(peak.start_minute)}; send that hour, or ucap_kw"
                )
            names = ["ucap_kw"] * (origin == "metered")
            if has_ratio and lacks_peak_period_demand(span.terms, year):
                names.append(registry.PEAK_PERIOD_DEMAND_KW.name)
            if names and account.has_outdated(peak.start_minute):
                yield (
                    f"window: capacity rests on readings of {day_text(day)}, which are behind the "
                    f"correction window and keep the earlier terms; give {' and '.join(names)} "
                    f"for {year}"
                )
