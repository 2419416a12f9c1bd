"""Takes the events that can move an account's periods: its terms, usage totals and `close`.

Events are admitted singly. Their accounts' stored readings are then moved together, from the old
periods to the new.
"""

from bisect import bisect_left
from dataclasses import dataclass, field
from itertools import takewhile

import numpy as np

from stream.ledger.accounts.file import AccountFile
from stream.ledger.accounts.roster import Accounts
from stream.ledger.accounts.schedule import Schedule, Span
from stream.ledger.metering.intervals import Intervals
from stream.ledger.metering.listings import Listing
from stream.ledger.metering.meters import behind_window
from stream.ledger.periods.agenda import Agenda
from stream.ledger.periods.counting import Counting, DayCounter
from stream.ledger.periods.publishing import DayPublisher
from stream.ledger.periods.retention import Retention
from stream.ledger.periods.table import Periods
from stream.model.columns import integers
from stream.model.errors import EventError
from stream.model.events import TERMS, Account, Close, Usage, Withdrawal
from stream.model.limits import MAX_READ_DATES
from stream.model.passed_over import PassedOver

Amendment = Account | Usage | Close | Withdrawal
Spans = dict[int, Span]


@dataclass(eq=False)
class Amendments:
    accounts: Accounts
    periods: Periods
    counting: Counting
    agenda: Agenda
    day_publisher: DayPublisher
    retention: Retention
    _causes: dict[AccountFile, str] = field(default_factory=dict)
    _listed_before: dict[AccountFile, dict[str, Listing]] = field(default_factory=dict)

    def take(self, event: Amendment) -> bool | PassedOver:
        """True if it now stands, and False if it says what already does."""
        accounts, name = self.accounts, event.account or ""
        if accounts.is_miscounted[slot := accounts.slots.get(name, 0)]:
            accounts.mend(np.array([slot]))
        if isinstance(event, Account):
            return self._amend(accounts.enrol(name), event, "account")
        closed = accounts.file(slot).history.closed_by_name if slot else ()
        if isinstance(event, Close) and event.start_day in closed:
            return False
        first_day = int(accounts.window_start_day[slot])
        is_behind = not isinstance(event, Withdrawal) and (day := event.start_day) < first_day
        if is_behind and not accounts.file(slot).lies_in_unbilled(day):
            raise EventError(behind_window(day, first_day, "account"))
        account = accounts.expect(name)
        if isinstance(event, Close):
            self._take_close(account, event)
            return True
        of_terms = isinstance(event, Withdrawal) and event.what == TERMS
        return self._amend(account, event, "account" if of_terms else "usage")

    def settle(self) -> list[Listing]:
        """Move the stored readings from old periods to new. Returns what meters must be told."""
        causes = self._causes
        listed_before = self._listed_before
        self._causes = {}
        self._listed_before = {}
        for account in (account for account in listed_before if account.history.floor_day):
            self.retention.note_new_terms(account)
        if causes:
            self._reschedule(causes)
        listings = []
        for account, before in listed_before.items():
            # Even an unmoved period may have a new tag, through another period's meters or dates.
            for start_day in account.history.periods:
                self.agenda.call(account.slot, start_day, "account")
            after = account.listings()
            listings += [
                after.get(meter) or Listing(meter, account.name, None)
                for meter in sorted(before | after)
                if before.get(meter) != after.get(meter)
            ]
        return listings

    def spans_with_data(self, account: AccountFile, schedule: Schedule, days: range) -> Spans:
        """Of those that touch some days."""
        accounts, slot, periods = self.accounts, account.slot, account.history.periods
        spans = [
            *schedule.spans(int(accounts.first_day[slot]), int(accounts.end_day[slot])),
            *takewhile(lambda span: span.start_day < days.stop, schedule.usage_spans(days.start)),
        ]
        # A row may be left from other terms, with no stored day in its span.
        first = max(0, bisect_left(periods, days.start) - 1)
        end = bisect_left(periods, days.stop)
        spans += filter(None, map(schedule.span_at, periods[first:end]))
        return {span.start_day: span for span in spans}

    def enter(self, spans: list[tuple[AccountFile, Span]]) -> tuple[DayCounter, Intervals]:
        """Count the periods that are new, or that count in a new way. Returns what it counted."""
        edges = integers([(account.slot, span.start_day, span.end_day) for account, span in spans])
        metered = np.array([not span.usage for _, span in spans], bool).nonzero()[0]
        places, _ = self.counting.days.open_ranges(*edges.reshape(-1, 3)[metered].T)
        with_days = set(metered[places].tolist())
        spans = [
            (account, span)
            for place, (account, span) in enumerate(spans)
            if place in with_days or span.usage or account.has_period(span.start_day)
        ]
        rows = self.periods.start(spans)
        self.periods.end_day[rows] = [span.end_day for _, span in spans]
        counter, intervals = self.counting.recount(rows)
        self.day_publisher.publish_whole(counter)
        return counter, intervals

    def _amend(
        self, account: AccountFile, event: Account | Usage | Withdrawal, cause: str
    ) -> bool | PassedOver:
        listed = self._listed_before.get(account)
        if cause == "account" and listed is None:
            listed = account.listings()
        changes, outcome = account.changes, account.admit(event)
        if account.changes > changes:
            self._causes.setdefault(account, cause)
            if cause == "account":
                self._listed_before[account] = listed or {}
                self.accounts.has_terms[account.slot] = bool(account.history.terms)
            self.accounts.park_unless_known(account)
        return outcome

    def _take_close(self, account: AccountFile, close: Close) -> None:
        if len(account.history.closed_by_name) >= MAX_READ_DATES:
            raise EventError(f"the account already has {MAX_READ_DATES:,} close events")
        account.history.closed_by_name.add(close.start_day)
        self.accounts.save_history(account)
        self.accounts.park_unless_known(account)
        if account.has_period(close.start_day):
            self.agenda.call(account.slot, close.start_day, "close")

    def _reschedule(self, causes: dict[AccountFile, str]) -> None:
        periods, schedules = self.periods, [account.present_schedule() for account in causes]
        left, entered, changed = [], [], []
        for (account, cause), schedule in zip(causes.items(), schedules, strict=True):
            days = schedule.days_unlike(account.schedule)
            old, new = (
                self.spans_with_data(account, side, days) for side in (account.schedule, schedule)
            )
            left += _unlike(account, old, new)
            entered += _unlike(account, new, old)
            changed += [(account, day, cause) for day in old | new if old.get(day) != new.get(day)]
        if left:
            rows = periods.rows_at([(account, span.start_day) for account, span in left])
            rows = rows[rows > 0]
            counter, intervals = self.counting.whole_periods(rows[periods.method[rows] > 0])
            counter.add_load(intervals, -1)
            periods.empty(rows)
            periods.estimated[rows] = False
        for account, schedule in zip(causes, schedules, strict=True):
            account.schedule = schedule
            self.accounts.save_history(account)
            self.accounts.wake_soon(account.slot)
        slots = np.array([account.slot for account in causes])
        self.counting.days.rewire(slots)
        if changed:
            periods.fit(periods.rows_of(slots))
            counter, intervals = self.enter(entered)
            counter.add_load(intervals, 1)
        for account, start_day, cause in changed:
            if account.has_period(start_day):
                self.agenda.call(account.slot, start_day, cause)


def _unlike(account: AccountFile, spans: Spans, others: Spans) -> list[tuple[AccountFile, Span]]:
    return [
        (account, span)
        for day, span in spans.items()
        if day not in others or not span.counts_like(others[day])
    ]
