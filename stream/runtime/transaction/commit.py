"""The commit: one Kafka transaction holds a batch's rows, its outputs and its input offsets."""

import asyncio
import base64
import contextlib
from collections.abc import AsyncIterator, Sequence
from datetime import datetime

import orjson
from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.errors import IllegalOperation, KafkaError
from aiokafka.structs import OffsetAndMetadata

from stream.model.calendar import NEW_YORK
from stream.model.output import SCHEMA, Changes, Noticed, Pair, Refused, Row
from stream.model.splicing import PrintedRecords
from stream.runtime.client.options import client_options
from stream.runtime.cluster.topic_shapes import CHANGELOG, MAX_OUTPUT_BYTES
from stream.runtime.connection import Connection
from stream.runtime.storage.checkpoint import OPENING_ROW
from stream.runtime.storage.store import PartitionStore
from stream.runtime.transaction.clock import BrokerClock
from stream.runtime.transaction.packing import Packer, RecordBatch

TRANSACTION_TIMEOUT_S = 30
_LOG_APPEND_TIME = 1

Offsets = dict[TopicPartition, OffsetAndMetadata]
Batches = dict[tuple[str, int], list[RecordBatch]]
"""Packed records, by topic and partition."""
MOST_ORIGINAL_BYTES = 1 << 20
MOST_KEY_BYTES = 1024


@contextlib.asynccontextmanager
async def _transaction_guard() -> AsyncIterator[None]:
    try:
        async with asyncio.timeout(TRANSACTION_TIMEOUT_S):
            yield
    except (IllegalOperation, AssertionError) as error:
        # What aiokafka raises when its sender has already met a fatal error, such as a fence.
        raise KafkaError(f"the producer has failed: {error}") from error


class Committer:
    """Commits for one partition. After any error it must be stopped, and a new one fenced in."""

    def __init__(
        self, connection: Connection, partition: int, clock: BrokerClock, name: str | None = None
    ) -> None:
        self.connection, self.partition, self.clock = connection, partition, clock
        self._producer = AIOKafkaProducer(
            **client_options(connection),
            transactional_id=f"{connection.prefix}-{name or partition}",
            transaction_timeout_ms=TRANSACTION_TIMEOUT_S * 1000,
            max_request_size=MAX_OUTPUT_BYTES,
            retry_backoff_ms=20,
        )
        self.accruals = Packer(connection.compression)
        """The next commit's accruals, packed as they are made, while still in the CPU's cache."""
        self.ends: dict[str, int] = {}
        """By topic, the offset after its last record in this partition."""

    async def fence(self) -> None:
        """Shut out the partition's last owner, and end whatever transaction it left open."""
        async with asyncio.timeout(TRANSACTION_TIMEOUT_S):
            await self._producer.start()

    async def mark_opening(self) -> int:
        """Returns the changelog's end. Unlike a broker's word for that, it cannot be stale."""
        await self.commit(Changes(rows=[OPENING_ROW]), {}, None)
        return self.ends[CHANGELOG]

    async def commit(
        self, changes: Changes, offsets: Offsets, store: PartitionStore | None
    ) -> None:
        # Before any await, so that these are the accruals of exactly these rows and offsets.
        batches = self._packed(changes)
        async with _transaction_guard():
            # 1. Begin.
            await self.begin()
            # 2. Send rows and outputs, and hear back on each: aiokafka would commit a failed send.
            await self.send_records(batches)
            # 3. Add the offsets, which show lag and tell other partitions how far this one is.
            await self.send_offsets(offsets)
            # 4. Commit. From here the changelog has the rows, whatever happens to this process.
            await self.end()
        # 5. Only now write the local copy, so that it never holds what was aborted.
        if store is not None:
            self.write_locally(store, changes.rows)

    async def begin(self) -> None:
        await self._producer.begin_transaction()

    async def send_records(self, batches: Batches) -> None:
        tasks = [
            asyncio.ensure_future(self._send(*place, packed)) for place, packed in batches.items()
        ]
        try:
            await asyncio.gather(*tasks)
        finally:
            for task in tasks:
                task.cancel()

    async def send_offsets(self, offsets: Offsets) -> None:
        if offsets:
            await self._producer.send_offsets_to_transaction(offsets, self.connection.prefix)

    async def end(self) -> None:
        await self._producer.commit_transaction()

    def write_locally(self, store: PartitionStore, rows: list[Row]) -> None:
        store.write(rows, self.ends[CHANGELOG])

    async def stop(self) -> None:
        """Drop the producer without flushing. The next fence aborts what it left open."""
        producer = self._producer
        producer._closed = True
        sender = producer._sender.sender_task
        if sender is not None:
            sender.cancel()
            await asyncio.wait([sender], timeout=1)
        await producer.client.close()

    def _packed(self, changes: Changes) -> Batches:
        own, connection = self.partition, self.connection
        records: dict[tuple[str, int], Sequence[Row] | PrintedRecords] = {
            (CHANGELOG, own): changes.rows,
            **{(name, own): pairs for name, pairs in changes.printed().items()},
            ("rejects", own): [_reject_record(connection, reject) for reject in changes.rejects],
            ("notices", own): [_notice_record(connection, notice) for notice in changes.notices],
            **{("inbox", partition): pairs for partition, pairs in changes.inbox.items()},
        }
        batches = {}
        for (name, partition), pairs in records.items():
            if not (pairs or name == "accruals"):
                continue
            packer = self.accruals if name == "accruals" else Packer(connection.compression)
            packer.add(pairs)
            if packer.records:
                batches[name, partition] = packer.take()
        return batches

    async def _send(self, name: str, partition: int, batches: list[RecordBatch]) -> None:
        topic = self.connection.topic(name)
        for batch in batches:
            if not batch.compressed.done():
                await asyncio.wrap_future(batch.compressed)
            sent = await (await self._producer.send_batch(batch, topic, partition=partition))
            if partition == self.partition:
                if sent.offset < self.ends.get(name, 0):
                    raise KafkaError(f"{topic} has been made anew or cut short")
                self.ends[name] = sent.offset + batch.record_count()
            if name == CHANGELOG and sent.timestamp_type == _LOG_APPEND_TIME:
                self.clock.set(sent.timestamp)


def _reject_record(connection: Connection, refused: Refused) -> Pair:
    original = refused.payload[:MOST_ORIGINAL_BYTES]
    try:
        text, encoded = original.decode(), None
    except UnicodeDecodeError:
        text, encoded = None, base64.b64encode(original).decode()
    record = {
        "schema": SCHEMA,
        "reason": refused.reason,
        "topic": connection.topic(refused.topic),
        "partition": refused.partition,
        "offset": refused.offset,
        "at": _now(),
        "original": text,
        "original_base64": encoded,
        "truncated": len(refused.payload) > MOST_ORIGINAL_BYTES,
    }
    return (refused.key or b"")[:MOST_KEY_BYTES], orjson.dumps(record)


def _notice_record(connection: Connection, noticed: Noticed) -> Pair:
    topic, partition, offset = noticed.origin or (None, None, None)
    record = {
        "schema": SCHEMA,
        "kind": noticed.kind,
        "text": noticed.text,
        "account": noticed.account,
        "meter": noticed.meter,
        "topic": topic and connection.topic(topic),
        "partition": partition,
        "offset": offset,
        "at": _now(),
        "left_out": noticed.left_out,
    }
    return (noticed.account or noticed.meter or "").encode(), orjson.dumps(record)


def _now() -> str:
    return datetime.now(NEW_YORK).isoformat(timespec="seconds")
