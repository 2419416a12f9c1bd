"""Reads the committed messages in a range of one partition. It needs `patches.speed_up`."""

from collections.abc import AsyncGenerator
from contextlib import aclosing

from aiokafka import AIOKafkaConsumer, TopicPartition

from stream.model.output import Message
from stream.runtime.client.options import client_options
from stream.runtime.connection import Connection

FETCH_BYTES = 2 << 20


async def read_range(
    connection: Connection, partition: TopicPartition, first: int, end: int
) -> AsyncGenerator[tuple[list[Message], int], None]:
    """Yield each fetch's messages, with the offset after it. Close it with `aclosing`."""
    if first >= end:
        return
    consumer = AIOKafkaConsumer(
        **client_options(connection),
        isolation_level="read_committed",
        auto_offset_reset="none",
        max_partition_fetch_bytes=FETCH_BYTES,
        fetch_max_wait_ms=100,
    )
    try:
        await consumer.start()
        consumer.assign([partition])
        consumer.seek(partition, first)
        while first < end:
            fetched = await consumer.getmany(timeout_ms=200)
            if (position := min(await consumer.position(partition), end)) > first:
                messages = [message for part in fetched.get(partition, ()) for message in part]
                yield [message for message in messages if message[0] < end], (first := position)
    finally:
        await consumer.stop()


async def last_value(
    connection: Connection, partition: TopicPartition, key: bytes, offsets: range
) -> bytes | None:
    """The newest value of a key that is written often, found by looking back from the end."""
    value, end, depth = None, offsets.stop, 64
    while value is None and end > offsets.start:
        first = max(offsets.start, end - depth)
        async with aclosing(read_range(connection, partition, first, end)) as fetches:
            async for messages, _ in fetches:
                value = next(
                    (text for _, its_key, text in reversed(messages) if its_key == key), value
                )
        end, depth = first, depth * 16
    return value
