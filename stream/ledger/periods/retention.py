"""Drops what the correction window has left behind, and says when a change comes too late."""

from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from stream.ledger.market.market import Market, days_set_by_peak
from stream.ledger.metering.registers import OF_ACCOUNT
from stream.ledger.periods.basis import rate_of
from stream.ledger.periods.customer import Customer
from stream.ledger.periods.peaks import peak_facts
from stream.ledger.periods.portfolio import Portfolio
from stream.ledger.periods.schedule import Schedule, Span, capability_years
from stream.ledger.periods.sizes import size_of
from stream.ledger.records.printer import short_digest
from stream.model.calendar import day_of, day_start, day_text, month_of
from stream.model.events import RECHARGE_NY, Account
from stream.model.output import WINDOW, Noticed
from stream.model.terms import Dated


def drop_old_state(portfolio: Portfolio, customer: Customer) -> None:
    """Drop the periods behind the window, up to the first that is unbilled or may set a tag."""
    history, window_day = customer.history, int(portfolio.accounts.window_start_day[customer.slot])
    if not history.periods or history.periods[0] >= window_day:
        return
    floor_day = history.floor_day
    for span in customer.schedule.spans(history.periods[0], window_day):
        unsettled = span.start_day in history.held or span.start_day in history.awaiting_deadline
        if (
            span.end_day > window_day
            or unsettled
            or _awaits_peak(portfolio.market, span, window_day)
        ):
            break
        floor_day = span.end_day
    if floor_day > history.floor_day:
        _drop_before(portfolio, customer, floor_day)


def _awaits_peak(market: Market, span: Span, window_day: int) -> bool:
    """A year's peak hour is announced after the fact, and any of its readings may be the one."""
    year, terms = month_of(span.start_day) // 12, span.terms
    if market.system_peak(year) or days_set_by_peak(span.start_day)[1] <= window_day:
        return False
    recharge = any(allocation.program == RECHARGE_NY for allocation in terms.nypa)
    needs_tag = "tag_kw" in rate_of(market, span).needs and year + 1 not in dict(
        terms.micro_ucap_kw
    )
    return needs_tag or (recharge and year + 1 not in dict(terms.micro_peak_period_kw))


def _drop_before(portfolio: Portfolio, customer: Customer, floor_day: int) -> None:
    history, market, slot = customer.history, portfolio.market, customer.slot
    peaks = (market.system_peak(month_of(day) // 12) for day in market.peak_days if day < floor_day)
    minutes = (peak.start_minute for peak in peaks if peak)
    in_use = ((customer, one) for one in minutes if days_set_by_peak(day_of(one))[1] > floor_day)
    history.peak_facts = list(peak_facts(portfolio, in_use).values())
    history.first_dropped_day = history.first_dropped_day or (
        0 if history.floor_day else history.periods[0]
    )
    last_span = customer.schedule.span_at(floor_day - 1)
    history.last_dropped_micro_kw = size_of(portfolio, customer, last_span)
    first_kept = floor_day - (floor_day - 1 in history.edge_days)
    first_day = int(portfolio.accounts.first_day[slot]) or first_kept
    portfolio.registers.drop(OF_ACCOUNT + customer.name, first_day, first_kept)
    portfolio.days.drop_before(slot, first_kept)
    portfolio.periods.drop(slot, [day for day in history.periods if day < floor_day])
    history.edge_days = [day for day in history.edge_days if day >= first_kept]
    history.periods = [day for day in history.periods if day >= floor_day]
    history.closed_by_name = {day for day in history.closed_by_name if day >= floor_day}
    history.usages = [usage for usage in history.usages if usage.start_day >= floor_day]
    history.withdrawn_usages = [
        one for one in history.withdrawn_usages if one.start_day >= floor_day
    ]
    history.floor_day = floor_day
    customer.schedule = customer.present_schedule()
    portfolio.save_history(customer)


def dropped_spans(customer: Customer, schedule: Schedule, first_day: int = 0) -> Iterator[Span]:
    return schedule.behind_floor(max(first_day, customer.history.first_dropped_day))


def note_unrevised(
    portfolio: Portfolio, customer: Customer, cause: str, spans: Sequence[Span]
) -> None:
    first, end = min(one.start_day for one in spans), max(one.end_day for one in spans)
    text = (
        f"{cause} reaches behind the correction window of account {customer.name}: its bills from "
        f"{day_text(first)} to {day_text(end)} were not revised. `wattledger bill` has no window"
    )
    portfolio.give_notice(Noticed(WINDOW, text, customer.name))


def note_new_terms(portfolio: Portfolio, customer: Customer) -> None:
    """Before the customer's schedule is brought up to date."""
    old, new = (
        {_billed_on(span): span for span in dropped_spans(customer, schedule)}
        for schedule in (customer.schedule, customer.present_schedule())
    )
    if changed := [(old | new)[key] for key in old.keys() ^ new.keys()]:
        note_unrevised(portfolio, customer, "a change of terms", changed)
    for facts in customer.history.peak_facts:
        facts.basis = facts.basis or _basis(customer, facts.peak_minute)


def is_outdated(customer: Customer, peak_minute: int) -> bool:
    """Whether a dropped peak period was counted under other terms than today's."""
    return any(
        one.peak_minute == peak_minute and one.basis and one.basis != _basis(customer, peak_minute)
        for one in customer.history.peak_facts
    )


def _basis(customer: Customer, peak_minute: int) -> str:
    day = day_of(peak_minute)
    span = next(customer.schedule.behind_floor(day), None)
    if span is None or span.start_day > day:
        return short_digest(customer.schedule.meters_on(day))
    terms = _billed_on(span)
    demand = terms.demand_minutes, *terms.demand_hours
    return short_digest((terms.start_day, terms.end_day, *demand, terms.meters))


def _billed_on(span: Span) -> Account:
    """A period's terms, less all that concerns other periods."""
    terms, years = span.terms, capability_years(span)
    start, end = day_start(span.start_day), day_start(span.end_day)

    def clipped(entries: tuple[Dated, ...]) -> tuple[Dated, ...]:
        return tuple(
            replace(
                one, start_minute=max(start, one.start_minute), end_minute=min(end, one.end_minute)
            )
            for one in entries
            if one.start_minute < end and start < one.end_minute
        )

    return replace(
        terms,
        start_day=span.start_day,
        end_day=span.end_day,
        cycle_day=span.cycle_days,
        read_days=(),
        micro_ucap_kw=tuple(one for one in terms.micro_ucap_kw if one[0] in years),
        micro_peak_period_kw=tuple(one for one in terms.micro_peak_period_kw if one[0] in years),
        nypa=clipped(terms.nypa),
        meters=clipped(terms.meters),
        effective_day=None,
        version=0,
        replace=(),
    )
