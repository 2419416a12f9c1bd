"""Readings that name a meter.

The meter's own partition keeps them, and sends each change on to the accounts that list the meter.
So a reading can wait for its account, and a meter listed by mistake can be moved.
"""

from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from itertools import chain, permutations
from operator import attrgetter

import numpy as np
from msgspec import Struct

from stream.ledger.metering.days import WHOLE_DAY_MINUTES, Days
from stream.ledger.metering.overlaps import report_overlapped
from stream.ledger.metering.parking import Parking
from stream.ledger.metering.registers import OF_METER, Registers
from stream.ledger.metering.runs import Runs
from stream.ledger.records.shapes import MeterStatus
from stream.ledger.storage import rows
from stream.ledger.storage.dated import Holders
from stream.ledger.storage.rows import Rows
from stream.ledger.storage.shapes import MeterHead
from stream.ledger.storage.tables import column
from stream.model.calendar import add_months, day_start, day_text
from stream.model.columns import (
    Column,
    days_of,
    distinct,
    objects,
)
from stream.model.doubts import shared_meter
from stream.model.errors import EventError
from stream.model.output import SCHEMA, SHARED_METER, Noticed
from stream.model.rules import Rules
from stream.model.terms import Ranges, shared_minutes
from stream.model.verdicts import Verdicts

# The window runs from the start of the newest closed period, which is up to this far back.
WINDOW_SLACK_MONTHS = 3
SHORTEST_MONTH_DAYS = 28
DAYS_A_RESEND = 10_000

Homes = Callable[[Column], Column]
"""The partition of each id."""


class Listing(Struct, gc=False):
    """An account lists a meter on these days, or with None no longer does."""

    meter: str
    account: str
    days: tuple[int, int] | None
    service: Ranges | None = None
    """When the account is billed for it. Format 1 did not say."""


class _Listed(Struct, gc=False):
    account: str
    home: int
    first_day: int
    end_day: int
    service: Ranges


class _MeterHolders(Holders):
    listed = column(object)


class Meters:
    def __init__(
        self, stored: Rows, rules: Rules, parking: Parking, registers: Registers, homes: Homes
    ) -> None:
        self._stored, self._parking, self._registers, self._homes = (
            stored,
            parking,
            registers,
            homes,
        )
        self._window_months = rules.correction_months
        self.holders = _MeterHolders()
        self.days = Days(stored, rows.METER_DAY, self.holders, "meter")
        self.reports: dict[str, MeterStatus] = {}
        """Of meters that have begun or ceased to wait for an account, or wait with more."""
        for names, heads in stored.scan_in_parts(rows.METER, MeterHead):
            slots = self.days.restore_holders(names, [head.holding for head in heads])
            parking.restore(self.holders, slots, [head.parked_intervals for head in heads])
            found = iter(homes(objects([one for head in heads for one in head.accounts])).tolist())
            self.holders.listed[slots] = objects(
                [
                    tuple(
                        _listed(one, next(found), days, head.service.get(one))
                        for one, days in head.accounts.items()
                    )
                    or 0
                    for head in heads
                ]
            )
        for runs, _ in self.days.journal.replay():
            self.days.take(runs, Verdicts())

    def admit(self, runs: Runs, slots: Column, verdicts: Verdicts) -> Column:
        """Which runs are within the correction window and the room for unknown meters."""
        holders, days = self.holders, days_of(runs.start)
        unlisted = ~holders.listed[slots].astype(bool)
        admitted = self._parking.admit(
            "meter", runs, unlisted, holders.parked_intervals[slots], verdicts
        )
        for at in (admitted & self._may_be_behind(slots, days)).nonzero()[0].tolist():
            if (day := int(days[at])) < (first_day := self.window_start_day(slots[at])):
                verdicts.refuse(runs.message[at], behind_window(day, first_day, "meter"))
                admitted[at] = False
        return admitted

    def take(self, runs: Runs, verdicts: Verdicts) -> tuple[Runs, Column]:
        """Returns the changes for accounts, which they name, and the partition of each."""
        holders, end_day = self.holders, self.holders.end_day[runs.holder]
        standing = self.days.take(runs, verdicts)
        report_overlapped(self.days, standing, verdicts)
        moved = distinct(runs.holder[holders.end_day[runs.holder] > end_day])
        for slot in moved[self._may_be_behind(moved, holders.first_day[moved])].tolist():
            first_kept = self.window_start_day(slot)
            self._registers.drop(
                OF_METER + holders.name[slot], int(holders.first_day[slot]), first_kept
            )
            self.days.drop_before(slot, first_kept)
        self.park(standing)
        listed = [one or () for one in self.holders.listed[standing.holder].tolist()]
        counts = np.fromiter(map(len, listed), np.int64, len(listed))
        if (counts != 1).any():
            standing = standing.at(np.arange(len(counts)).repeat(counts))
        return self._addressed(standing, list(chain.from_iterable(listed)))

    def park(self, runs: Runs) -> None:
        holders = self.holders
        if waiting := runs.where(~holders.listed[runs.holder].astype(bool)):
            holders.cover(waiting.holder, days_of(waiting.start))
            self._parking.add(holders, waiting.holder, waiting.length)
            for slot in set(waiting.holder.tolist()):
                self._report(slot)

    def take_listings(self, listings: list[Listing]) -> Iterator[tuple[Runs, Column]]:
        """Yields the stored days that are now an account's, as `take` gives changes."""
        holders, wanted = self.holders, []
        slots = holders.find_or_add(objects([one.meter for one in listings])).tolist()
        homes = self._homes(objects([one.account for one in listings])).tolist()
        for listing, slot, home in zip(listings, slots, homes, strict=True):
            listed = [one for one in holders.listed[slot] or () if one.account != listing.account]
            if listing.days:
                listed.append(_listed(listing.account, home, listing.days, listing.service))
                wanted += [(slot, listed[-1])] * bool(holders.end_day[slot])
            holders.listed[slot] = tuple(listed) or 0
            holders.to_save.add(slot)
            parked = int(holders.parked_intervals[slot])
            if parked or (not listed and holders.end_day[slot]):
                self._parking.set(holders, slot, 0 if listed else parked or 1)
                self._report(slot)
        if wanted:
            yield from self._resend(
                np.array([slot for slot, _ in wanted]), [one for _, one in wanted]
            )

    def shared(self, listings: list[Listing]) -> Iterator[Noticed]:
        """Once these are taken, their meters that are on two accounts at once."""
        for meter, account in {one.meter: one.account for one in listings if one.days}.items():
            listed = self.holders.listed[self.holders.slots[meter]] or ()
            for own, other in permutations(listed, 2) if len(listed) > 1 else ():
                minute = min(shared_minutes(own.service, other.service), default=None)
                if own.account == account and minute is not None:
                    text = shared_meter(meter, account, other.account, minute)
                    yield Noticed(SHARED_METER, text, account, meter)

    def expect(self, name: str, today: int) -> int:
        """The slot of a meter that is named by a withdrawal. An unknown one waits."""
        holders, slot = self.holders, self.holders.slots.get(name, 0)
        if not holders.listed[slot]:
            if cause := self._parking.refusal("meter", 1, not holders.parked_intervals[slot]):
                raise EventError(cause)
            slots = holders.find_or_add(objects([name]))
            if not holders.end_day[slot := int(slots[0])]:
                holders.cover(slots, np.array([today]))
            self._parking.add(holders, slots, np.ones_like(slots))
            self._report(slot)
        return slot

    def save(self, now_s: int) -> None:
        holders = self.holders
        slots, holdings = self.days.save(now_s)
        columns = (
            one[slots].tolist() for one in (holders.name, holders.listed, holders.parked_intervals)
        )
        for holding, name, listed, parked in zip(holdings, *columns, strict=True):
            accounts = {one.account: (one.first_day, one.end_day) for one in listed or ()}
            service = {one.account: one.service for one in listed or ()}
            head = MeterHead(holding, accounts, parked, service)
            self._stored.changed[rows.METER + name.encode()] = head

    def _report(self, slot: int) -> None:
        holders, name = self.holders, self.holders.name[slot]
        days = day_text(int(holders.first_day[slot])), day_text(int(holders.end_day[slot]) - 1)
        waiting = bool(holders.parked_intervals[slot])
        self.reports[name] = MeterStatus(SCHEMA, "meter", name, waiting, *days)

    def _resend(self, slots: Column, listed: list[_Listed]) -> Iterator[tuple[Runs, Column]]:
        days, edges = self.days, np.array([(one.first_day, one.end_day) for one in listed])
        all_places, all_rows = days.open_ranges(slots, edges[:, 0], edges[:, 1])
        for first in range(0, len(all_rows), DAYS_A_RESEND):
            places, day_rows = (
                one[first : first + DAYS_A_RESEND] for one in (all_places, all_rows)
            )
            # With its gaps, since the account may have a copy from before they were made.
            found = days.read(day_rows, 0, WHOLE_DAY_MINUTES, gaps=True)
            stored, day = days.runs_of(day_rows, found)
            yield self._addressed(stored, [listed[place] for place in places[day].tolist()])

    def _addressed(self, runs: Runs, listed: list[_Listed]) -> tuple[Runs, Column]:
        account, home, first_day, end_day = (
            np.fromiter(
                map(attrgetter(name), listed),
                object if name == "account" else np.int64,
                len(listed),
            )
            for name in ("account", "home", "first_day", "end_day")
        )
        days, derived = days_of(runs.start), np.ones(len(listed), bool)
        changes = runs._replace(
            holder=account, label=self.holders.name[runs.holder], derived=derived
        )
        wanted = (first_day <= days) & (days < end_day)
        return changes.where(wanted), home[wanted]

    def _may_be_behind(self, slots: Column, days: Column) -> Column:
        if self._window_months is None:
            return np.zeros(len(slots), bool)
        surely_kept = SHORTEST_MONTH_DAYS * (self._window_months + WINDOW_SLACK_MONTHS)
        return np.asarray(days < self.holders.end_day[slots] - surely_kept)

    def window_start_day(self, slot: int) -> int:
        # A meter with no account keeps everything: none of it has been billed.
        end_day = int(self.holders.end_day[slot])
        if self._window_months is None or not (end_day and self.holders.listed[slot]):
            return 0
        return add_months(end_day, -self._window_months - WINDOW_SLACK_MONTHS)


def behind_window(day: int, first_day: int, whose: str) -> str:
    return (
        f"{day_text(day)} is before the correction window, which opens on "
        f"{day_text(first_day)} for this {whose}"
    )


def _listed(account: str, home: int, days: tuple[int, int], service: Ranges | None) -> _Listed:
    if service is None:
        service = ((day_start(days[0]), day_start(days[1])),)
    return _Listed(account, home, _shared(days[0]), _shared(days[1]), _shared_ranges(service))


@lru_cache(maxsize=1 << 14)
def _shared_ranges(service: Ranges) -> Ranges:
    return service


@cache
def _shared(day: int) -> int:
    """One object for each day, and not one for each meter."""
    return day
