"""The accounts of one partition, and what they share."""

from bisect import insort
from collections.abc import Sequence
from typing import cast

import numpy as np

from stream.ledger.market.market import Market, days_set_by_peak
from stream.ledger.metering.parking import Parking
from stream.ledger.metering.registers import Registers
from stream.ledger.periods.basis import basis_of, rate_of
from stream.ledger.periods.customer import Customer
from stream.ledger.periods.load import ZoneLoads
from stream.ledger.periods.notices import Notices
from stream.ledger.periods.schedule import Span
from stream.ledger.periods.sums import CountedDays, Periods
from stream.ledger.rating.sheets import Sheets
from stream.ledger.records.printer import dated_key
from stream.ledger.storage import rows
from stream.ledger.storage.dated import DAY_BITS, Holders
from stream.ledger.storage.rows import Rows
from stream.ledger.storage.shapes import AccountHead, Basis, Header, History
from stream.ledger.storage.tables import column
from stream.model.calendar import day_start
from stream.model.columns import Column, objects
from stream.model.errors import EventError
from stream.model.events import MeterUse
from stream.model.output import Changes, Noticed, Store
from stream.model.rules import Rules
from stream.tariff.rates import RATES

NEVER_S = 10**11
# Long enough for a backfill's next readings to arrive, and make a list of empty periods needless.
SETTLING_S = 5
SPARE_SHEETS = 10_000
# So that a long history is not decoded again for each of its account's events.
CUSTOMERS_KEPT = 16

Place = tuple[Customer, int]
"""A period, by its first day."""


class Accounts(Holders):
    wake_s = column()
    """0 for never."""
    heard_period_day = column()
    """The first day of the unbilled period that a reading last changed."""
    # These follow from the account's history, and spare a reading the opening of it.
    has_terms = column(bool)
    window_start_day = column()
    last_edge_day = column()
    held_periods = column()
    counted_by_format_1 = column(bool)


class Portfolio:
    def __init__(self, store: Store, rules: Rules, live: bool) -> None:
        self.rules, self.live = rules, live
        """An audit is not live: it wants no accrual for each reading, and no zone load."""
        self.hours_for: str | None = None
        """The one account whose hours an audit wants."""
        self.stored = stored = Rows(store)
        self.header = stored.get(rows.HEADER, Header) or Header()
        self.market = Market(stored)
        self.sheets, self.loads = Sheets(self.market), ZoneLoads(stored, self.market)
        self.parking = Parking(rules.max_parked_readings)
        self.registers = Registers(stored, self.header.format_1_end_day)
        self.accounts = Accounts()
        self.days = CountedDays(stored, self.accounts, self._meters_on)
        self.periods = Periods(stored, self.accounts)
        self.out, self.notices = Changes(), Notices(self.header)
        self.now_s = 0
        self.caught_up_s = 0
        """Every message sent before this time has been applied. Deadlines go by it."""
        self.next_wake_s = 0
        self.causes: dict[int, dict[int, str]] = {}
        """By slot, the periods to review and the kind of event that called for each."""
        self.due: dict[int, None] = {}
        self.in_round: dict[int, None] = {}
        self.ready: dict[int, None] = {}
        self.partial_days: set[int] = set()
        """Changed since they were last published in part. Each is a slot and a day in one."""
        self.partial_days_in_round: list[int] = []
        self._customers: dict[int, Customer] = {}
        for names, heads in stored.scan_in_parts(rows.ACCOUNT, AccountHead):
            self._restore(names, heads)

    def customer(self, slot: int) -> Customer:
        customer = self._customers.get(slot)
        if customer is None:
            name = self.accounts.name[slot]
            history = self.stored.get(rows.HISTORY + name.encode(), History) or History()
            customer = self._customers[slot] = Customer(slot, name, history)
        return customer

    def add_customer(self, name: str) -> Customer:
        slot = self.accounts.slots.get(name) or int(self.accounts.find_or_add(objects([name]))[0])
        return self.customer(slot)

    def expect(self, name: str) -> Customer:
        """The account that an event names. Raises EventError if it is unknown and cannot wait."""
        accounts, slot = self.accounts, self.accounts.slots.get(name, 0)
        is_new = not accounts.parked_intervals[slot]
        if not accounts.has_terms[slot] and (cause := self.parking.refusal("account", 1, is_new)):
            raise EventError(cause)
        return self.add_customer(name)

    def park_unless_known(self, customer: Customer) -> None:
        """After an event of it has been kept."""
        parked = int(self.accounts.parked_intervals[customer.slot])
        self.parking.set(self.accounts, customer.slot, 0 if customer.history.terms else parked + 1)

    def give_notice(self, notice: Noticed) -> None:
        if self.notices.has_room(notice.kind, self.now_s):
            self.notices.given.append(notice)

    def save_history(self, customer: Customer) -> None:
        self.stored.changed[rows.HISTORY + customer.name.encode()] = customer.history
        self.accounts.to_save.add(customer.slot)
        self._note_history(customer)

    def deadline_s(self, end_day: int) -> int:
        return day_start(end_day) * 60 + int(self.rules.deadline_hours * 3600)

    @property
    def quiet_s(self) -> int:
        return int(self.rules.quiet_minutes * 60)

    def period_rows(self, places: Sequence[Place]) -> Column:
        """0 where the account has no such period."""
        slots, days = _columns(places)
        exists = np.array([customer.has_period(day) for customer, day in places], bool)
        return self._fitted(self.periods.open(slots, days, exists, create=False))

    def open_periods(self, spans: Sequence[tuple[Customer, Span]]) -> Column:
        """The rows of distinct periods, created where there are none."""
        periods, places = self.periods, [(customer, span.start_day) for customer, span in spans]
        exists = np.array([customer.has_period(day) for customer, day in places], bool)
        period_rows = self._fitted(periods.open(*_columns(places), exists, create=True))
        for place in (~exists).nonzero()[0].tolist():
            (customer, span), row = spans[place], period_rows[place]
            history, previous = customer.history, customer.schedule.span_at(span.start_day - 1)
            if history.empty_runs or (previous and not customer.has_period(previous.start_day)):
                self.wake_soon(customer.slot)
            insort(history.periods, span.start_day)
            history.awaiting_deadline.add(span.start_day)
            self.wake_by(
                customer.slot, max(self.deadline_s(span.end_day), self.now_s + self.quiet_s)
            )
            self.save_history(customer)
            periods.end_day[row], periods.heard_s[row] = span.end_day, self.now_s
            periods.watched[row] = span.start_day in history.closed_by_name
        if not exists.all():
            periods.empty(period_rows[~exists])
        return period_rows

    def fit(self, period_rows: Column) -> None:
        """Give open periods what follows from their accounts' terms."""
        if len(period_rows):
            periods = self.periods
            customers = list(map(self.customer, periods.holder[period_rows].tolist()))
            days, names = periods.day[period_rows].tolist(), [one.name for one in customers]
            spans = list(map(Customer.span_from, customers, days))
            periods.fit(period_rows, spans, list(map(self._basis, period_rows.tolist(), spans)))
            periods.key[period_rows] = objects(list(map(dated_key, names, days)))

    def call_review(self, slot: int, start_day: int, cause: str) -> None:
        """Queue a period to be closed, revised or held. The first cause is the one reported."""
        self.accounts.to_save.add(slot)
        if cause != "reading":
            self.periods.sheet[self.periods.find_one(slot, start_day)] = 0
        self.queue_review(slot, start_day, cause)

    def queue_review(self, slot: int, start_day: int, cause: str) -> None:
        """Without storing it, for a review that the journal will call for again."""
        self.causes.setdefault(slot, {}).setdefault(start_day, cause)
        # It must wait again for the accounts and prices sent before this change.
        self.in_round.pop(slot, None)
        self.ready.pop(slot, None)
        self.due[slot] = None

    def review_periods_set_by(self, customer: Customer, peak_day: int) -> None:
        """Queue the periods whose tag or capacity ratio comes from this system peak."""
        (first, end), periods = days_set_by_peak(peak_day), customer.history.periods
        for span in customer.schedule.spans(first, min(end, max([*periods[-1:], first]) + 1)):
            if customer.has_period(span.start_day) and span.start_day > peak_day:
                self.call_review(customer.slot, span.start_day, "peak_period")

    def wake_soon(self, slot: int) -> None:
        self.wake_by(slot, self.now_s + SETTLING_S)

    def wake_by(self, slot: int, at_s: int) -> None:
        if at_s < (self.accounts.wake_s[slot] or NEVER_S):
            self.accounts.wake_s[slot] = at_s
            self.accounts.to_save.add(slot)
            self.next_wake_s = min(self.next_wake_s, at_s)

    def save(self) -> None:
        """Put all that must be stored among the changed rows."""
        accounts, periods = self.accounts, self.periods
        self.registers.save(self.now_s)
        periods.close_unchanged()
        slots, holdings = self.days.save(self.now_s)
        if len(self._customers) > CUSTOMERS_KEPT:
            self._customers.clear()
        if self.sheets.end_row > SPARE_SHEETS + periods.end_row:
            self.sheets, periods.sheet[:] = Sheets(self.market), 0
        if len(slots):
            heard, parked = accounts.heard_period_day[slots], accounts.parked_intervals[slots]
            wake_s = np.where(accounts.wake_s[slots], accounts.wake_s[slots], NEVER_S)
            due = [self.causes.get(slot) or {} for slot in slots.tolist()]
            heads = map(
                AccountHead,
                holdings,
                periods.shelve(slots),
                heard.tolist(),
                wake_s.tolist(),
                due,
                parked.tolist(),
            )
            keys = [rows.ACCOUNT + name.encode() for name in accounts.name[slots].tolist()]
            self.stored.changed.update(zip(keys, heads, strict=True))

    def _restore(self, names: list[str], heads: list[AccountHead]) -> None:
        accounts = self.accounts
        slots = self.days.restore_holders(names, [head.holding for head in heads])
        accounts.heard_period_day[slots] = [head.heard_period_day for head in heads]
        accounts.wake_s[slots] = [head.wake_s % NEVER_S for head in heads]
        self.parking.restore(accounts, slots, [head.parked_intervals for head in heads])
        for slot, head in zip(slots.tolist(), heads, strict=True):
            self._note_history(self.customer(slot))
            if head.due:
                self.causes[slot], self.due[slot] = head.due, None
        self.periods.restore(slots, [head.period for head in heads])
        self._fitted(self.periods.last_opened(slots))
        open_days = self.days.last_opened(slots)
        keys = slots << DAY_BITS | self.days.day[open_days]
        self.partial_days.update(keys[(open_days > 0) & ~self.days.published[open_days]].tolist())
        self._customers.clear()

    def _note_history(self, customer: Customer) -> None:
        accounts, slot, history = self.accounts, customer.slot, customer.history
        accounts.has_terms[slot] = bool(history.terms)
        accounts.window_start_day[slot] = customer.window_start_day(self.rules.correction_months)
        accounts.last_edge_day[slot] = max(history.edge_days, default=0)
        accounts.counted_by_format_1[slot] = history.counted_by_format_1
        accounts.held_periods[slot] = customer.held_periods()

    def _fitted(self, period_rows: Column) -> Column:
        self.fit(period_rows[(period_rows > 0) & (self.periods.tou_count[period_rows] == 0)])
        return period_rows

    def _basis(self, row: int, span: Span | None) -> Basis:
        """That of the sums as they stand, even if a user's rate has changed since."""
        rate = rate_of(self.market, span) if span else RATES[""]
        basis, kept = basis_of(rate, span.terms.tou if span else ()), self.periods.basis
        kept[row] = (kept[row] or basis) if rate.is_users else 0
        return cast(Basis, kept[row] or basis)

    def _meters_on(self, slot: int, day: int) -> tuple[MeterUse, ...]:
        return self.customer(slot).schedule.meters_on(day)


def _columns(places: Sequence[Place]) -> tuple[Column, Column]:
    slots = np.array([customer.slot for customer, _ in places], np.int64)
    return slots, np.array([day for _, day in places], np.int64)
