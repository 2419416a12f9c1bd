"""Moves an account's stored readings from its old periods to its new ones."""

from bisect import bisect_left
from itertools import takewhile

import numpy as np

from stream.ledger.periods import counting, publishing, repricing
from stream.ledger.periods.customer import Customer
from stream.ledger.periods.portfolio import Portfolio
from stream.ledger.periods.schedule import Schedule, Span
from stream.model.calendar import FOREVER_DAY
from stream.model.columns import Column, distinct
from stream.model.terms import effective_day

Spans = dict[int, Span]


def reschedule(portfolio: Portfolio, causes: dict[Customer, str]) -> None:
    periods, schedules = portfolio.periods, [one.present_schedule() for one in causes]
    left: list[tuple[Customer, Span]] = []
    entered: list[tuple[Customer, Span]] = []
    changed = []
    for (customer, cause), schedule in zip(causes.items(), schedules, strict=True):
        days = schedule.days_unlike(customer.schedule)
        old, new = (
            _spans_with_data(portfolio, customer, one, days)
            for one in (customer.schedule, schedule)
        )
        left += _unlike(customer, old, new)
        entered += _unlike(customer, new, old)
        changed += [(customer, day, cause) for day in old | new if old.get(day) != new.get(day)]
    if left:
        rows = portfolio.period_rows([(customer, span.start_day) for customer, span in left])
        rows = rows[rows > 0]
        counter, intervals = counting.whole_periods(portfolio, rows[periods.counting[rows] > 0])
        counter.add_load(intervals, -1)
        periods.empty(rows)
        periods.estimated[rows] = False
    for customer, schedule in zip(causes, schedules, strict=True):
        customer.schedule = schedule
        portfolio.save_history(customer)
        portfolio.wake_soon(customer.slot)
    slots = np.array([customer.slot for customer in causes])
    portfolio.days.wired[portfolio.days.rows_of(slots)] = False
    if changed:
        portfolio.fit(periods.rows_of(slots))
        _enter(portfolio, entered)
    for customer, start_day, cause in changed:
        if customer.has_period(start_day):
            portfolio.call_review(customer.slot, start_day, cause)


def leave_format_1(portfolio: Portfolio, slots: Column) -> None:
    """Before anything else is done to an account, count again what that format counted otherwise.

    A bill whose dates stand is left as it is, until something calls for its review.
    """
    periods, is_stale = portfolio.periods, portfolio.accounts.counted_by_format_1
    for customer in map(portfolio.customer, distinct(slots[is_stale[slots]]).tolist()):
        customer.history.counted_by_format_1 = False
        portfolio.save_history(customer)
        portfolio.wake_soon(customer.slot)
        spans = _spans_with_data(portfolio, customer, customer.schedule, range(FOREVER_DAY))
        days = sorted({*spans, *customer.history.periods})
        rows = portfolio.period_rows([(customer, day) for day in days]).tolist()
        moved, recounted = [], []
        for day, row in zip(days, rows, strict=True):
            span = spans.get(day)
            # An empty row may be of a period that was void, and whose days another one counted.
            is_empty = span and not (span.usage or periods.covered_minutes[row])
            if span is None or span.end_day != periods.end_day[row] or is_empty:
                moved.append(day)
            elif _counts_otherwise(portfolio, customer, span, row):
                recounted.append(day)
        unbilled = [day for day in recounted if not periods.bill[rows[days.index(day)]]]
        entered = [(customer, spans[day]) for day in moved + recounted if day in spans]
        _enter(portfolio, entered, from_format_1=True)
        for day in filter(customer.has_period, moved + unbilled):
            portfolio.call_review(customer.slot, day, "account")
        for day in recounted:
            if repricing.awaits_prices(portfolio, spans[day]):
                portfolio.call_review(customer.slot, day, "price")


def _counts_otherwise(portfolio: Portfolio, customer: Customer, span: Span, row: int) -> bool:
    periods, sets = portfolio.periods, customer.schedule.terms
    if any(span.start_day < effective_day(one) < span.end_day for one in sets[1:]):
        return any(one.meters != sets[0].meters for one in sets)
    has_gaps = periods.covered_minutes[row] < periods.minutes(np.array([row]))[0]
    return len(span.terms.meters) > 1 and bool(has_gaps or periods.estimated_kwh[row])


def _unlike(customer: Customer, spans: Spans, others: Spans) -> list[tuple[Customer, Span]]:
    return [
        (customer, span)
        for day, span in spans.items()
        if day not in others or not span.counts_like(others[day])
    ]


def _spans_with_data(
    portfolio: Portfolio, customer: Customer, schedule: Schedule, days: range
) -> Spans:
    """Of those that touch some days."""
    accounts, slot, periods = portfolio.accounts, customer.slot, customer.history.periods
    spans = [
        *schedule.spans(int(accounts.first_day[slot]), int(accounts.end_day[slot])),
        *takewhile(lambda span: span.start_day < days.stop, schedule.usage_spans(days.start)),
    ]
    # A row may be left from other terms, with no stored day in its span.
    first = max(0, bisect_left(periods, days.start) - 1)
    spans += filter(None, map(schedule.span_at, periods[first : bisect_left(periods, days.stop)]))
    return {span.start_day: span for span in spans}


def _enter(
    portfolio: Portfolio, spans: list[tuple[Customer, Span]], *, from_format_1: bool = False
) -> None:
    """Count the periods that are new, or that count in a new way."""
    edges = np.array([(one.slot, span.start_day, span.end_day) for one, span in spans], np.int64)
    metered = np.array([not span.usage for _, span in spans], bool).nonzero()[0]
    places, _ = portfolio.days.open_ranges(*edges.reshape(-1, 3)[metered].T)
    with_days = set(metered[places].tolist())
    spans = [
        (customer, span)
        for place, (customer, span) in enumerate(spans)
        if place in with_days or span.usage or customer.has_period(span.start_day)
    ]
    periods, rows = portfolio.periods, portfolio.open_periods(spans)
    periods.end_day[rows] = [span.end_day for _, span in spans]
    periods.empty(rows[periods.counting[rows] == 0])
    counter, intervals = counting.recount(portfolio, rows[periods.counting[rows] > 0])
    # Format 1's zone load has all but the intervals that lack a meter.
    counter.add_load(intervals.at(~intervals.whole) if from_format_1 else intervals, 1)
    publishing.publish_whole_days(counter)
