"""Turns withdrawals of readings into values that make gaps, to be taken like any others."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stream.ledger.accounts.roster import Accounts
from stream.ledger.metering import withdrawals
from stream.ledger.metering.days import WHOLE_DAY_MINUTES, Days
from stream.ledger.metering.meters import Meters
from stream.ledger.metering.registers import Registers
from stream.ledger.metering.runs import CLEARED, GAP, Runs
from stream.ledger.storage.shapes import Withdrawn
from stream.model.calendar import day_of, day_start, day_text, minute_text
from stream.model.errors import EventError
from stream.model.events import TERMS, Withdrawal
from stream.model.passed_over import PassedOver
from stream.model.verdicts import Verdicts


class _Waiting(NamedTuple):
    event: Withdrawal
    kept: Withdrawn
    slot: int
    message: int


@dataclass(eq=False)
class ReadingWithdrawals:
    """They are gathered, and taken together before the readings that follow them."""

    accounts: Accounts
    days: Days
    meters: Meters
    registers: Registers
    _waiting: list[_Waiting] = field(default_factory=list)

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
            slot, kept = self.meters.expect(event.meter, today), withdrawals.record(event)
        else:
            self.accounts.park_unless_known(account := self.accounts.expect(event.account or ""))
            slot, kept = account.slot, withdrawals.record(event, account.listings())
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
        days, registers = self.meters.days if event.meter else self.days, self.registers
        first_day = self._first_day(event)
        cleared = _clearing_runs(days, slot, kept, first_day, message, verdicts)
        (dial,) = registers.slots_of(days.holders, np.array([slot]), of_meters=bool(event.meter))
        of_reads = withdrawals.record(event)
        reads = _clearing_runs(registers.days, int(dial), of_reads, first_day, message, verdicts)
        # The register's intervals go first, since their ranks are not those of their reads.
        owners = np.full_like(reads.start, slot)
        yield registers.take(reads._replace(holder=owners), reads.holder, verdicts)
        yield cleared

    def _first_day(self, event: Withdrawal) -> int:
        if event.meter:
            return self.meters.window_start_day(self.meters.holders.slots.get(event.meter, 0))
        slot, day = self.accounts.slots.get(event.account or "", 0), day_of(event.start_minute)
        first_day = int(self.accounts.window_start_day[slot])
        if day < first_day:
            days = range(day, min(first_day, day_of(event.end_minute - 1) + 1))
            return day if all(map(self.accounts.file(slot).lies_in_unbilled, days)) else first_day
        return first_day


def _clearing_runs(
    days: Days, slot: int, withdrawn: Withdrawn, first_day: int, message: int, verdicts: Verdicts
) -> Runs:
    """Keep a withdrawal, and return CLEARED for each value in its range. A repeat gives none.

    Reading: an interval that is partly in the range goes whole. A register read has no length.
    """
    holders, start, end = days.holders, withdrawn.start_minute, withdrawn.end_minute
    earlier = holders.withdrawals[slot] or []
    is_new = withdrawals.admit(earlier, withdrawn)
    edges = np.array([[slot], [max(first_day, day_of(start))], [day_of(end - 1) + 1]])
    _, rows = days.open_ranges(*edges)
    held = days.runs_of(rows, days.read(rows, 0, WHOLE_DAY_MINUTES))[0].singly()
    last_minute = held.start + (0 if days.whose == "register" else held.minutes - 1)
    held = held.where((start <= last_minute) & (held.start < end))
    if is_new:
        holders.withdrawals[slot] = earlier
        holders.to_save.add(slot)
        ones = np.ones_like(held.start)
        ranks = np.full(len(ones), withdrawn.rank, np.uint64)
        return held._replace(
            rank=ranks, derived=ones < 0, message=ones * message, values=ones * CLEARED
        )
    if held and days.whose != "register":
        whose = {days.whose: (name := holders.name[slot])}
        what = f"the withdrawal for {days.whose} {name} from {minute_text(start)}"
        standing = f"{len(held.start):,} of the intervals"
        passed = PassedOver(what, standing, withdrawn.rank, int(held.rank.max()), **whose)
        verdicts.pass_over(message, lambda: passed)
    return held.where(held.start < 0)


def less_withdrawn(days: Days, resent: Runs) -> Runs:
    """A meter that sends its days again must not bring back what its account has withdrawn."""
    kept = days.holders.withdrawals[resent.holder]
    if not kept.any():
        return resent
    values, ends = resent.values.copy(), resent.length.cumsum()
    for at in kept.nonzero()[0].tolist():
        starts = resent.start[at] + resent.minutes[at] * np.arange(resent.length[at])
        for withdrawn in kept[at]:
            if resent.label[at] in withdrawn.meters and resent.rank[at] <= withdrawn.rank:
                gone = (withdrawn.start_minute < starts + resent.minutes[at]) & (
                    starts < withdrawn.end_minute
                )
                values[ends[at] - len(starts) : ends[at]][gone] = GAP
    return resent._replace(values=values)
