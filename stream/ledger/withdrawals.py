"""A batch's withdrawals of readings, which reach an account or a meter, and its register."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stream.ledger.accounts.roster import Accounts
from stream.ledger.metering.days import Days
from stream.ledger.metering.meters import Meters
from stream.ledger.metering.registers import Registers
from stream.ledger.metering.runs import Runs
from stream.ledger.metering.withdrawals import record
from stream.ledger.metering.withdrawing import clearing_runs
from stream.ledger.storage.shapes import Withdrawn
from stream.model.calendar import day_of, day_start, day_text
from stream.model.errors import EventError
from stream.model.events import TERMS, Withdrawal
from stream.model.verdicts import Verdicts


class _Waiting(NamedTuple):
    event: Withdrawal
    kept: Withdrawn
    slot: int
    message: int


class ReadingWithdrawals:
    """They are gathered, and taken together before the readings that follow them."""

    def __init__(
        self, accounts: Accounts, days: Days, meters: Meters, registers: Registers
    ) -> None:
        self._accounts = accounts
        self._days = days
        self._meters = meters
        self._registers = registers
        self._waiting: list[_Waiting] = []

    def too_late(self, event: Withdrawal) -> str | None:
        """What to say, if a withdrawal of readings or usage starts behind the window."""
        first_day = self._first_day(event)
        if event.what == TERMS or not first_day or event.start_minute >= day_start(first_day):
            return None
        return (
            f"a withdrawal reaches behind the correction window of {event.account or event.meter}: "
            f"its {event.what} before {day_text(first_day)} stand, and those bills were not revised"
        )

    def add(self, event: Withdrawal, message: int, today: int) -> None:
        if event.meter:
            slot, kept = self._meters.expect(event.meter, today), record(event)
        else:
            self._accounts.park_unless_known(account := self._accounts.expect(event.account or ""))
            slot, kept = account.slot, record(event, account.listings())
        self._waiting.append(_Waiting(event, kept, slot, message))

    def take(self, verdicts: Verdicts) -> Iterator[tuple[bool, Runs]]:
        """The changes to meters' days, and to accounts'. Each lot must be taken before the next."""
        waiting, self._waiting = self._waiting, []
        turns: dict[tuple[int, bool], list[_Waiting]] = {}
        earlier: Counter[tuple[bool, int]] = Counter()
        for withdrawal in waiting:
            # A holder's second withdrawal must see what its first has left.
            earlier[holder := (bool(withdrawal.event.meter), withdrawal.slot)] += 1
            turns.setdefault((earlier[holder], holder[0]), []).append(withdrawal)
        for (_, by_meter), in_turn in sorted(turns.items()):
            lot: list[Runs] = []
            for withdrawal in in_turn:
                try:
                    lot += self._changes(*withdrawal, verdicts)
                except EventError as error:
                    verdicts.refuse(withdrawal.message, str(error))
            if lot:
                yield by_meter, Runs.joined(*lot)

    def _changes(
        self, event: Withdrawal, kept: Withdrawn, slot: int, message: int, verdicts: Verdicts
    ) -> Iterator[Runs]:
        days, registers = self._meters.days if event.meter else self._days, self._registers
        first_day = self._first_day(event)
        cleared = clearing_runs(days, slot, kept, first_day, message, verdicts)
        slots = registers.slots_of(days.holders, np.array([slot]), of_meters=bool(event.meter))
        register = int(slots[0])
        reads = clearing_runs(registers.days, register, record(event), first_day, message, verdicts)
        # The register's intervals go first, since their ranks are not those of their reads.
        yield registers.take(
            reads._replace(holder=np.full_like(reads.start, slot)), reads.holder, verdicts
        )
        yield cleared

    def _first_day(self, event: Withdrawal) -> int:
        if event.meter:
            return self._meters.window_start_day(self._meters.holders.slots.get(event.meter, 0))
        slot, day = self._accounts.slots.get(event.account or "", 0), day_of(event.start_minute)
        first_day = int(self._accounts.window_start_day[slot])
        if day < first_day:
            days = range(day, min(first_day, day_of(event.end_minute - 1) + 1))
            return day if all(map(self._accounts.file(slot).lies_in_unbilled, days)) else first_day
        return first_day
