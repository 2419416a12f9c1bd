"""Gives a period its sheet, and the account's own figures for it: losses, tags and allocations."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stream.ledger.periods import peaks
from stream.ledger.periods.customer import Customer
from stream.ledger.periods.portfolio import Portfolio
from stream.ledger.periods.schedule import UNKNOWN, Span
from stream.ledger.rating.supplies import Case
from stream.ledger.records.printer import encode_each
from stream.ledger.records.shapes import Tag
from stream.model.calendar import capability_year, day_start, day_text, months_of
from stream.model.columns import Column, integers, largest, objects, ranges
from stream.model.errors import MissingInputError
from stream.model.events import RECHARGE_NY
from stream.model.exact import micro_text
from stream.tariff import power_for_jobs, recharge_ny
from stream.tariff.losses import micro_loss_factor
from stream.tariff.rates import RATES


class _Month(NamedTuple):
    tag_micro_kw: int
    tag_source: str | None
    peak_period_micro_kw: int
    tag_wait: str | None
    has_capacity_ratio: bool | None


def plan(portfolio: Portfolio, period_rows: Column) -> None:
    """For those of some distinct periods that have no plan."""
    periods = portfolio.periods
    if not len(rows := period_rows[periods.sheet[period_rows] == 0]):
        return
    customers = list(map(portfolio.customer, periods.holder[rows].tolist()))
    spans = list(filter(None, map(Customer.span_from, customers, periods.day[rows].tolist())))
    pairs = list(zip(customers, spans, strict=True))
    wanted = (
        (customer, minute) for customer, span in pairs for minute in _peaks_needed(portfolio, span)
    )
    facts = peaks.peak_facts(portfolio, wanted)
    sheets, allocated, served, months = zip(
        *(_plan(portfolio, *pair, facts) for pair in pairs), strict=True
    )
    periods.sheet[rows], periods.allocation_micro_kw[rows] = sheets, allocated
    periods.micro_loss_factor[rows] = [micro_loss_factor(span.terms) for span in spans]
    tags = [
        Tag(micro_text(last.tag_micro_kw, 3), last.tag_source) if last.tag_source else None
        for *_, last in months
    ]
    periods.tag[rows] = objects(encode_each(tags))
    allocations, counts = periods.allocations, np.array(list(map(len, served)))
    allocations.release_runs(periods.first_allocation[rows], periods.allocation_count[rows])
    periods.first_allocation[rows], periods.allocation_count[rows] = (
        allocations.add_runs(counts),
        counts,
    )
    _, at = ranges(periods.first_allocation[rows], counts)
    allocations.micro_kw[at], allocations.hours[at] = (
        np.array([one for run in served for one in run], np.int64).reshape(-1, 2).T
    )
    place, number = ranges(0 * rows, np.array(list(map(len, months))))
    cell = periods.first_cell[rows][place] + number * periods.tou_count[rows][place]
    tag, source, peak_period, _, _ = zip(*(month for run in months for month in run), strict=True)
    if largest(integers(tag + peak_period)) >> 62:
        periods.widen_quantities()
    cells = periods.cells
    cells.tag_micro_kw[cell], cells.peak_period_micro_kw[cell] = (
        integers(tag),
        integers(peak_period),
    )
    cells.tag_source[cell] = objects(source)


def _peaks_needed(portfolio: Portfolio, span: Span) -> Iterator[int]:
    """The system peaks for which the account's own readings must be looked at."""
    terms = span.terms
    for month, _, _ in (
        months_of(span.start_day, span.end_day) if portfolio.market.peak_days else ()
    ):
        year = capability_year(month)
        lacks_tag = "tag_kw" in RATES[terms.rate].needs and year not in dict(terms.micro_ucap_kw)
        lacks_demand = terms.nypa and year not in dict(terms.micro_peak_period_kw)
        if (lacks_tag or lacks_demand) and (peak := portfolio.market.system_peak(year - 1)):
            yield peak.start_minute


def _plan(
    portfolio: Portfolio, customer: Customer, span: Span, facts: peaks.Facts
) -> tuple[int, int, list[tuple[int, int]], list[_Month]]:
    terms, market, needs = span.terms, portfolio.market, RATES[span.terms.rate].needs
    waiting = ["account"] if terms is UNKNOWN else []
    if span.provisional:
        waiting.append(f"read_date: none closes the period from {day_text(span.start_day)}")
    last, served = None, []
    if terms.nypa:
        start, end = day_start(span.start_day), day_start(span.end_day)
        in_force = [one for one in terms.nypa if recharge_ny.hours_served(one, start, end)]
        served = [(one.micro_kw, recharge_ny.hours_served(one, start, end)) for one in in_force]
        if power_for_jobs.covers_whole_period(in_force):
            served = [(in_force[0].micro_kw, (end - start) // 60)]
        # Reading: only energy is prorated. All else goes by the allocation last in force.
        last = max(in_force, key=lambda one: one.start_minute, default=None)
    months = []
    for month, _, _ in months_of(span.start_day, span.end_day):
        year = capability_year(month)
        peak = market.system_peak(year - 1) if facts else None
        own = facts.get((customer.slot, peak.start_minute)) if peak else None
        tag, source, tag_wait, demand = 0, None, None, 0
        has_ratio: bool | None = bool(last and last.program == RECHARGE_NY)
        try:
            demand = peaks.peak_period_demand_micro_kw(terms, year, own) if has_ratio else 0
        except MissingInputError as missing:
            has_ratio = None
            waiting += [str(missing)] if "capacity_ratio" in needs else []
        try:
            if "tag_kw" in needs:
                tag, source = peaks.capacity_tag(market, terms, year, own)
        except MissingInputError as missing:
            tag_wait = str(missing)
        months.append(_Month(tag, source, demand, tag_wait, has_ratio))
    *_, tag_waits, has_ratios = zip(*months, strict=True)
    case = Case(
        span.start_day,
        span.end_day,
        span.cycle_days,
        terms.rate,
        terms.zone,
        terms.locality,
        terms.service_class,
        terms.tou,
        last.program if last else None,
        tuple(waiting),
        has_ratios,
        tag_waits,
    )
    return portfolio.sheets.sheet_of(case), last.micro_kw if last else 0, served, months
