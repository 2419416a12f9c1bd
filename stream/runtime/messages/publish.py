"""Publishes input events, and returns only once Kafka has acknowledged them."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager, suppress
from typing import Any

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError

from stream.model.errors import FatalError
from stream.model.events import Event, route
from stream.runtime.client.options import client_options
from stream.runtime.client.refusals import raise_if_refused
from stream.runtime.cluster.topics import ensure_topics, home_partition
from stream.runtime.connection import Connection

ACK_TIMEOUT_S = 30.0
WINDOW_BYTES = 4 << 20
_BATCH_BYTES = 512 << 10

_Messages = dict[tuple[str, int], list[tuple[bytes, bytes]]]


class Publisher:
    """Sends events. `open_publisher` makes one. After a FatalError, open another."""

    def __init__(
        self, producer: AIOKafkaProducer, connection: Connection, partitions: int, timeout_s: float
    ) -> None:
        self._producer = producer
        self._connection = connection
        self._partitions = partitions
        self._timeout_s = timeout_s
        self.acknowledged = 0

    async def publish(self, events: Iterable[tuple[Event, bytes]]) -> None:
        """Send each event's payload, in order within its account, meter or the prices.

        Accounts and prices are acknowledged before any reading that follows them is sent, so
        that a worker bills a backfill once. Raises FatalError if Kafka does not acknowledge.
        """
        terms: _Messages = defaultdict(list)
        readings: _Messages = defaultdict(list)
        size_bytes = 0
        for event, payload in events:
            topic, key = route(event)
            partition = 0 if topic == "prices" else home_partition(key, self._partitions)
            (readings if topic == "readings" else terms)[topic, partition].append((key, payload))
            size_bytes += len(payload)
            if size_bytes >= WINDOW_BYTES:
                await self._flush(terms)
                await self._flush(readings)
                size_bytes = 0
        await self._flush(terms)
        await self._flush(readings)

    async def _flush(self, messages: _Messages) -> None:
        broker = self._connection.broker
        try:
            async with asyncio.timeout(self._timeout_s):
                outcomes = await asyncio.gather(
                    *(self._send(*place, listed) for place, listed in messages.items()),
                    return_exceptions=True,
                )
            for outcome in outcomes:
                if isinstance(outcome, BaseException):
                    raise outcome
        except TimeoutError:
            raise FatalError(
                f"the broker at {broker} did not acknowledge in {self._timeout_s:g} seconds"
            ) from None
        except KafkaError as error:
            raise_if_refused(error, self._connection)
            raise FatalError(f"the broker at {broker} did not take the events: {error}") from None
        messages.clear()

    async def _send(self, topic: str, partition: int, messages: list[tuple[bytes, bytes]]) -> None:
        batch = self._producer.create_batch()
        for key, payload in messages:
            # An empty batch takes one message of any size.
            while batch.append(timestamp=None, key=key, value=payload) is None:
                await self._deliver(batch, topic, partition)
                batch = self._producer.create_batch()
        await self._deliver(batch, topic, partition)

    async def _deliver(self, batch: Any, topic: str, partition: int) -> None:
        batch.close()
        name = self._connection.topic(topic)
        await (await self._producer.send_batch(batch, name, partition=partition))
        self.acknowledged += batch.record_count()


@asynccontextmanager
async def open_publisher(
    connection: Connection,
    partitions: int | None = None,
    replication: int | None = None,
    *,
    timeout_s: float = ACK_TIMEOUT_S,
) -> AsyncIterator[Publisher]:
    """Create any missing topics and connect. Raises FatalError within seconds if it cannot."""
    partitions = await ensure_topics(connection, partitions, replication)
    producer = AIOKafkaProducer(
        **client_options(connection),
        client_id="wattledger-publish",
        enable_idempotence=True,
        acks="all",
        compression_type=None if connection.compression == "none" else connection.compression,
        max_batch_size=_BATCH_BYTES,
    )
    try:
        try:
            async with asyncio.timeout(timeout_s):
                await producer.start()
        except (TimeoutError, KafkaError) as error:
            cause = str(error) or "no answer"
            raise FatalError(f"cannot publish to {connection.broker}: {cause}") from None
        yield Publisher(producer, connection, partitions, timeout_s)
    finally:
        await _abandon(producer)


async def _abandon(producer: AIOKafkaProducer) -> None:
    # An idempotent producer retries for ever, and stop() waits for it. Nothing that matters is
    # in flight here: publish() has either returned or reported the failure.
    with suppress(TimeoutError, KafkaError):
        async with asyncio.timeout(1):
            await producer._sender.close()
    producer._closed = True
    await producer.client.close()
