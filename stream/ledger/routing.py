"""Carries a batch through the rooms: decode it, send on what belongs elsewhere, and take the rest.

Terms and market events are taken as they come. Intervals are gathered, and taken as columns.
"""

from dataclasses import dataclass, field
from operator import itemgetter

import numpy as np

from stream.ledger import inbox
from stream.ledger.accounts.roster import Accounts, FeedTime
from stream.ledger.batch import Batch, OtherEvent
from stream.ledger.inbox import Forwarded, Listings, MeterChanges
from stream.ledger.metering import decoding
from stream.ledger.metering.listings import Listing
from stream.ledger.metering.meters import SHORTEST_MONTH_DAYS, Homes, Meters
from stream.ledger.metering.registers import Registers
from stream.ledger.metering.runs import NO_MESSAGE, Runs
from stream.ledger.periods.amendments import Amendment, Amendments
from stream.ledger.periods.intake import Intake
from stream.ledger.periods.repricing import Repricer
from stream.ledger.records.outbox import Outbox
from stream.ledger.storage.shapes import Header
from stream.ledger.withdrawals import ReadingWithdrawals, less_withdrawn
from stream.model.calendar import day_of, day_start, day_text, minute_text
from stream.model.columns import Column, days_of, objects
from stream.model.doubts import doubts
from stream.model.errors import EventError
from stream.model.events import READINGS, Account, MarketEvent, Usage, Withdrawal
from stream.model.limits import MAX_FUTURE_HOURS
from stream.model.output import IGNORED, WINDOW, Message, Noticed
from stream.model.passed_over import PassedOver


@dataclass(eq=False)
class Router:
    accounts: Accounts
    meters: Meters
    registers: Registers
    intake: Intake
    amendments: Amendments
    withdrawals: ReadingWithdrawals
    repricer: Repricer
    header: Header
    time: FeedTime
    outbox: Outbox
    partition: int
    partitions: int
    homes: Homes
    # These are of the batch in hand.
    _batch: Batch = field(default_factory=Batch)
    _first_places: dict[bool, dict[str | None, int]] = field(default_factory=dict)
    _changes: list[tuple[Runs, bool]] = field(default_factory=list)
    """Of meters, for this partition's accounts, and whether they are stored days sent again."""
    _listings: list[Listing] = field(default_factory=list)

    @property
    def _newest_allowed_minute(self) -> int:
        return self.time.now_s // 60 + MAX_FUTURE_HOURS * 60

    def take(self, topic: str | None, messages: list[Message]) -> None:
        batch = self._batch
        if topic == "inbox":
            for message in messages:
                self._unpack(*message)
        else:
            offsets, keys, payloads = (list(map(itemgetter(at), messages)) for at in range(3))
            batch.add(topic, self.partition, offsets, payloads, keys)
        batch.decode()
        if topic in ("readings", "accounts"):
            for home, places in batch.part_with_others(self.homes, self.partition).items():
                sent = [offsets[at] for at in places], [payloads[at] for at in places]
                self._send(home, Forwarded(topic, self.partition, *sent))
        # Giving new accounts their slots together is far quicker than singly.
        if names := [terms.account for terms in batch.events.values() if type(terms) is Account]:
            self.accounts.find_or_add(objects(names))
        for place, event in batch.events.items():
            try:
                self._take_event(place, event)
            except EventError as error:
                batch.refuse(place, str(error))
        self._take_intervals(len(batch.payloads))
        self.outbox.changes.rejects += (
            reject for reject in batch.rejects() if self._tells(reject.topic)
        )
        for place, passed in sorted(batch.verdicts.passed_over.items()):
            self._give_notice(place, IGNORED, passed, passed.account, passed.meter)
        self._batch = Batch()

    def _tells(self, topic: str) -> bool:
        """Every partition sees each price, and one reject or notice is enough."""
        return topic != "prices" or not self.partition

    def _give_notice(
        self, place: int, kind: str, text: object, account: str | None, meter: str | None = None
    ) -> None:
        origin = self._batch.origin(place) if place >= 0 else None
        if (not origin or self._tells(origin[0])) and self.outbox.has_room(kind, self.time.now_s):
            self.outbox.changes.notices.append(Noticed(kind, str(text), account, meter, origin))

    def _unpack(self, offset: int, key: bytes | None, payload: bytes) -> None:
        def shown(original: bytes) -> int:
            return self._batch.add("inbox", self.partition, [offset], [original])

        try:
            note = inbox.unpack(key, payload)
        except EventError as error:
            self._batch.refuse(shown(payload), str(error))
            return
        if isinstance(note, Forwarded):
            self._batch.add(note.topic, note.partition, note.offsets, note.payloads)
        elif isinstance(note, Listings):
            self._listings += note.listings
        elif not (slots := self.accounts.find(note.runs.holder)).all():
            self._batch.refuse(shown(payload), inbox.NOT_OURS)
        else:
            behind = days_of(note.runs.start) < self.accounts.window_start_day[slots]
            for place, original in note.messages(behind):
                note.runs.message[place] = shown(original)
            self._changes.append((note.runs._replace(holder=slots), note.resent))

    def _take_event(self, place: int, event: OtherEvent) -> None:
        if isinstance(event, MarketEvent):
            if self.repricer.take(event, self._batch.verdicts, place):
                self._question(place, event)
            return
        if isinstance(event, Usage) and day_start(event.end_day) > self._newest_allowed_minute:
            raise EventError(_too_early(f"end: {day_text(event.end_day)}"))
        if self._follows_own_readings(event, place):
            self._take_intervals(place)
        if isinstance(event, Withdrawal) and (late := self.withdrawals.too_late(event)):
            self._give_notice(place, WINDOW, late, event.account, event.meter)
        if isinstance(event, Withdrawal) and event.what == READINGS:
            self.withdrawals.add(event, place, day_of(self.time.now_s // 60))
        elif isinstance(outcome := self.amendments.take(event), PassedOver):
            self._batch.verdicts.passed_over[place] = outcome
        elif outcome:
            self._question(place, event)

    def _question(self, place: int, event: OtherEvent) -> None:
        for kind, doubted in doubts(event):
            self._give_notice(place, kind, doubted, getattr(event, "account", None))

    def _follows_own_readings(self, event: Amendment, place: int) -> bool:
        """Those go first: it may withdraw them, and a revision names its first cause."""
        accounts, is_withdrawal = self.accounts, isinstance(event, Withdrawal)
        if is_withdrawal and self._changes:
            return True
        slot = accounts.slots.get(event.account or "", 0)
        if not (self._batch.runs and (is_withdrawal or accounts.has_terms[slot])):
            return False
        self._first_places = self._first_places or {
            by_meter: dict(zip(runs.holder[::-1], runs.message[::-1].tolist(), strict=True))
            for by_meter, runs in self._batch.runs.items()
        }
        meters = accounts.file(slot).listings() if slot else ()
        names = {False: [event.account], True: [getattr(event, "meter", None), *meters]}
        firsts = self._first_places.items()
        return any(found.get(name, place) < place for kind, found in firsts for name in names[kind])

    def _take_intervals(self, end_place: int) -> None:
        """Of the messages before a place."""
        verdicts, meters, days = self._batch.verdicts, self.meters, self.intake.counting.days
        self._first_places = {}
        if has_events := bool(self._batch.events):
            self._send_listings(self.amendments.settle())
        if self._listings:
            for notice in meters.take_listings(self._listings):
                self.outbox.give_notice(notice, self.time.now_s)
            for changes in meters.resend(self._listings):
                self._send_changes(*changes, resent=True)
            self._listings = []
        for by_meter, runs in self.withdrawals.take(verdicts) if has_events else ():
            self._take_runs(by_meter, runs)
        self._take_runs(True, self._admitted(True, end_place))
        arrived = [own] if (own := self._admitted(False, end_place)) else []
        for runs, resent in filter(itemgetter(0), self._changes):
            runs = less_withdrawn(days, runs) if resent else runs
            self._note_newest(runs.ends())
            arrived.append(runs.where(self.intake.admit(runs, runs.holder, verdicts)))
        self._changes = []
        self._take_runs(False, Runs.joined(*arrived) if arrived else None)

    def _take_runs(self, by_meter: bool, runs: Runs | None) -> None:
        if runs and by_meter:
            self._send_changes(*self.meters.take(runs, self._batch.verdicts), resent=False)
        elif runs:
            self.intake.take(runs, self._batch.verdicts)

    def _admitted(self, by_meter: bool, end_place: int) -> Runs | None:
        """The sound runs of accounts or of meters, by slot, with intervals for register reads."""
        if not (runs := self._batch.take_runs(by_meter, end_place)):
            return None
        taker = self.meters if by_meter else self.intake
        holders, verdicts = self.meters.holders if by_meter else self.accounts, self._batch.verdicts
        slots = holders.find(runs.holder)
        sound = self._sound(runs, slots == 0, "meter" if by_meter else "account")
        sound[sound] = taker.admit(runs.where(sound), slots[sound], verdicts)
        sound &= runs.ends() > runs.start
        runs, slots = runs.where(sound), slots[sound]
        runs = runs._replace(holder=slots if slots.all() else holders.find_or_add(runs.holder))
        if not (is_register := runs.label.astype(bool)).any():
            return runs
        reads = runs.where(is_register)
        registers = self.registers
        slots = registers.slots_of(holders, reads.holder, of_meters=by_meter)
        derived = registers.take(reads, slots, verdicts)
        taker.park(reads.where(~np.isin(reads.message, derived.message)))
        return Runs.merged(runs.where(~is_register), derived)

    def _sound(self, runs: Runs, is_new: Column, whose: str) -> Column:
        """Which runs have a proper id, and are not from the future."""
        last_start = runs.ends() - runs.minutes
        faults = {
            at: _too_early(f"the interval at {minute_text(int(last_start[at]))}")
            for at in (last_start > self._newest_allowed_minute).nonzero()[0].tolist()
        }
        if bad_ids := decoding.id_faults(runs.holder[is_new], whose):
            faults |= {at: bad_ids[name] for at, name in enumerate(runs.holder) if name in bad_ids}
        sound = np.ones(len(is_new), bool)
        for at, cause in faults.items():
            self._batch.refuse(int(runs.message[at]), cause)
            sound[at] = False
        self._note_newest((last_start + runs.minutes)[sound])
        return sound

    def _note_newest(self, ends: Column) -> None:
        header = self.header
        header.newest_reading_minute = int(ends.max(initial=header.newest_reading_minute))

    def _send_listings(self, listings: list[Listing]) -> None:
        homes = self.homes(objects([listing.meter for listing in listings])).tolist()
        for home in set(homes):
            some = [listing for listing, at in zip(listings, homes, strict=True) if at == home]
            if home == self.partition:
                self._listings += some
            else:
                self._send(home, Listings(some))

    def _send_changes(self, changes: Runs, homes: Column, *, resent: bool) -> None:
        months, payloads = self.time.rules.correction_months, self._batch.payloads
        # No account's window opens later than this.
        window_minute = self.time.now_s // 60 - 1440 * SHORTEST_MONTH_DAYS * (months or 0)
        for home in set(homes.tolist()):
            runs = changes.where(homes == home)
            # Even its own go by the inbox, to be counted with the others' in one batch.
            if self.partitions == 1:
                slots = self.accounts.find(runs.holder)
                self._changes.append((runs._replace(holder=slots), resent))
                continue
            old = (runs.start < window_minute) & (runs.message != NO_MESSAGE) & (months is not None)
            messages, firsts = np.unique(runs.message[old], return_index=True)
            places = old.nonzero()[0][firsts].tolist()
            originals = dict(zip(places, map(payloads.__getitem__, messages.tolist()), strict=True))
            self._send(home, MeterChanges(runs, originals, resent))

    def _send(self, home: int, note: inbox.Note) -> None:
        for pair in inbox.pack(note):
            self.outbox.changes.forward(home, *pair)


def _too_early(what: str) -> str:
    return f"{what} is more than {MAX_FUTURE_HOURS} hours in the future"
