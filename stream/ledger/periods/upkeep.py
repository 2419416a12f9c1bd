"""The work that time and the market cause, in bounded steps so that readings keep flowing."""

from collections.abc import Callable

import numpy as np

from stream.ledger.periods import closing, partial_days, repricing
from stream.ledger.periods.empty_periods import publish_empty_periods
from stream.ledger.periods.portfolio import NEVER_S, SETTLING_S, Portfolio
from stream.ledger.periods.rescheduling import leave_format_1

ACCOUNTS_A_FINISHING_STEP = 1000


class Upkeep:
    """An account with periods to review goes from due, through a round, to ready.

    During a round, a worker waits for the accounts and prices that were sent before it began.
    """

    def __init__(self, portfolio: Portfolio) -> None:
        self._portfolio = portfolio
        self._unswept: list[str] | None = None
        self.skipped: set[str] = set()
        """Accounts to leave alone, because work on them has failed."""
        self.suspects: set[str] = set()
        """Accounts to work on singly, because work on them together has failed."""
        self.in_hand: list[str] = []

    @property
    def has_work(self) -> bool:
        portfolio, header = self._portfolio, self._portfolio.header
        overdue = portfolio.next_wake_s <= portfolio.caught_up_s
        return bool(portfolio.ready or overdue or header.sweeping or header.waiting)

    @property
    def has_partial_days(self) -> bool:
        return bool(self._portfolio.partial_days)

    @property
    def is_showing_partial_days(self) -> bool:
        return bool(self._portfolio.partial_days_in_round)

    def start_round(self) -> bool:
        """False if no account is due."""
        portfolio = self._portfolio
        portfolio.in_round |= portfolio.due
        portfolio.due.clear()
        return bool(portfolio.in_round)

    def finish_round(self) -> None:
        self._portfolio.ready |= self._portfolio.in_round
        self._portfolio.in_round.clear()

    def step(self, most: int) -> None:
        """Review about `most` ready periods, or else see to as many deadlines and prices."""
        if ready := self._portfolio.ready:
            slots = []
            while ready and most > 0:
                slots.append(ready.popitem()[0])
                most -= len(self._portfolio.causes.get(slots[-1], ())) or 1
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
        while self._portfolio.partial_days:
            self.show_partial_days(ACCOUNTS_A_FINISHING_STEP)

    def show_partial_days(self, most: int) -> None:
        portfolio = self._portfolio
        slots, dates = partial_days.take_waiting(portfolio, most)
        names, unsound = portfolio.accounts.name[slots], self.skipped | self.suspects
        sound = np.array([name not in unsound for name in names.tolist()], bool)
        self.in_hand = names[sound].tolist()
        partial_days.publish(portfolio, slots[sound], dates[sound])
        self.in_hand = []

    def stop_settling(self) -> None:
        """Bring forward the checks that only wait in case more input is coming."""
        portfolio, wake_s = self._portfolio, self._portfolio.accounts.wake_s
        wake_s[(wake_s > 0) & (wake_s <= portfolio.caught_up_s + SETTLING_S)] = (
            portfolio.caught_up_s
        )
        portfolio.next_wake_s = 0

    def _settle(self, slots: list[int]) -> None:
        portfolio, header = self._portfolio, self._portfolio.header
        unswept = [slot for slot in slots if portfolio.accounts.name[slot] > header.swept_through]
        # A bill must not go out at a price that the sweep has yet to bring.
        for changes, lacking in ((header.sweeping, unswept), (header.waiting, slots)):
            if changes and lacking:
                repricing.apply_changes(portfolio, lacking, changes)
        closing.review_due(portfolio, slots)

    def _wake(self, most: int) -> None:
        portfolio, wake_s = self._portfolio, self._portfolio.accounts.wake_s
        if portfolio.next_wake_s <= portfolio.caught_up_s:
            slots = ((wake_s > 0) & (wake_s <= portfolio.caught_up_s)).nonzero()[0][:most]
            wake_s[slots] = 0
            self._visit(slots.tolist(), self._check_deadlines)
            portfolio.next_wake_s = int(np.min(wake_s, where=wake_s > 0, initial=NEVER_S))

    def _check_deadlines(self, slots: list[int]) -> None:
        """Queue the periods whose deadline has come, and list those with no readings."""
        portfolio, customers = self._portfolio, list(map(self._portfolio.customer, slots))
        portfolio.accounts.to_save.update(slots)
        places = [(one, day) for one in customers for day in sorted(one.history.awaiting_deadline)]
        rows = portfolio.period_rows(places)
        for (customer, day), heard_s in zip(
            places, portfolio.periods.heard_s[rows].tolist(), strict=True
        ):
            span = customer.schedule.span_at(day)
            at_s = max(
                portfolio.deadline_s(span.end_day) if span else 0, heard_s + portfolio.quiet_s
            )
            if at_s <= portfolio.caught_up_s:
                portfolio.call_review(customer.slot, day, "reading")
            else:
                portfolio.wake_by(customer.slot, at_s)
        for customer in customers:
            portfolio.wake_by(customer.slot, publish_empty_periods(portfolio, customer))

    def _sweep(self, most: int) -> None:
        portfolio, header = self._portfolio, self._portfolio.header
        if not header.sweeping:
            header.sweeping, header.waiting, header.swept_through = header.waiting, None, ""
        if not (changes := header.sweeping):
            return
        if self._unswept is None:
            left = (name for name in portfolio.accounts.slots if name > header.swept_through)
            self._unswept = sorted(left, reverse=True)
        names, self._unswept[-most:] = self._unswept[-most:], []
        slots = [portfolio.accounts.slots[name] for name in reversed(names)]
        self._visit(slots, lambda some: repricing.sweep(portfolio, some, changes))
        if self._unswept:
            header.swept_through = names[0]
        else:
            header.sweeping, header.swept_through, self._unswept = None, "", None

    def _visit(self, slots: list[int], work: Callable[[list[int]], None]) -> None:
        names = dict(zip(slots, self._portfolio.accounts.name[slots].tolist(), strict=True))
        lots = [[slot] for slot in slots if names[slot] in self.suspects]
        for lot in (*lots, [slot for slot in slots if names[slot] not in self.suspects]):
            if lot := [slot for slot in lot if names[slot] not in self.skipped]:
                self.in_hand = [names[slot] for slot in lot]
                leave_format_1(self._portfolio, np.array(lot))
                work(lot)
                self.in_hand = []
