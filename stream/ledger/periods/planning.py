"""Gives a period its sheet, and the figures of its own that its rate names."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from stream.ledger.accounts.file import AccountFile
from stream.ledger.accounts.roster import Accounts
from stream.ledger.accounts.schedule import UNKNOWN, Span, capability_years
from stream.ledger.market.market import Market
from stream.ledger.periods.checks import size_before
from stream.ledger.periods.counting import Counting
from stream.ledger.periods.table import Periods, summing_of
from stream.ledger.rating.rating import ORIGINS
from stream.ledger.rating.sheets import Case, Lack, Sheets
from stream.ledger.storage.shapes import PeakFacts
from stream.model import waits
from stream.model.calendar import day_of, day_start
from stream.model.columns import Column, day_starts, days_of, integers
from stream.model.determinants.account_view import AccountView, Given
from stream.model.determinants.kinds import Channel
from stream.model.determinants.market_view import Setting
from stream.model.determinants.registry import CAPACITY_RATIO, PEAK_PERIOD_DEMAND_KW, TAG_KW
from stream.model.events import RECHARGE_NY
from stream.model.losses import micro_loss_factor
from stream.model.waits import MissingInputError, Wait
from stream.tariff import power_for_jobs, recharge_ny
from stream.tariff.lines import Rate

Facts = dict[tuple[int, int], PeakFacts]
"""By the account's slot and the peak's minute."""


class _Plan(NamedTuple):
    sheet: int
    micro_loss_factor: int
    last_allocation: int
    given_tag_micro_kw: int
    last_size_micro_kw: int
    tag_place: int
    allocations: list[tuple[int, int, int]]
    given: list[Given]


@dataclass(eq=False)
class Planner:
    accounts: Accounts
    periods: Periods
    counting: Counting
    market: Market
    sheets: Sheets

    def plan(self, period_rows: Column) -> None:
        """For those of some distinct periods that have no plan."""
        periods = self.periods
        if not len(rows := period_rows[periods.sheet[period_rows] == 0]):
            return
        accounts = self.accounts.files(periods.holder[rows])
        spans = list(filter(None, map(AccountFile.span_from, accounts, periods.day[rows].tolist())))
        planned = list(zip(accounts, spans, map(periods.rate_of, spans), strict=True))
        self._count_as_rated(rows, spans)
        facts = self.peak_facts(
            (account, peak.start_minute)
            for account, span, rate in (planned if self.market.peak_days else ())
            for year in set(capability_years(span))
            if (peak := self.market.system_peak(year - 1)) and rate.looks_back(span.terms, year)
        )
        plans = [self._plan(*period, facts) for period in planned]
        *numbers, allocations, given = zip(*plans, strict=True)
        for name, values in zip(_Plan._fields, numbers, strict=False):
            getattr(periods, name)[rows] = values

        table, counts = periods.allocations, np.array(list(map(len, allocations)))
        at = table.replace_runs(periods.first_allocation, periods.allocation_count, rows, counts)
        served = np.array(list(chain(*allocations)), np.int64).reshape(-1, 3).T
        table.micro_kw[at], table.served_hours[at], table.whole_hours[at] = served

        figures, counts = periods.given, np.array(list(map(len, given)))
        at = figures.replace_runs(periods.first_given, periods.given_count, rows, counts)
        micros, origins = zip(*chain(*given), strict=True)
        figures.widen((micro := integers(micros)).dtype, "micro")
        figures.micro[at], figures.origin[at] = micro, list(map(ORIGINS.tolist().index, origins))

    def peak_facts(self, wanted: Iterable[tuple[AccountFile, int]]) -> Facts:
        """What accounts' readings say of the system peaks at some minutes."""
        facts: Facts = {}
        unknown = []
        for account, minute in dict.fromkeys(wanted):
            kept = (known for known in account.history.peak_facts if known.peak_minute == minute)
            facts[account.slot, minute] = found = next(kept, PeakFacts(0, None, None))
            if not found.peak_minute:
                found.peak_minute = minute
                unknown.append((account, found))
        if unknown:
            self._find_tags(unknown)
            self._find_demands(unknown)
        return facts

    def _count_as_rated(self, rows: Column, spans: list[Span]) -> None:
        """Count again the periods whose rate now asks for other sums."""
        periods, stale = self.periods, []
        for row, span, kept in zip(rows.tolist(), spans, periods.summing[rows], strict=True):
            if kept and kept != (wanted := summing_of(periods.rate_of(span), span.terms.tou)):
                has_all = set(wanted.names) <= set(kept.names)
                stale += [row] * (not has_all or replace(kept, names=wanted.names) != wanted)
        if len(rows := np.array(stale, np.int64)):
            periods.summing[rows] = 0
            periods.fit(rows)
            self.counting.recount_in_parts(rows)

    def _plan(self, account: AccountFile, span: Span, rate: Rate, facts: Facts) -> _Plan:
        terms, years = span.terms, capability_years(span)
        allocations, last, program = _allocations(span) if terms.nypa else ([], 0, None)
        views = [self._view(account, span, year, program, facts) for year in years]
        given: list[Given] = []
        lacks: list[Lack] = []
        for term in rate.terms:
            for month, view in enumerate(views):
                try:
                    given.append(term.get(view))
                except MissingInputError as missing:
                    given.append((0, None))
                    lacks.append(Lack(term, month, missing.wait))
        if span.usage:
            priced = (
                kept for kept in rate.sums if kept.price and kept.channel is Channel.MICRO_KWH
            )
            lacks += (Lack(kept, None, waits.UNPRICEABLE_USAGE) for kept in priced)
        place, tou = (terms.zone, terms.locality, terms.service_class), rate.tou or terms.tou
        setting = Setting(span.start_day, span.end_day, span.cycle_days, *place, tou, rate.holidays)
        own_waits = tuple(_own_waits(span, rate, lacks))
        sheet = self.sheets.sheet_of(
            Case(setting, terms.rate, rate, program, own_waits, tuple(lacks))
        )
        tag = (rate.terms.index(TAG_KW) + 1) * len(years) - 1 if TAG_KW in rate.terms else 0
        given_tag = max((kw for year, kw in terms.micro_ucap_kw if year in years), default=0)
        yardsticks = given_tag, size_before(self.periods, account, span)
        loss = micro_loss_factor(terms)
        return _Plan(
            sheet, loss, last, *yardsticks, tag if given[tag][1] else 0, allocations, given
        )

    def _view(
        self, account: AccountFile, span: Span, year: int, program: str | None, facts: Facts
    ) -> AccountView:
        peak = self.market.system_peak(year - 1) if facts else None
        own = facts.get((account.slot, peak.start_minute)) if peak else None
        metered = (own.tag_micro_kw, own.demand_micro_kw) if own else (None, None)
        return AccountView(span.terms, self.market, year, program == RECHARGE_NY, *metered)

    def _find_tags(self, unknown: list[tuple[AccountFile, PeakFacts]]) -> None:
        slots, minutes = np.array(
            [(account.slot, facts.peak_minute) for account, facts in unknown]
        ).T
        days, dates = self.counting.days, days_of(minutes)
        offset = minutes - day_starts(dates)
        hour = days.intervals(days.open_days(slots, dates), offset, offset + 60)
        hour = hour.at(hour.actual)
        micro_kwh = np.zeros(len(slots), object)
        np.add.at(micro_kwh, hour.place, hour.micro_kwh.astype(object))
        for place in (np.bincount(hour.place, hour.minutes) == 60).nonzero()[0].tolist():
            unknown[place][1].tag_micro_kw = micro_kwh[place]

    def _find_demands(self, unknown: list[tuple[AccountFile, PeakFacts]]) -> None:
        periods, metered = self.periods, []
        for account, facts in unknown:
            span = account.schedule.span_at(day_of(facts.peak_minute))
            if span and span.usage:
                facts.demand_micro_kw = span.usage.micro_demand_kw
            elif span and not span.provisional:
                metered.append((facts, (account, span.start_day)))
        rows = periods.rows_at([place for _, place in metered])
        places, rows = rows.nonzero()[0], rows[rows > 0]
        settled = periods.estimated[rows] | (periods.covered_minutes[rows] == periods.minutes(rows))
        demands = periods.demand_micro_kw[rows[settled]].tolist()
        for place, demand in zip(places[settled].tolist(), demands, strict=True):
            metered[place][0].demand_micro_kw = demand


def _own_waits(span: Span, rate: Rate, lacks: list[Lack]) -> Iterator[Wait]:
    """What the period waits for, whichever of its lines arise. Each line adds its own."""
    terms = span.terms
    if terms is UNKNOWN:
        yield waits.ACCOUNT
    if rate.missing:
        yield rate.missing
    else:
        for name in (name for name, _ in terms.micro_parameters if name not in rate.parameters):
            yield waits.stray_parameter(terms.rate, name, rate.parameters)
        if rate.tou and terms.tou:
            yield waits.stray_tou(terms.rate)
    yield from (lack.wait for lack in lacks if lack.determinant.per is None)
    if span.provisional:
        yield waits.read_date(span.start_day)
    if lacks and CAPACITY_RATIO in rate.needs:
        yield from (lack.wait for lack in lacks if lack.determinant is PEAK_PERIOD_DEMAND_KW)


def _allocations(span: Span) -> tuple[list[tuple[int, int, int]], int, str | None]:
    """Each one's micro-kW, its hours and the period's; the last in force; and that one's program.

    Reading: only energy is prorated. All else goes by the allocation last in force.
    """
    start, end = day_start(span.start_day), day_start(span.end_day)
    hours = {
        allocation: recharge_ny.hours_served(allocation, start, end)
        for allocation in span.terms.nypa
    }
    whole_hours, in_force = (
        (end - start) // 60,
        [allocation for allocation in hours if hours[allocation]],
    )
    if not in_force:
        return [], 0, None
    if power_for_jobs.covers_whole_period(in_force):
        hours[in_force[0]] = whole_hours
    last = max(in_force, key=lambda allocation: allocation.start_minute)
    served = [(allocation.micro_kw, hours[allocation], whole_hours) for allocation in in_force]
    return served, in_force.index(last), last.program
