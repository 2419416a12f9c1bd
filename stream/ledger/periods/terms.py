"""Takes the events that can move an account's periods: `account`, `usage` and `close`."""

from bisect import bisect_left
from collections.abc import Iterable
from itertools import takewhile

import numpy as np

from stream.ledger.metering.meters import Listing, behind_window
from stream.ledger.periods import counting, publishing
from stream.ledger.periods.customer import Customer
from stream.ledger.periods.portfolio import Portfolio
from stream.ledger.periods.schedule import Schedule, Span
from stream.model.columns import objects
from stream.model.errors import EventError
from stream.model.events import Account, Close, Usage
from stream.model.limits import MAX_READ_DATES

Spans = dict[int, Span]


class Amendments:
    """Events are admitted singly. Their accounts' periods are then moved together, by `settle`."""

    def __init__(self, portfolio: Portfolio) -> None:
        self._portfolio = portfolio
        self._causes: dict[Customer, str] = {}
        self._listed_before: dict[Customer, dict[str, tuple[int, int]]] = {}

    def expect(self, events: Iterable[object]) -> None:
        """Give new accounts their slots together, which is far quicker than singly."""
        if names := [event.account for event in events if isinstance(event, Account)]:
            self._portfolio.accounts.find_or_add(objects(names))

    def take(self, event: Account | Usage | Close) -> None:
        if isinstance(event, Account):
            self._take_terms(event)
            return
        portfolio, accounts = self._portfolio, self._portfolio.accounts
        slot = accounts.slots.get(event.account, 0)
        closed = portfolio.customer(slot).history.closed_by_name if slot else ()
        if isinstance(event, Close) and event.start_day in closed:
            return
        if event.start_day < (first_day := int(accounts.window_start_day[slot])):
            raise EventError(behind_window(event.start_day, first_day, "account"))
        unknown, is_new = not accounts.has_terms[slot], not accounts.parked_intervals[slot]
        if unknown and (cause := portfolio.parking.refusal("account", 1, is_new)):
            raise EventError(cause)
        customer = portfolio.add_customer(event.account)
        if isinstance(event, Close):
            self._take_close(customer, event)
        elif customer.admit_usage(event):
            self._causes.setdefault(customer, "usage")
        else:
            return
        if unknown:
            portfolio.parking.add(accounts, np.array([customer.slot]), np.array([1]))

    def settle(self) -> list[Listing]:
        """Move the stored readings from old periods to new. Returns what meters must be told."""
        portfolio, causes, listed_before = self._portfolio, self._causes, self._listed_before
        self._causes, self._listed_before = {}, {}
        if causes:
            _reschedule(portfolio, causes)
        listings = []
        for customer, before in listed_before.items():
            # Even an unmoved period may have a new tag, through another period's meters or dates.
            for start_day in customer.history.periods:
                portfolio.call_review(customer.slot, start_day, "account")
            after = customer.listed_days()
            changed = (
                meter for meter in sorted(before | after) if before.get(meter) != after.get(meter)
            )
            listings += [Listing(meter, customer.name, after.get(meter)) for meter in changed]
        return listings

    def _take_terms(self, terms: Account) -> None:
        portfolio = self._portfolio
        customer = portfolio.add_customer(terms.account)
        listed = self._listed_before.get(customer)
        listed = customer.listed_days() if listed is None else listed
        if customer.admit_terms(terms):
            self._causes.setdefault(customer, "account")
            self._listed_before[customer] = listed
            portfolio.accounts.has_terms[customer.slot] = True
            portfolio.parking.set(portfolio.accounts, customer.slot, 0)

    def _take_close(self, customer: Customer, close: Close) -> None:
        if len(customer.history.closed_by_name) >= MAX_READ_DATES:
            raise EventError(f"the account already has {MAX_READ_DATES:,} close events")
        customer.history.closed_by_name.add(close.start_day)
        self._portfolio.save_history(customer)
        if customer.has_period(close.start_day):
            self._portfolio.call_review(customer.slot, close.start_day, "close")


def _reschedule(portfolio: Portfolio, causes: dict[Customer, str]) -> None:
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
    if changed:
        slots = np.array(list({customer.slot for customer, _, _ in changed}))
        portfolio.days.wired[portfolio.days.rows_of(slots)] = False
        portfolio.fit(periods.rows_of(slots))
        _enter(portfolio, entered)
    for customer, start_day, cause in changed:
        if customer.has_period(start_day):
            portfolio.call_review(customer.slot, start_day, cause)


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


def _enter(portfolio: Portfolio, spans: list[tuple[Customer, Span]]) -> None:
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
    counter.add_load(intervals, 1)
    publishing.publish_whole_days(counter)
