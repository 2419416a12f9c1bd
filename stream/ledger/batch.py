"""The messages in hand, where each came from, and what was wrong with any."""

from bisect import bisect_right
from collections.abc import Iterator
from typing import NamedTuple

from stream.ledger.metering.runs import Faults
from stream.model.output import Refused

MOST_FAULTS_SHOWN = 3


class Parcel(NamedTuple):
    """Messages of one partition of one topic."""

    topic: str | None
    partition: int
    places: range


class Batch:
    def __init__(self) -> None:
        self.offsets: list[int] = []
        self.keys: list[bytes | None] = []
        self.payloads: list[bytes] = []
        self.parcels: list[Parcel] = []
        self.faults: Faults = {}

    def add(
        self,
        topic: str | None,
        partition: int,
        offsets: list[int],
        payloads: list[bytes],
        keys: list[bytes | None] | None = None,
    ) -> range:
        """Returns the places of the messages."""
        places = range(len(self.payloads), len(self.payloads) + len(payloads))
        last = self.parcels[-1] if self.parcels else None
        if last and (last.topic, last.partition) == (topic, partition):
            self.parcels[-1] = last._replace(places=range(last.places.start, places.stop))
        else:
            self.parcels.append(Parcel(topic, partition, places))
        self.offsets += offsets
        self.payloads += payloads
        self.keys += keys or [None] * len(payloads)
        return places

    def refuse(self, place: int, cause: str) -> None:
        self.faults.setdefault(place, []).append(cause)

    def rejects(self) -> Iterator[Refused]:
        for place in sorted(place for place in self.faults if place >= 0):
            causes = list(dict.fromkeys(self.faults[place]))
            reason = "; ".join(causes[:MOST_FAULTS_SHOWN])
            if len(causes) > MOST_FAULTS_SHOWN:
                reason += f"; and {len(causes) - MOST_FAULTS_SHOWN} more"
            parcel = self.parcels[
                bisect_right(self.parcels, place, key=lambda one: one.places.start) - 1
            ]
            origin = (parcel.topic or "", parcel.partition, self.offsets[place])
            yield Refused(*origin, self.keys[place], self.payloads[place], reason)
