"""A period's size, against which the next is checked: its demand, or 1 if it has only energy."""

from stream.ledger.periods.customer import Customer
from stream.ledger.periods.portfolio import Portfolio
from stream.ledger.periods.schedule import Span
from stream.ledger.storage import rows
from stream.ledger.storage.shapes import LARGEST_SIZE_MICRO_KW, Period
from stream.model.exact import MICRO

LEAST_MICRO_KW = MICRO
"""A smaller demand is no yardstick."""


def size_before(portfolio: Portfolio, customer: Customer, span: Span) -> int:
    """0 where no period with energy ends as this one starts."""
    history = customer.history
    if span.start_day == history.floor_day:
        return history.last_dropped_micro_kw
    if history.periods[0] == span.start_day:
        return 0
    return size_of(portfolio, customer, customer.schedule.span_at(span.start_day - 1))


def size_of(portfolio: Portfolio, customer: Customer, span: Span | None) -> int:
    if span is None or not customer.has_period(span.start_day):
        return 0
    if usage := span.usage:
        sent = usage.micro_kwh
        micro_kwh = sum(sent.values()) if isinstance(sent, dict) else sent
        return max(usage.micro_demand_kw or 0, min(micro_kwh, 1))
    if row := portfolio.periods.find_one(customer.slot, span.start_day):
        demand_micro_kw = int(portfolio.periods.demand_micro_kw[row])
    else:
        key = rows.dated_key(rows.PERIOD, customer.name, span.start_day)
        stored = portfolio.stored.get(key, Period)
        demand_micro_kw = stored.sums.demand_micro_kw if stored else 0
    return min(max(demand_micro_kw, 0), LARGEST_SIZE_MICRO_KW)


def pass_on(
    portfolio: Portfolio, customer: Customer, span: Span | None, row: int, cause: str
) -> None:
    """As a period is reviewed, tell the next of a change in its size."""
    periods, size_micro_kw = portfolio.periods, size_of(portfolio, customer, span)
    next_day = int(periods.end_day[row])
    if customer.has_period(next_day):
        if next_row := periods.find_one(customer.slot, next_day):
            periods.last_size_micro_kw[next_row] = size_micro_kw
        is_billed = next_day <= customer.history.newest_billed_day
        if is_billed and size_micro_kw != periods.passed_on_micro_kw[row]:
            portfolio.call_review(customer.slot, next_day, cause)
    periods.passed_on_micro_kw[row] = size_micro_kw
