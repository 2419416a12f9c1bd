"""Read a topic's committed messages, to its present end or for ever."""

import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Protocol

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError

from stream.model.errors import FatalError
from stream.runtime.client.options import client_options
from stream.runtime.client.reach import admin_client
from stream.runtime.cluster.topic_shapes import MAX_OUTPUT_BYTES
from stream.runtime.cluster.topics import home_partition
from stream.runtime.connection import Connection

POLL_MS = 100
STALL_TIMEOUT_S = 30


class TopicMessage(Protocol):
    key: bytes | None
    value: bytes | None
    partition: int
    offset: int
    timestamp: int


class Tail:
    """A topic opened at its beginning. Each partition's messages come in order."""

    def __init__(self, consumer: AIOKafkaConsumer, ends: dict[TopicPartition, int]) -> None:
        self._consumer = consumer
        self._ends = ends

    async def backlog(self) -> AsyncIterator[list[TopicMessage]]:
        """Batches up to, at least, what was committed when the topic was opened."""
        left, moved_at = await self._offsets_left(), time.monotonic()
        while left:
            if batch := await self._fetch():
                yield batch
            before, left = left, await self._offsets_left()
            if left < before:
                moved_at = time.monotonic()
            elif time.monotonic() - moved_at > STALL_TIMEOUT_S:
                topic = next(iter(self._ends)).topic
                raise FatalError(f"the broker sent nothing of {topic} for {STALL_TIMEOUT_S} s")

    async def follow(self) -> AsyncIterator[list[TopicMessage]]:
        """Every batch not read yet, without end. It waits out a broker's absence."""
        while True:
            if batch := await self._fetch():
                yield batch

    async def _fetch(self) -> list[TopicMessage]:
        fetched = await self._consumer.getmany(timeout_ms=POLL_MS)
        return [message for messages in fetched.values() for message in messages]

    async def _offsets_left(self) -> int:
        # Positions, because commit markers and aborted messages take offsets but never arrive.
        gaps = [end - await self._consumer.position(part) for part, end in self._ends.items()]
        return sum(gap for gap in gaps if gap > 0)


@asynccontextmanager
async def open_tail(
    connection: Connection, name: str, *, account: str | None = None
) -> AsyncIterator[Tail]:
    """Open one of our topics, such as `charges`. With `account`, only its partition is read.

    Raises FatalError where the broker cannot be used or the topic does not exist.
    """
    topic = connection.topic(name)
    count = await _partition_count(connection, topic)
    numbers = range(count) if account is None else [home_partition(account.encode(), count)]
    partitions = [TopicPartition(topic, number) for number in numbers]
    consumer = AIOKafkaConsumer(
        **client_options(connection),
        isolation_level="read_committed",
        auto_offset_reset="earliest",
        enable_auto_commit=False,
        fetch_max_wait_ms=POLL_MS,
        max_partition_fetch_bytes=MAX_OUTPUT_BYTES,
    )
    try:
        await consumer.start()
        consumer.assign(partitions)
        await consumer.seek_to_beginning()
        yield Tail(consumer, await consumer.end_offsets(partitions))
    except KafkaError as error:
        raise FatalError(f"cannot read {topic} at {connection.broker}: {error}") from None
    finally:
        await consumer.stop()


async def read_latest(
    connection: Connection, name: str, *, account: str | None = None, key_start: str = ""
) -> dict[bytes, bytes]:
    """The newest value of each key that begins with `key_start`, as full compaction would leave."""
    wanted = key_start.encode()
    latest: dict[bytes, bytes] = {}
    async with open_tail(connection, name, account=account) as tail:
        async for batch in tail.backlog():
            for message in batch:
                if message.key is None or not message.key.startswith(wanted):
                    continue
                if message.value is None:
                    latest.pop(message.key, None)
                else:
                    latest[message.key] = message.value
    return latest


async def _partition_count(connection: Connection, topic: str) -> int:
    async with admin_client(connection) as admin:
        # Asking for all topics, since asking by name makes some brokers create it.
        for found in await admin.describe_topics():
            if found["topic"] == topic and found["partitions"]:
                return len(found["partitions"])
    raise FatalError(
        f"the broker at {connection.broker} has no topic {topic}: check --prefix, or start a worker"
    )
