"""The work that time and the market cause, in bounded steps so that readings keep flowing."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from stream.ledger.accounts.file import AccountFile
from stream.ledger.accounts.roster import NEVER_S, SETTLING_S, Accounts, FeedTime
from stream.ledger.periods.agenda import READING, Agenda
from stream.ledger.periods.closing import Closer
from stream.ledger.periods.publishing import DayPublisher
from stream.ledger.periods.repricing import Repricer
from stream.ledger.periods.retention import Retention
from stream.ledger.periods.table import Periods
from stream.ledger.storage.shapes import Header

ACCOUNTS_A_FINISHING_STEP = 1000


@dataclass(eq=False)
class Upkeep:
    accounts: Accounts
    periods: Periods
    agenda: Agenda
    closer: Closer
    repricer: Repricer
    retention: Retention
    day_publisher: DayPublisher
    header: Header
    time: FeedTime
    skipped: set[str] = field(default_factory=set)
    """Accounts to leave alone, because work on them has failed."""
    suspects: set[str] = field(default_factory=set)
    """Accounts to work on singly, because work on them together has failed."""
    in_hand: list[str] = field(default_factory=list)
    _unswept: list[str] | None = None

    @property
    def has_work(self) -> bool:
        overdue = self.accounts.next_wake_s <= self.time.caught_up_s
        return bool(self.agenda.ready or overdue or self.header.sweeping or self.header.waiting)

    @property
    def has_partial_days(self) -> bool:
        return bool(self.day_publisher.partial)

    @property
    def is_showing_partial_days(self) -> bool:
        return bool(self.day_publisher.partial_in_round)

    def start_round(self) -> bool:
        """False if no account is due."""
        return self.agenda.start_round()

    def finish_round(self) -> None:
        self.agenda.finish_round()

    def step(self, most: int) -> None:
        """Review about `most` ready periods, or else see to as many deadlines and prices."""
        if ready := self.agenda.ready:
            slots = []
            while ready and most > 0:
                slots.append(ready.popitem()[0])
                most -= len(self.agenda.causes.get(slots[-1], ())) or 1
            self._visit(slots[::-1], self._settle)
        else:
            self._wake(most)
            self._sweep(most)

    def finish(self) -> None:
        """Do all that there is to do, where there is nobody to wait for."""
        while self.has_work or self.start_round():
            while self.has_work:
                self.step(ACCOUNTS_A_FINISHING_STEP)
            self.start_round()
            self.finish_round()
        while self.has_partial_days:
            self.show_partial_days(ACCOUNTS_A_FINISHING_STEP)

    def show_partial_days(self, most: int) -> None:
        slots, dates = self.day_publisher.take_partial(most)
        names, unsound = self.accounts.name[slots], self.skipped | self.suspects
        sound = np.array([name not in unsound for name in names.tolist()], bool)
        self.in_hand = names[sound].tolist()
        self.day_publisher.publish_partial(slots[sound], dates[sound])
        self.in_hand = []

    def stop_settling(self) -> None:
        """Bring forward the checks that only wait in case more input is coming."""
        wake_s, caught_up_s = self.accounts.wake_s, self.time.caught_up_s
        wake_s[(wake_s > 0) & (wake_s <= caught_up_s + SETTLING_S)] = caught_up_s
        self.accounts.next_wake_s = 0

    def _settle(self, accounts: list[AccountFile]) -> None:
        header = self.header
        unswept = [account for account in accounts if account.name > header.swept_through]
        # A bill must not go out at a price that the sweep has yet to bring.
        for changes, lacking in ((header.sweeping, unswept), (header.waiting, accounts)):
            if changes and lacking:
                self.repricer.apply(lacking, changes)
        self.closer.review_due(accounts)
        for account in accounts:
            self.retention.drop_expired(account)

    def _wake(self, most: int) -> None:
        accounts, wake_s = self.accounts, self.accounts.wake_s
        if accounts.next_wake_s <= self.time.caught_up_s:
            slots = ((wake_s > 0) & (wake_s <= self.time.caught_up_s)).nonzero()[0][:most]
            wake_s[slots] = 0
            self._visit(slots.tolist(), self._check_deadlines)
            accounts.next_wake_s = int(np.min(wake_s, where=wake_s > 0, initial=NEVER_S))

    def _check_deadlines(self, accounts: list[AccountFile]) -> None:
        """Queue the periods whose deadline has come, and list those with no readings."""
        self.accounts.to_save.update(account.slot for account in accounts)
        places = [
            (account, day)
            for account in accounts
            for day in sorted(account.history.awaiting_deadline)
        ]
        rows = self.periods.rows_at(places)
        heard = self.periods.heard_s[rows].tolist()
        for (account, day), heard_s in zip(places, heard, strict=True):
            span = account.schedule.span_at(day)
            at_s = self.time.estimation_s(span.end_day if span else None, heard_s)
            if at_s <= self.time.caught_up_s:
                self.agenda.call(account.slot, day, READING)
            else:
                self.accounts.wake_by(account.slot, at_s)
        for account in accounts:
            self.accounts.wake_by(account.slot, self.closer.list_empty_periods(account))

    def _sweep(self, most: int) -> None:
        header = self.header
        if not header.sweeping:
            header.sweeping, header.waiting, header.swept_through = header.waiting, None, ""
        if not (changes := header.sweeping):
            return
        if self._unswept is None:
            concerned = self.repricer.concerned(changes)
            left = (name for name in concerned if name > header.swept_through)
            self._unswept = sorted(left, reverse=True)
        names, self._unswept[-most:] = self._unswept[-most:], []
        slots = [self.accounts.slots[name] for name in reversed(names)]
        self._visit(slots, lambda accounts: self.repricer.sweep(accounts, changes))
        if self._unswept:
            header.swept_through = names[0]
        else:
            header.sweeping, header.swept_through, self._unswept = None, "", None

    def _visit(self, slots: list[int], work: Callable[[list[AccountFile]], None]) -> None:
        names = dict(zip(slots, self.accounts.name[slots].tolist(), strict=True))
        lots = [[slot] for slot in slots if names[slot] in self.suspects]
        for lot in (*lots, [slot for slot in slots if names[slot] not in self.suspects]):
            if lot := [slot for slot in lot if names[slot] not in self.skipped]:
                self.in_hand = [names[slot] for slot in lot]
                self.accounts.mend(np.array(lot))
                work(self.accounts.files(np.array(lot)))
                self.in_hand = []
