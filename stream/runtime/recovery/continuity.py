"""Whether a partition can go on from its checkpoint.

The checkpoint cannot vouch for itself: an old backup has one too. So it is set beside what the same
transactions wrote elsewhere, and beside the topics as they now are.
"""

from contextlib import aclosing
from dataclasses import dataclass

import orjson
from aiokafka import TopicPartition
from aiokafka.structs import OffsetAndMetadata

from stream.model.errors import FatalError
from stream.runtime.cluster.layout import NEW_BOOK, ClusterLayout, wrong_count
from stream.runtime.cluster.offsets import OffsetReader
from stream.runtime.cluster.topic_shapes import CHANGELOG
from stream.runtime.connection import Connection
from stream.runtime.messages.ranges import last_value, read_range
from stream.runtime.storage.checkpoint import Checkpoint

_CHARGE_START = b'{"schema":'


def inputs_of(partition: int) -> tuple[str, ...]:
    return ("readings", "accounts", "inbox", *["prices"] * (partition == 0))


@dataclass
class Loss:
    """Input that was never read. Sending it again makes up for that."""

    offsets: int
    """How many offsets were lost, or 0 if that is unknown."""
    text: str


@dataclass
class Witnesses:
    """What the cluster says of one partition, by a topic's short name.

    They must be heard before the checkpoint is read.
    """

    connection: Connection
    partition: int
    layout: ClusterLayout
    group: dict[str, OffsetAndMetadata]
    offsets: dict[str, range]
    first_status: range
    """The offsets of partition 0 of `status`."""

    @classmethod
    async def hear(cls, reader: OffsetReader, connection: Connection, number: int) -> "Witnesses":
        names = (*inputs_of(number), "charges")
        places = {name: TopicPartition(connection.topic(name), number) for name in names}
        asked = [*places.values(), status := TopicPartition(connection.topic("status"), 0)]
        layout, committed = await reader.layout(), await reader.committed(places.values())
        offsets = await reader.ranges(asked)
        return cls(
            connection,
            number,
            layout,
            {name: committed[place] for name, place in places.items() if place in committed},
            {name: offsets[place] for name, place in places.items()},
            offsets[status],
        )

    async def hear_inputs_again(self, reader: OffsetReader) -> None:
        """Read the inputs' ranges again, for an onlooker: a worker may have read on since."""
        names = inputs_of(self.partition)
        places = [TopicPartition(self.connection.topic(name), self.partition) for name in names]
        self.offsets |= zip(
            names, map((await reader.ranges(places)).__getitem__, places), strict=True
        )

    @property
    def lineage(self) -> str:
        """The group's lineage. It is empty if its offsets have expired, or have been reset."""
        return self.group["inbox"].metadata or "" if "inbox" in self.group else ""

    def is_made_anew(self, name: str, checkpoint: Checkpoint) -> bool:
        topic = self.layout.topics.get(name)
        if topic and topic.id and (known := checkpoint.topic_ids.get(name)):
            return topic.id != known
        # With no id to go by: Kafka drops a group's offsets along with their topic.
        is_read = name in inputs_of(1) and checkpoint.offsets.get(name, 0) > 0
        return is_read and bool(self.lineage) and name not in self.group

    async def resume(
        self, stored: Checkpoint | None, partitions: int
    ) -> tuple[Checkpoint, list[Loss]]:
        """Where to go on from. Raises FatalError if that could lose a reading or double a bill."""
        checkpoint = stored or Checkpoint(charges=(0, 0))
        if (count := checkpoint.partitions or await self._published_count()) not in (0, partitions):
            raise wrong_count(self.connection, CHANGELOG, partitions, count)
        if self._group_is_ahead(checkpoint) or await self._has_later_bills(checkpoint):
            raise FatalError(
                f"{self.connection.topic(CHANGELOG)} has lost the state of partition "
                f"{self.partition}{', or its newest part' if stored else ''}, and going on would "
                f"issue bills twice: restore a copy that has every commit, or {NEW_BOOK}"
            )
        starts = {name: self._start(name, checkpoint) for name in inputs_of(self.partition)}
        known = ((name, self.layout.topics.get(name)) for name in (*self.offsets, CHANGELOG))
        resumed = Checkpoint(
            lineage=checkpoint.lineage,
            offsets={name: offset for name, (offset, _) in starts.items()},
            partitions=partitions,
            topic_ids={name: topic.id for name, topic in known if topic and topic.id},
            charges=(self.offsets["charges"].stop, 0),
        )
        return resumed, [loss for _, loss in starts.values() if loss]

    async def _published_count(self) -> int:
        """The partition count in `status`, for a partition whose checkpoint does not give it."""
        status = TopicPartition(self.connection.topic("status"), 0)
        record = await last_value(self.connection, status, b"partition/0", self.first_status)
        try:
            return int(orjson.loads(record or b"")["partitions"])
        except (ValueError, KeyError, TypeError):
            return 0

    def _group_is_ahead(self, checkpoint: Checkpoint) -> bool:
        return self.lineage not in ("", checkpoint.lineage) or any(
            committed.metadata == checkpoint.lineage
            and committed.offset > checkpoint.offsets.get(name, 0)
            for name, committed in self.group.items()
        )

    async def _has_later_bills(self, checkpoint: Checkpoint) -> bool:
        """A deadline bills with no input, and the group's offsets may be gone."""
        if checkpoint.charges is None or self.is_made_anew("charges", checkpoint):
            return False
        (first, left), kept = checkpoint.charges, self.offsets["charges"]
        # One more offset is the marker of their transaction.
        if kept.stop <= first + left + 1:
            return False
        charges = TopicPartition(self.connection.topic("charges"), self.partition)
        reading = read_range(self.connection, charges, max(first, kept.start), kept.stop)
        async with aclosing(reading) as fetches:
            async for messages, _ in fetches:
                left -= sum(value.startswith(_CHARGE_START) for _, _, value in messages)
                if left < 0:
                    return True
        return False

    def _start(self, name: str, checkpoint: Checkpoint) -> tuple[int, Loss | None]:
        offset, kept = checkpoint.offsets.get(name, 0), self.offsets[name]
        place = f"partition {self.partition} of {self.connection.topic(name)}"
        if self.is_made_anew(name, checkpoint) or offset > kept.stop:
            count, what = 0, f"{place} has been made anew or cut short"
        elif (count := kept.start - offset) > 0:
            what = f"{count:,} offsets of {place} expired unread"
        else:
            return offset, None
        if name == "inbox":
            # No sender has what workers told each other, and they would not tell it twice.
            raise FatalError(f"{what}, so readings may be missing from bills: {NEW_BOOK}")
        advice = "it is read from its start. Send again what it held: repeats are harmless"
        return kept.start, Loss(count, f"{what}, so {advice}")
