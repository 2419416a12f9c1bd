"""Carries a batch through the rooms: decode it, send on what belongs elsewhere, and take the rest.

Terms and market events are taken as they come. Intervals are gathered, and taken as columns.
"""

from operator import itemgetter

import numpy as np

from stream.ledger import inbox
from stream.ledger.batch import Batch, Parcel
from stream.ledger.inbox import Forwarded, Listings, MeterChanges
from stream.ledger.metering import decoding
from stream.ledger.metering.meters import SHORTEST_MONTH_DAYS, Homes, Listing, Meters
from stream.ledger.metering.registers import OF_ACCOUNT, OF_METER
from stream.ledger.metering.runs import GAP, NO_MESSAGE, Run, Runs
from stream.ledger.periods import intake
from stream.ledger.periods.portfolio import Portfolio
from stream.ledger.periods.terms import Amendments
from stream.ledger.records.printer import encode
from stream.ledger.storage.shapes import MarketChanges
from stream.model.calendar import day_of, day_start, day_text, minute_text
from stream.model.columns import Column, days_of, objects
from stream.model.decode import decode_event
from stream.model.errors import EventError
from stream.model.events import (
    DAY_AHEAD,
    Account,
    Close,
    MarketEvent,
    Price,
    Reading,
    Register,
    Usage,
)
from stream.model.exact import micro_text
from stream.model.limits import MAX_FUTURE_HOURS
from stream.model.output import Message

Amendment = Account | Usage | Close


class Router:
    """For one batch."""

    def __init__(self, portfolio: Portfolio, meters: Meters, partition: int, homes: Homes) -> None:
        self._portfolio, self._meters, self._partition, self._homes = (
            portfolio,
            meters,
            partition,
            homes,
        )
        self._batch = Batch()
        self._amendments = Amendments(portfolio)
        self._newest_allowed_minute = portfolio.now_s // 60 + MAX_FUTURE_HOURS * 60
        self._sent: dict[bool, list[Runs]] = {False: [], True: []}
        """Runs yet to be taken, by whether they name meters."""
        self._first_places: dict[bool, dict[str, int]] = {}
        self._changes: list[Runs] = []
        self._listings: list[Listing] = []

    def take(self, topic: str | None, messages: list[Message]) -> None:
        batch, portfolio = self._batch, self._portfolio
        if topic == "inbox":
            for message in messages:
                self._unpack(*message)
        else:
            offsets, keys, payloads = (list(map(itemgetter(at), messages)) for at in range(3))
            batch.add(topic, self._partition, offsets, payloads, keys)
        events = []
        for parcel in batch.parcels:
            events += self._decode(parcel, route=topic in ("readings", "accounts"))
        for place, event in events:
            try:
                self._take_event(place, event)
            except EventError as error:
                batch.refuse(place, str(error))
        self._take_intervals(len(batch.payloads))
        # Every partition sees each price, and one reject is enough.
        rejects = (one for one in batch.rejects() if one.topic != "prices" or not self._partition)
        portfolio.out.rejects += rejects

    def _unpack(self, offset: int, key: bytes | None, payload: bytes) -> None:
        batch = self._batch
        try:
            note = inbox.unpack(key, payload)
        except EventError as error:
            batch.refuse(batch.add("inbox", self._partition, [offset], [payload])[0], str(error))
            return
        if isinstance(note, Forwarded):
            batch.add(note.topic, note.partition, note.offsets, note.payloads)
        elif isinstance(note, Listings):
            self._listings += note.listings
        else:
            runs, accounts = note.runs, self._portfolio.accounts
            slots = accounts.find(runs.holder)
            amiss = (slots == 0) | (days_of(runs.start) < accounts.window_start_day[slots])
            for at in amiss.nonzero()[0].tolist() if not note.resent else ():
                if at in note.originals or not note.originals:
                    original = note.originals.get(at) or _as_event(runs.at(np.array([at])))
                    runs.message[at] = batch.add("inbox", self._partition, [offset], [original])[0]
            self._changes.append(runs)

    def _decode(self, parcel: Parcel, *, route: bool) -> list[tuple[int, Amendment | MarketEvent]]:
        """Gather the parcel's runs, and return its other events."""
        if parcel.topic == "inbox":
            return []
        batch, places = self._batch, list(parcel.places)
        lots: list[tuple[bool, Runs]] = []
        if parcel.topic in ("readings", None):
            lots, places = decoding.ordinary_runs(batch.payloads, parcel.places)
        events: list[tuple[int, Amendment | MarketEvent]] = []
        unusual: dict[bool, list[Run]] = {}
        for place in places:
            try:
                event = decode_event(batch.payloads[place], parcel.topic)
            except EventError as error:
                batch.refuse(place, str(error))
                continue
            if isinstance(event, Reading | Register):
                unusual.setdefault(event.account is None, []).append(decoding.run_of(event, place))
            else:
                events.append((place, event))
        for by_meter, runs in (*lots, *((key, Runs.of(found)) for key, found in unusual.items())):
            if route:
                runs = runs.where(self._stays(parcel, runs.holder, runs.message))
            self._sent[by_meter].append(runs)
        if route and events:
            names = objects([getattr(event, "account", "") for _, event in events])
            stays = self._stays(parcel, names, np.array([place for place, _ in events]))
            return [one for one, here in zip(events, stays.tolist(), strict=True) if here]
        return events

    def _stays(self, parcel: Parcel, names: Column, places: Column) -> Column:
        """Forward the messages that belong to other partitions."""
        homes, batch = self._homes(names), self._batch
        for home in set(homes.tolist()) - {self._partition}:
            some = places[homes == home].tolist()
            offsets, payloads = (
                [one[place] for place in some] for one in (batch.offsets, batch.payloads)
            )
            self._send(home, Forwarded(parcel.topic or "", parcel.partition, offsets, payloads))
        return np.asarray(homes == self._partition)

    def _take_event(self, place: int, event: Amendment | MarketEvent) -> None:
        if isinstance(event, MarketEvent):
            self._take_market(place, event)
            return
        if isinstance(event, Usage) and day_start(event.end_day) > self._newest_allowed_minute:
            raise EventError(_too_early(f"end: {day_text(event.end_day)}"))
        if self._follows_own_readings(event.account, place):
            self._take_intervals(place)
        self._amendments.take(event)

    def _follows_own_readings(self, account: str, place: int) -> bool:
        """Those go first, since a revision names the first event that called for it."""
        accounts = self._portfolio.accounts
        if not (any(self._sent.values()) and accounts.has_terms[accounts.slots.get(account, 0)]):
            return False
        if not self._first_places:
            for by_meter, lots in self._sent.items():
                runs = Runs.joined(Runs.of([]), *lots)
                latest_first = runs.message.argsort()[::-1]
                pairs = zip(
                    runs.holder[latest_first], runs.message[latest_first].tolist(), strict=True
                )
                self._first_places[by_meter] = dict(pairs)
        meters = self._portfolio.customer(accounts.slots[account]).listed_days()
        firsts = (self._first_places[True].get(meter, place) for meter in meters)
        return min([self._first_places[False].get(account, place), *firsts]) < place

    def _take_market(self, place: int, event: MarketEvent) -> None:
        portfolio, header = self._portfolio, self._portfolio.header
        changes, faults = header.waiting or MarketChanges(), list[str]()
        horizon = max(header.newest_reading_minute, header.price_horizon_minute)
        portfolio.market.take(event, changes, horizon, faults)
        for cause in faults:
            self._batch.refuse(place, cause)
        header.waiting = changes if changes and portfolio.accounts.slots else None
        if isinstance(event, Price) and event.market == DAY_AHEAD:
            end = event.start_minute + 60 * len(event.micro_usd_per_mwh)
            header.newest_price_minute = max(header.newest_price_minute, end)
            last_day = day_of(min(end, header.newest_reading_minute) - 1)
            for day in range(day_of(event.start_minute), last_day + 1):
                portfolio.loads.note_prices(event.zone, day)

    def _take_intervals(self, end_place: int) -> None:
        """Of the messages before a place."""
        portfolio, faults = self._portfolio, self._batch.faults
        self._first_places = {}
        self._send_listings(self._amendments.settle())
        if self._listings:
            for changes in self._meters.take_listings(self._listings):
                self._send_changes(*changes, resent=True)
            self._listings = []
        if runs := self._gathered(True, end_place):
            self._send_changes(*self._meters.take(runs, faults), resent=False)
        arrived = [own] if (own := self._gathered(False, end_place)) else []
        if self._changes and (changes_here := Runs.joined(*self._changes)):
            slots, self._changes = portfolio.accounts.find(changes_here.holder), []
            for place in changes_here.message[slots == 0].tolist():
                self._batch.refuse(place, inbox.NOT_OURS)
            changes_here = changes_here.where(slots > 0)
            self._note_newest(changes_here.ends())
            admitted = intake.admit(portfolio, changes_here, slots[slots > 0], faults)
            arrived.append(changes_here._replace(holder=slots[slots > 0]).where(admitted))
        if arrived and (runs := Runs.joined(*arrived)):
            intake.take(portfolio, runs, faults)

    def _gathered(self, by_meter: bool, end_place: int) -> Runs | None:
        """The admitted runs of accounts or of meters, with their slots and with no registers."""
        portfolio, faults, lots = self._portfolio, self._batch.faults, self._sent[by_meter]
        if not lots or not (runs := Runs.joined(*lots)):
            return None
        if len(lots) > 1:
            runs = runs.at(runs.message.argsort(kind="stable"))
        later = runs.message >= end_place
        runs, self._sent[by_meter] = runs.where(~later), [runs.where(later)] if later.any() else []
        holders = self._meters.holders if by_meter else portfolio.accounts
        slots, ends = holders.find(runs.holder), runs.ends()
        sound = ends - runs.minutes <= self._newest_allowed_minute
        for at in (~sound).nonzero()[0].tolist():
            last = minute_text(int(ends[at] - runs.minutes[at]))
            self._batch.refuse(int(runs.message[at]), _too_early(f"the interval at {last}"))
        bad_ids = decoding.id_faults(runs.holder[slots == 0], "meter" if by_meter else "account")
        for at in (slots == 0).nonzero()[0].tolist() if bad_ids else ():
            if runs.holder[at] in bad_ids:
                faults[int(runs.message[at])], sound[at] = [bad_ids[runs.holder[at]]], False
        self._note_newest(ends[sound])
        runs, slots = runs.where(sound), slots[sound]
        admitted = (
            self._meters.admit(runs, slots, faults)
            if by_meter
            else intake.admit(portfolio, runs, slots, faults)
        )
        runs = runs.where(admitted)
        runs = runs.with_only(runs.values != GAP)
        slots = (
            slots
            if len(slots) == len(runs.start) and slots.all()
            else holders.find_or_add(runs.holder)
        )
        runs = runs._replace(holder=slots)
        if not (is_register := runs.label.astype(bool)).any():
            return runs
        reads = runs.where(is_register)
        names = (OF_METER if by_meter else OF_ACCOUNT) + holders.name[reads.holder]
        derived = portfolio.registers.take(reads, names, faults)
        lone = reads.where(~np.isin(reads.message, derived.message))
        self._meters.park(lone) if by_meter else intake.park(portfolio, lone)
        runs = Runs.joined(runs.where(~is_register), derived)
        return runs if runs is derived else runs.at(runs.message.argsort(kind="stable"))

    def _note_newest(self, ends: Column) -> None:
        header = self._portfolio.header
        header.newest_reading_minute = int(ends.max(initial=header.newest_reading_minute))

    def _send_listings(self, listings: list[Listing]) -> None:
        homes = self._homes(objects([one.meter for one in listings])).tolist() if listings else []
        for home in set(homes):
            some = [one for one, at in zip(listings, homes, strict=True) if at == home]
            if home == self._partition:
                self._listings += some
            else:
                self._send(home, Listings(some))

    def _send_changes(self, changes: Runs, homes: Column, *, resent: bool) -> None:
        months, payloads = self._portfolio.rules.correction_months, self._batch.payloads
        # No account's window opens later than this.
        window_minute = self._portfolio.now_s // 60 - 1440 * SHORTEST_MONTH_DAYS * (months or 0)
        for home in set(homes.tolist()):
            runs = changes.where(homes == home)
            if home == self._partition:
                self._changes.append(runs)
                continue
            old = (runs.start < window_minute) & (runs.message != NO_MESSAGE) & (months is not None)
            messages, firsts = np.unique(runs.message[old], return_index=True)
            places = old.nonzero()[0][firsts].tolist()
            originals = dict(zip(places, map(payloads.__getitem__, messages.tolist()), strict=True))
            self._send(home, MeterChanges(runs, originals, resent))

    def _send(self, home: int, note: inbox.Note) -> None:
        for pair in inbox.pack(note):
            self._portfolio.out.forward(home, *pair)


def _as_event(run: Runs) -> bytes:
    """Stands in for a message that was not sent along."""
    kwh = [None if one == GAP else micro_text(one, 6) for one in run.values.tolist()]
    start = minute_text(int(run.start[0]))
    return encode(
        {"meter": run.label[0], "start": start, "minutes": int(run.minutes[0]), "kwh": kwh}
    )


def _too_early(what: str) -> str:
    return f"{what} is more than {MAX_FUTURE_HOURS} hours in the future"
