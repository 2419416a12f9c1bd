"""Readings that name a meter.

The meter's own partition keeps them, and sends each change on to the accounts that list the meter.
So a reading can wait for its account, and a meter listed by mistake can be moved.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from stream.ledger.metering.days import WHOLE_DAY_MINUTES, Days
from stream.ledger.metering.listings import Listed, ListedMeters, Listing
from stream.ledger.metering.overlaps import report_overlapped
from stream.ledger.metering.parking import Parking
from stream.ledger.metering.registers import OF_METER, Registers
from stream.ledger.metering.runs import Runs
from stream.ledger.records.shapes import MeterStatus
from stream.ledger.storage import rows
from stream.ledger.storage.rows import Rows
from stream.ledger.storage.shapes import MeterHead
from stream.model.calendar import FOREVER_DAY, add_months, day_text
from stream.model.columns import Column, days_of, distinct, objects
from stream.model.doubts import shared_meter
from stream.model.errors import EventError
from stream.model.limits import MAX_ACCOUNTS_A_METER
from stream.model.output import SCHEMA, SHARED_METER, Noticed
from stream.model.rules import Rules
from stream.model.terms import shared_minutes
from stream.model.verdicts import Verdicts

# The window runs from the start of the newest closed period, which is up to this far back.
WINDOW_SLACK_MONTHS = 3
SHORTEST_MONTH_DAYS = 28
DAYS_A_RESEND = 10_000

Homes = Callable[[Column], Column]
"""The partition of each id."""


class Meters:
    def __init__(
        self, stored: Rows, rules: Rules, parking: Parking, registers: Registers, homes: Homes
    ) -> None:
        self._stored = stored
        self._parking = parking
        self._registers = registers
        self._homes = homes
        self._window_months = rules.correction_months
        self.holders = ListedMeters()
        self.days = Days(stored, rows.METER_DAY, self.holders, "meter")
        self.reports: dict[str, MeterStatus] = {}
        """Of meters that have begun or ceased to wait for an account, or wait with more."""
        for names, heads in stored.scan_in_parts(rows.METER, MeterHead):
            slots = self.days.restore_holders(names, [head.holding for head in heads])
            parking.restore(self.holders, slots, [head.parked_intervals for head in heads])
            accounts = objects([account for head in heads for account in head.accounts])
            found = iter(homes(accounts).tolist())
            listed = [
                [
                    Listed.of(account, head.service[account], next(found), days)
                    for account, days in head.accounts.items()
                ]
                for head in heads
            ]
            self.holders.relist(slots, listed)
        for runs, _ in self.days.journal.replay():
            self.days.take(runs, Verdicts())

    def admit(self, runs: Runs, slots: Column, verdicts: Verdicts) -> Column:
        """Which runs are within the correction window and the room for unknown meters."""
        holders, days = self.holders, days_of(runs.start)
        if not (admitted := np.asarray(holders.listing_count[slots] > 0)).all():
            parked = holders.parked_intervals[slots]
            admitted = self._parking.admit("meter", runs, ~admitted, parked, verdicts)
        for at in (admitted & self._may_be_behind(slots, days)).nonzero()[0].tolist():
            if (day := int(days[at])) < (first_day := self.window_start_day(slots[at])):
                verdicts.refuse(runs.message[at], behind_window(day, first_day, "meter"))
                admitted[at] = False
        return admitted

    def take(self, runs: Runs, verdicts: Verdicts) -> tuple[Runs, Column]:
        """Returns the changes for accounts, which they name, and the partition of each."""
        holders, end_day = self.holders, self.holders.end_day[runs.holder]
        standing = self.days.take(runs, verdicts)
        if self.days.has_rival_tracks:
            report_overlapped(self.days, standing, verdicts)
        moved = distinct(runs.holder[holders.end_day[runs.holder] > end_day])
        for slot in moved[self._may_be_behind(moved, holders.first_day[moved])].tolist():
            first_kept = self.window_start_day(slot)
            ranges = [(0, first_kept)], [(first_kept, FOREVER_DAY)]
            self._registers.forget(OF_METER + holders.name[slot], *ranges)
            self.days.forget(slot, *ranges)
        self.park(standing)
        place, listings = holders.listing_rows(standing.holder)
        if (holders.listing_count[standing.holder] != 1).any():
            standing = standing.at(place)
        return self._addressed(standing, listings)

    def park(self, runs: Runs) -> None:
        holders = self.holders
        if waiting := runs.where(holders.listing_count[runs.holder] == 0):
            holders.cover(waiting.holder, days_of(waiting.start))
            self._parking.add(holders, waiting.holder, waiting.length)
            for slot in set(waiting.holder.tolist()):
                self._report(slot)

    def take_listings(self, listings: list[Listing]) -> Iterator[Noticed]:
        """Yields a notice for each meter that is on two accounts at once, or on too many."""
        holders = self.holders
        slots = holders.find_or_add(objects([listing.meter for listing in listings]))
        homes = self._homes(objects([listing.account for listing in listings])).tolist()
        relisted, newest = distinct(slots), dict[int, str]()
        by_slot = {
            slot: {listing.account: listing for listing in listed}
            for slot, listed in zip(relisted.tolist(), holders.listed(relisted), strict=True)
        }
        for listing, slot, home in zip(listings, slots.tolist(), homes, strict=True):
            listed, account = by_slot[slot], listing.account
            is_new = listed.pop(account, None) is None
            if listing.days and is_new and len(listed) >= MAX_ACCOUNTS_A_METER:
                yield Noticed(SHARED_METER, _too_many(listing), account, listing.meter)
            elif listing.days:
                listed[account] = Listed.of(account, listing.service, home, listing.days)
                newest[slot] = account
            parked = int(holders.parked_intervals[slot])
            if parked or (not listed and holders.end_day[slot]):
                self._parking.set(holders, slot, 0 if listed else parked or 1)
                self._report(slot)
        holders.relist(relisted, [list(listed.values()) for listed in by_slot.values()])
        holders.to_save.update(by_slot)
        for slot, account in newest.items():
            if len(listed := by_slot[slot]) > 1 and (own := listed.pop(account, None)):
                yield from _overlaps(holders.name[slot], own, listed.values())

    def resend(self, listings: list[Listing]) -> Iterator[tuple[Runs, Column]]:
        """The stored days that these listings have made an account's, as `take` gives changes."""
        holders, days = self.holders, self.days
        slots = holders.find(objects([listing.meter for listing in listings]))
        if not len(with_days := distinct(slots[holders.end_day[slots] > 0])):
            return
        new = set(zip(slots.tolist(), (listing.account for listing in listings), strict=True))
        place, listed_rows = holders.listing_rows(with_days)
        pairs = zip(with_days[place].tolist(), holders.listings.account[listed_rows], strict=True)
        wanted = [pair in new for pair in pairs]
        slots, listed_rows, listed = with_days[place][wanted], listed_rows[wanted], holders.listings
        edges = (edge[listed_rows].astype(np.int64) for edge in (listed.first_day, listed.end_day))
        places, day_rows = days.open_ranges(slots, *edges)
        for first in range(0, len(day_rows), DAYS_A_RESEND):
            part = slice(first, first + DAYS_A_RESEND)
            # With its gaps, since the account may have a copy from before they were made.
            found = days.read(day_rows[part], 0, WHOLE_DAY_MINUTES, gaps=True)
            stored, day = days.runs_of(day_rows[part], found)
            yield self._addressed(stored, listed_rows[places[part][day]])

    def expect(self, name: str, today: int) -> int:
        """The slot of a meter that is named by a withdrawal. An unknown one waits."""
        holders, slot = self.holders, self.holders.slots.get(name, 0)
        if not holders.listing_count[slot]:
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
        columns = (field[slots].tolist() for field in (holders.name, holders.parked_intervals))
        all_listed = holders.listed(slots) if holdings else ()
        for holding, listed, name, parked in zip(holdings, all_listed, *columns, strict=True):
            accounts = {listing.account: (listing.first_day, listing.end_day) for listing in listed}
            service = {listing.account: listing.service for listing in listed}
            head = MeterHead(holding, accounts, parked, service)
            self._stored.changed[rows.METER + name.encode()] = head

    def _report(self, slot: int) -> None:
        holders, name = self.holders, self.holders.name[slot]
        days = day_text(int(holders.first_day[slot])), day_text(int(holders.end_day[slot]) - 1)
        waiting = bool(holders.parked_intervals[slot])
        self.reports[name] = MeterStatus(SCHEMA, "meter", name, waiting, *days)

    def _addressed(self, runs: Runs, listed_rows: Column) -> tuple[Runs, Column]:
        listings, days = self.holders.listings, days_of(runs.start)
        changes = runs._replace(
            holder=listings.account[listed_rows],
            label=self.holders.name[runs.holder],
            derived=np.ones(len(days), bool),
        )
        wanted = (listings.first_day[listed_rows] <= days) & (days < listings.end_day[listed_rows])
        return changes.where(wanted), listings.home[listed_rows[wanted]]

    def _may_be_behind(self, slots: Column, days: Column) -> Column:
        if self._window_months is None:
            return np.zeros(len(slots), bool)
        surely_kept = SHORTEST_MONTH_DAYS * (self._window_months + WINDOW_SLACK_MONTHS)
        return np.asarray(days < self.holders.end_day[slots] - surely_kept)

    def window_start_day(self, slot: int) -> int:
        # A meter with no account keeps everything: none of it has been billed.
        end_day = int(self.holders.end_day[slot])
        if self._window_months is None or not (end_day and self.holders.listing_count[slot]):
            return 0
        return add_months(end_day, -self._window_months - WINDOW_SLACK_MONTHS)


def _overlaps(meter: str, own: Listed, others: Iterable[Listed]) -> Iterator[Noticed]:
    for other in others:
        if (minute := min(shared_minutes(own.service, other.service), default=None)) is not None:
            text = shared_meter(meter, own.account, other.account, minute)
            yield Noticed(SHARED_METER, text, own.account, meter)


def _too_many(listing: Listing) -> str:
    return (
        f"meter {listing.meter} is already on {MAX_ACCOUNTS_A_METER:,} accounts, so its readings "
        f"will not go to account {listing.account}; give each account its own meter"
    )


def behind_window(day: int, first_day: int, whose: str) -> str:
    return (
        f"{day_text(day)} is before the correction window, which opens on "
        f"{day_text(first_day)} for this {whose}"
    )
