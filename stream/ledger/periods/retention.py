"""Drops what the correction window has left behind."""

from stream.ledger.market.market import Market, days_set_by_peak
from stream.ledger.metering.registers import OF_ACCOUNT
from stream.ledger.periods.customer import Customer
from stream.ledger.periods.peaks import peak_facts
from stream.ledger.periods.portfolio import Portfolio
from stream.ledger.periods.schedule import Span
from stream.model.calendar import day_of, month_of
from stream.model.events import RECHARGE_NY
from stream.tariff.rates import RATES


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
    needs_tag = "tag_kw" in RATES[terms.rate].needs and year + 1 not in dict(terms.micro_ucap_kw)
    return needs_tag or (recharge and year + 1 not in dict(terms.micro_peak_period_kw))


def _drop_before(portfolio: Portfolio, customer: Customer, floor_day: int) -> None:
    history, market, slot = customer.history, portfolio.market, customer.slot
    peaks = (market.system_peak(month_of(day) // 12) for day in market.peak_days if day < floor_day)
    minutes = (peak.start_minute for peak in peaks if peak)
    in_use = ((customer, one) for one in minutes if days_set_by_peak(day_of(one))[1] > floor_day)
    history.peak_facts = list(peak_facts(portfolio, in_use).values())
    first_kept = floor_day - (floor_day - 1 in history.edge_days)
    first_day = int(portfolio.accounts.first_day[slot]) or first_kept
    portfolio.registers.drop(OF_ACCOUNT + customer.name, first_day, first_kept)
    portfolio.days.drop_before(slot, first_kept)
    portfolio.periods.drop(slot, [day for day in history.periods if day < floor_day])
    history.edge_days = [day for day in history.edge_days if day >= first_kept]
    history.periods = [day for day in history.periods if day >= floor_day]
    history.closed_by_name = {day for day in history.closed_by_name if day >= floor_day}
    history.usages = [usage for usage in history.usages if usage.start_day >= floor_day]
    history.floor_day = floor_day
    customer.schedule = customer.present_schedule()
    portfolio.save_history(customer)
