"""Lists the periods that have no readings, so that a silent meter shows as held.

An account may start years before its first reading, so a run of them shares one accrual.
"""

from itertools import groupby

from stream.ledger.periods.customer import Customer
from stream.ledger.periods.portfolio import NEVER_S, Portfolio
from stream.ledger.periods.schedule import Span
from stream.ledger.rating.accruals import bare_accrual
from stream.ledger.records.printer import dated_key
from stream.ledger.records.shapes import HELD, OPEN, VOID
from stream.model.calendar import day_of, day_start
from stream.model.events import HOURLY

# A non-interval meter is not late until its next read is, on a two-month cycle.
USAGE_GRACE_DAYS = 65


def publish_empty_periods(portfolio: Portfolio, customer: Customer) -> int:
    """Publish what has changed in the list, and return when it may next change."""
    schedule = customer.schedule
    if not customer.history.terms:
        _publish_changes(portfolio, customer, {})
        return NEVER_S
    today = day_of(portfolio.caught_up_s // 60)
    end_day, next_s = today + 1, NEVER_S
    if last_usage := schedule.last_usage_span():
        read_until = last_usage.end_day
        metered_until = portfolio.accounts.end_day[customer.slot]
        if metered_until <= read_until and today < read_until + USAGE_GRACE_DAYS:
            end_day, next_s = read_until, day_start(read_until + USAGE_GRACE_DAYS) * 60

    def status_of(span: Span) -> str:
        if customer.has_period(span.start_day):
            return ""
        return HELD if portfolio.caught_up_s >= portfolio.deadline_s(span.end_day) else OPEN

    runs = {}
    for status, group in groupby(schedule.spans(schedule.first_day, end_day), status_of):
        run = list(group)
        if status:
            runs[run[0].start_day] = (status, [span.end_day for span in run], run[0])
        if status == OPEN:
            next_s = min(next_s, portfolio.deadline_s(run[0].end_day))
    _publish_changes(portfolio, customer, runs)
    # A day's grace, so that a healthy meter's first reading of a period comes before the check.
    upcoming = (one for one in schedule.spans(today + 1, today + 10_000) if one.start_day > today)
    span = next(upcoming, None)
    return min(next_s, day_start(span.start_day + 1) * 60) if span else next_s


def _publish_changes(
    portfolio: Portfolio, customer: Customer, runs: dict[int, tuple[str, list[int], Span]]
) -> None:
    history, name, records = customer.history, customer.name, {}
    listed = {start: (status, ends) for start, (status, ends, _) in runs.items()}
    if listed == history.empty_runs:
        return
    for start, (_, ends) in history.empty_runs.items():
        if start not in listed and not customer.has_period(start) and start >= history.floor_day:
            records[start] = bare_accrual(name, (start, ends[0]), None, VOID)
    for start, (status, ends, span) in runs.items():
        if history.empty_runs.get(start) != (status, ends):
            hours, waiting_for = (
                (day_start(ends[0]) - day_start(start)) // 60,
                [no_data(customer, span)],
            )
            records[start] = bare_accrual(
                name, (start, ends[0]), span.terms, status, 0, waiting_for, hours, ends
            )
    portfolio.out.accruals += [(dated_key(name, day), one) for day, one in records.items()]
    history.empty_runs = listed
    portfolio.save_history(customer)


def no_data(customer: Customer, span: Span) -> str:
    if customer.history.usages and span.terms.rate == HOURLY:
        return "readings: none, and the hourly rate cannot price a usage total"
    if span.terms.meters:
        return "readings: no interval has been reported by every meter in service"
    return "usage: none received" if customer.history.usages else "readings: none received"
