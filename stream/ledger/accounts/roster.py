"""The accounts of one partition: what a reading needs of each, and when each is to be woken."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from stream.ledger.accounts.file import AccountFile
from stream.ledger.metering.parking import Parking
from stream.ledger.storage import rows
from stream.ledger.storage.dated import Holders
from stream.ledger.storage.rows import Rows
from stream.ledger.storage.shapes import History
from stream.ledger.storage.tables import column
from stream.model.calendar import FOREVER_DAY, day_start
from stream.model.columns import Column, distinct, objects
from stream.model.errors import EventError
from stream.model.events import MeterUse
from stream.model.rules import Rules
from stream.model.terms import effective_day

NEVER_S = 10**11
# Long enough for a backfill's next readings to arrive, and make a list of empty periods needless.
SETTLING_S = 5
# So that a long history is not decoded again for each of its account's events.
FILES_KEPT = 16


@dataclass
class FeedTime:
    rules: Rules
    now_s: int = 0
    caught_up_s: int = 0
    """Every message sent before this time has been applied. Deadlines go by it."""

    @property
    def grace_s(self) -> int:
        return int(self.rules.deadline_hours * 3600)

    def deadline_s(self, end_day: int) -> int:
        return day_start(end_day) * 60 + self.grace_s

    def estimation_s(self, end_day: int | None, heard_s: int) -> int:
        """A period's deadline, or the end of its feed's quiet time if that is later."""
        quiet_s = heard_s + int(self.rules.quiet_minutes * 60)
        return max(self.deadline_s(end_day), quiet_s) if end_day else quiet_s


class Accounts(Holders):
    wake_s = column()
    """0 for never."""
    heard_period_day = column()
    """The first day of the unbilled period that a reading last changed."""
    # These follow from the account's history, and spare a reading the opening of it.
    has_terms = column(bool)
    is_miscounted = column(bool)
    window_start_day = column()
    last_edge_day = column()
    held_periods = column()
    group = column()
    """Accounts that name the same rates, zones, localities and classes share one."""

    def __init__(self, stored: Rows, time: FeedTime, parking: Parking) -> None:
        super().__init__()
        self._stored, self._time, self.parking = stored, time, parking
        self.next_wake_s = 0
        self.recount: Callable[[AccountFile], None] = lambda account: None
        """Mends an account that an earlier release miscounted."""
        self.rates_named: set[str] = set()
        self._files: dict[int, AccountFile] = {}
        self._groups: dict[frozenset[str | None], int] = {frozenset(): 0}
        self._groups_naming: dict[str | None, list[int]] = {}

    def file(self, slot: int) -> AccountFile:
        account = self._files.get(slot)
        if account is None:
            name = self.name[slot]
            history = self._stored.get(rows.HISTORY + name.encode(), History) or History()
            account = self._files[slot] = AccountFile(slot, name, history)
        return account

    def files(self, slots: Column) -> list[AccountFile]:
        return list(map(self.file, slots.tolist()))

    def close_files(self) -> None:
        """Once their changes are among the changed rows."""
        if len(self._files) > FILES_KEPT:
            self._files.clear()

    def enrol(self, name: str) -> AccountFile:
        return self.file(self.slots.get(name) or int(self.find_or_add(objects([name]))[0]))

    def expect(self, name: str) -> AccountFile:
        """The account that an event names. Raises EventError if it is unknown and cannot wait."""
        is_new = not self.parked_intervals[slot := self.slots.get(name, 0)]
        if not self.has_terms[slot] and (cause := self.parking.refusal("account", 1, is_new)):
            raise EventError(cause)
        return self.enrol(name)

    def park_unless_known(self, account: AccountFile) -> None:
        """After an event of it has been kept."""
        parked = int(self.parked_intervals[account.slot])
        self.parking.set(self, account.slot, 0 if account.history.terms else parked + 1)

    def mend(self, slots: Column) -> None:
        """Call this before anything else is done to accounts."""
        if (miscounted := self.is_miscounted[slots]).any():
            for account in self.files(distinct(slots[miscounted])):
                self.recount(account)

    def save_history(self, account: AccountFile) -> None:
        self._stored.changed[rows.HISTORY + account.name.encode()] = account.history
        self.to_save.add(account.slot)
        self.note_history(account)

    def note_history(self, account: AccountFile) -> None:
        slot, history = account.slot, account.history
        self.has_terms[slot], self.is_miscounted[slot] = bool(history.terms), history.is_miscounted
        self.window_start_day[slot] = account.window_start_day(self._time.rules.correction_months)
        self.last_edge_day[slot] = max(history.edge_days, default=0)
        self.held_periods[slot] = account.held_periods()
        subjects: set[str | None] = set()
        for *_, terms in history.terms:
            subjects.update((terms.rate, terms.zone, terms.locality, terms.service_class))
            self.rates_named.add(terms.rate)
        if (named := frozenset(subjects)) not in self._groups:
            self._groups[named] = len(self._groups)
            for subject in named:
                self._groups_naming.setdefault(subject, []).append(self._groups[named])
        self.group[slot] = self._groups[named]

    def naming(self, subjects: Iterable[str]) -> list[str]:
        """The accounts whose terms name any of these rates, zones, localities or classes."""
        groups = [group for subject in subjects for group in self._groups_naming.get(subject, ())]
        names: list[str] = self.name[np.isin(self.group, groups)].tolist() if groups else []
        return names

    def meters_on(self, slot: int, day: int) -> tuple[tuple[MeterUse, ...], int]:
        schedule = self.file(slot).schedule
        later = (start for start in map(effective_day, schedule.terms[1:]) if start > day)
        return schedule.meters_on(day), next(later, FOREVER_DAY)

    def wake_soon(self, slot: int) -> None:
        self.wake_by(slot, self._time.now_s + SETTLING_S)

    def wake_by(self, slot: int, at_s: int) -> None:
        if at_s < (self.wake_s[slot] or NEVER_S):
            self.wake_s[slot] = at_s
            self.to_save.add(slot)
            self.next_wake_s = min(self.next_wake_s, at_s)
