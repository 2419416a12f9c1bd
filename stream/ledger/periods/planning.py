"""Gives a period its sheet, and the account's own figures for it: losses, tags and allocations."""

from collections.abc import Iterator

import numpy as np

from stream.ledger.periods import peaks, sizes
from stream.ledger.periods.basis import basis_of, rate_of
from stream.ledger.periods.counting import recount_in_parts
from stream.ledger.periods.customer import Customer
from stream.ledger.periods.portfolio import Portfolio
from stream.ledger.periods.schedule import UNKNOWN, Span, capability_years
from stream.ledger.periods.sums import Plan
from stream.ledger.rating.supplies import Case
from stream.ledger.records.printer import encode
from stream.ledger.records.shapes import Tag
from stream.model.calendar import day_start, day_text
from stream.model.columns import Column
from stream.model.errors import MissingInputError
from stream.model.events import RECHARGE_NY, Allocation
from stream.model.exact import micro_text
from stream.tariff import power_for_jobs, recharge_ny
from stream.tariff.lines import PARAMETER, Rate
from stream.tariff.losses import micro_loss_factor


def plan(portfolio: Portfolio, period_rows: Column) -> None:
    """For those of some distinct periods that have no plan."""
    periods = portfolio.periods
    if not len(rows := period_rows[periods.sheet[period_rows] == 0]):
        return
    customers = list(map(portfolio.customer, periods.holder[rows].tolist()))
    spans = filter(None, map(Customer.span_from, customers, periods.day[rows].tolist()))
    pairs = list(zip(customers, spans, strict=True))
    _count_as_rated(portfolio, rows, [span for _, span in pairs])
    wanted = [(one, minute) for one, span in pairs for minute in _peaks_needed(portfolio, span)]
    facts = peaks.peak_facts(portfolio, wanted)
    periods.adopt(rows, [_plan(portfolio, customer, span, facts) for customer, span in pairs])


def _count_as_rated(portfolio: Portfolio, rows: Column, spans: list[Span]) -> None:
    """Count again the periods whose rate now asks for other sums."""
    periods, stale = portfolio.periods, []
    for row, span, kept in zip(rows.tolist(), spans, periods.basis[rows].tolist(), strict=True):
        if kept and kept != basis_of(rate_of(portfolio.market, span), span.terms.tou):
            stale.append(row)
    if len(rows := np.array(stale, np.int64)):
        periods.basis[rows] = 0
        portfolio.fit(rows)
        periods.empty(rows[periods.counting[rows] == 0])
        recount_in_parts(portfolio, rows[periods.counting[rows] > 0])


def _peaks_needed(portfolio: Portfolio, span: Span) -> Iterator[int]:
    """The system peaks for which the account's own readings must be looked at."""
    terms, needs = span.terms, rate_of(portfolio.market, span).needs
    for year in capability_years(span):
        lacks_tag = "tag_kw" in needs and year not in dict(terms.micro_ucap_kw)
        lacks_demand = terms.nypa and year not in dict(terms.micro_peak_period_kw)
        if (lacks_tag or lacks_demand) and (peak := portfolio.market.system_peak(year - 1)):
            yield peak.start_minute


def _plan(portfolio: Portfolio, customer: Customer, span: Span, facts: peaks.Facts) -> Plan:
    terms, market, rate = span.terms, portfolio.market, rate_of(portfolio.market, span)
    needs, parameters = rate.needs, {**rate.micro_parameters, **dict(terms.micro_parameters)}
    waiting = ["account"] if terms is UNKNOWN else []
    lacks: dict[str, str] = {}
    if rate.is_users or parameters:
        lacks = dict(_lacks(span, rate, parameters))
        waiting += [*_misfits(span, rate), *lacks.values()]
    if span.provisional:
        waiting.append(f"read_date: none closes the period from {day_text(span.start_day)}")
    last, served = _allocations(span) if terms.nypa else (None, [])
    months, has_ratios, tag_waits = [], [], []
    for year in (years := capability_years(span)):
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
        months.append((tag, source, demand))
        has_ratios.append(has_ratio)
        tag_waits.append(tag_wait)
    case = Case(
        span.start_day,
        span.end_day,
        span.cycle_days,
        terms.rate,
        terms.zone,
        terms.locality,
        terms.service_class,
        rate.tou or terms.tou,
        last.program if last else None,
        tuple(waiting),
        tuple(has_ratios),
        tuple(tag_waits),
        rate,
        frozenset(lacks),
    )
    sheet = portfolio.sheets.sheet_of(case)
    last_tag = encode(Tag(micro_text(tag, 3), source) if source else None)
    allocated = last.micro_kw if last else 0
    given = max((kw for year, kw in terms.micro_ucap_kw if year in years), default=0)
    yardsticks = given, sizes.size_before(portfolio, customer, span)
    values = [parameters[name] or 0 for name in rate.micro_parameters]
    loss = micro_loss_factor(terms)
    return Plan(sheet, loss, last_tag, allocated, *yardsticks, served, months, values)


def _lacks(span: Span, rate: Rate, parameters: dict[str, int | None]) -> Iterator[tuple[str, str]]:
    """The names that the account does not supply, each with what the period waits for."""
    terms = span.terms
    for name in (name for name in parameters if parameters[name] is None):
        yield f"{PARAMETER}:{name}", f"parameter: {name} has no value; give it on the account"
    if "loss_factor" in rate.needs and terms.micro_loss_factor is terms.micro_volts is None:
        yield "loss_factor", "loss_factor: give it, or volts, on the account"
    if "cost_usd" in rate.needs and span.usage:
        yield "cost_usd", "readings: this rate prices each hour, so withdraw the usage total"


def _misfits(span: Span, rate: Rate) -> Iterator[str]:
    terms = span.terms
    if rate.missing:
        yield rate.missing
        return
    for name in (name for name, _ in terms.micro_parameters if name not in rate.micro_parameters):
        known = ", ".join(rate.micro_parameters) or "none"
        yield f"parameter: rate {terms.rate} has no {name}; it has {known}"
    if rate.tou and terms.tou:
        yield f"tou: rate {terms.rate} has its own, so give none on the account"


def _allocations(span: Span) -> tuple[Allocation | None, list[tuple[int, int]]]:
    """The one last in force, and each one's micro-kW and hours.

    Reading: only energy is prorated. All else goes by the allocation last in force.
    """
    start, end = day_start(span.start_day), day_start(span.end_day)
    hours = {one: recharge_ny.hours_served(one, start, end) for one in span.terms.nypa}
    in_force = [one for one in hours if hours[one]]
    if power_for_jobs.covers_whole_period(in_force):
        hours[in_force[0]] = (end - start) // 60
    last = max(in_force, key=lambda one: one.start_minute, default=None)
    return last, [(one.micro_kw, hours[one]) for one in in_force]
