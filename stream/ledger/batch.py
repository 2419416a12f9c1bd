"""The messages in hand: where each came from, what it holds, and what was wrong with it."""

from bisect import bisect_right
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stream.ledger.metering import decoding
from stream.ledger.metering.meters import Homes
from stream.ledger.metering.runs import RunFields, Runs
from stream.ledger.periods.amendments import Amendment
from stream.model.columns import distinct, objects
from stream.model.decode import decode_event
from stream.model.errors import EventError, reason_of
from stream.model.events import MarketEvent, Reading, Register, route
from stream.model.output import Refused
from stream.model.verdicts import Verdicts

OtherEvent = Amendment | MarketEvent


class _Parcel(NamedTuple):
    """Messages of one partition of one topic."""

    topic: str | None
    partition: int
    places: range


class Batch:
    def __init__(self) -> None:
        self.offsets: list[int] = []
        self.payloads: list[bytes] = []
        self.verdicts = Verdicts()
        self.runs: dict[bool, Runs] = {}
        """The readings and register reads in order, by whether they name meters."""
        self.events: dict[int, OtherEvent] = {}
        self._keys: list[bytes | None] = []
        self._parcels: list[_Parcel] = []

    def add(
        self,
        topic: str | None,
        partition: int,
        offsets: list[int],
        payloads: list[bytes],
        keys: list[bytes | None] | None = None,
    ) -> int:
        """Returns the place of the first."""
        first = start = len(self.payloads)
        if self._parcels and self._parcels[-1][:2] == (topic, partition):
            start = self._parcels.pop().places.start
        self._parcels.append(_Parcel(topic, partition, range(start, first + len(payloads))))
        self.offsets += offsets
        self.payloads += payloads
        self._keys += keys or [None] * len(payloads)
        return first

    def decode(self) -> None:
        lots: list[tuple[bool, Runs]] = []
        unusual: dict[bool, list[RunFields]] = {}
        for topic, _, places in (parcel for parcel in self._parcels if parcel.topic != "inbox"):
            others = list(places)
            if topic in ("readings", None):
                ordinary, others = decoding.ordinary_runs(self.payloads, places)
                lots += ordinary
            for place in others:
                try:
                    event = decode_event(self.payloads[place], topic)
                except EventError as error:
                    self.refuse(place, str(error))
                    continue
                if isinstance(event, Reading | Register):
                    run = decoding.run_of(event, place)
                    if event.replace:
                        self.verdicts.texts[place] = event.replace
                    if event.faults:
                        self.verdicts.faults[place] = list(event.faults)
                    unusual.setdefault(event.account is None, []).append(run)
                else:
                    self.events[place] = event
        lots += ((by_meter, Runs.of(found)) for by_meter, found in unusual.items())
        for by_meter in {by_meter for by_meter, _ in lots}:
            self.runs[by_meter] = Runs.merged(*(runs for kind, runs in lots if kind == by_meter))

    def part_with_others(self, homes: Homes, partition: int) -> dict[int, list[int]]:
        """Let go of what belongs to other partitions, and return its places by partition."""
        home = np.full(len(self.payloads), partition)
        for by_meter, runs in self.runs.items():
            home[runs.message] = homes(runs.holder)
            self.runs[by_meter] = runs.where(home[runs.message] == partition)
        if self.events:
            names = [route(event)[1].decode() for event in self.events.values()]
            home[list(self.events)] = homes(objects(names))
            self.events = {at: event for at, event in self.events.items() if home[at] == partition}
        # What is wrong with part of a message is for its own partition to say.
        for place in [at for at in self.verdicts.faults if home[at] != partition]:
            del self.verdicts.faults[place]
        others = distinct(home[home != partition]).tolist()
        return {other: (home == other).nonzero()[0].tolist() for other in others}

    def take_runs(self, by_meter: bool, end_place: int) -> Runs | None:
        """Those of the messages before a place."""
        if runs := self.runs.pop(by_meter, None):
            if (later := runs.message >= end_place).any():
                self.runs[by_meter] = runs.where(later)
            return runs.where(~later)
        return None

    def refuse(self, place: int, cause: str) -> None:
        self.verdicts.refuse(place, cause)

    def origin(self, place: int) -> tuple[str, int, int]:
        """The topic, partition and offset at which a message was first written."""
        at = bisect_right(self._parcels, place, key=lambda parcel: parcel.places.start) - 1
        return self._parcels[at].topic or "", self._parcels[at].partition, self.offsets[place]

    def rejects(self) -> Iterator[Refused]:
        for place, faults in sorted(self.verdicts.faults.items()):
            if place >= 0:
                message = self._keys[place], self.payloads[place]
                yield Refused(*self.origin(place), *message, reason_of(faults))
