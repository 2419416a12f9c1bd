"""The commit: one Kafka transaction holds a batch's rows, its outputs and its input offsets."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from typing import Any

from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.errors import IllegalOperation, KafkaError
from aiokafka.structs import OffsetAndMetadata

from stream.model.output import Changes, Row
from stream.runtime.connection import Connection
from stream.runtime.packing import Packer, RecordBatch
from stream.runtime.remarks import notice_record, reject_record
from stream.runtime.store import PartitionStore
from stream.runtime.topics import MAX_OUTPUT_BYTES

TRANSACTION_TIMEOUT_S = 30

Offsets = dict[TopicPartition, OffsetAndMetadata]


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

    def __init__(self, connection: Connection, name: str, partition: int) -> None:
        self._connection, self._partition = connection, partition
        self._producer = AIOKafkaProducer(
            **connection.client_options(),
            transactional_id=f"{connection.prefix}-{name}",
            transaction_timeout_ms=TRANSACTION_TIMEOUT_S * 1000,
            max_request_size=MAX_OUTPUT_BYTES,
            retry_backoff_ms=20,
        )
        self.accruals = Packer()
        """Those of the next commit, packed as they are made, while still in the CPU's cache."""
        self._accrual_batches: list[RecordBatch] = []

    async def fence(self) -> None:
        """Shut out the partition's last owner, and end whatever transaction it left open."""
        async with asyncio.timeout(TRANSACTION_TIMEOUT_S):
            await self._producer.start()

    async def commit(
        self, changes: Changes, offsets: Offsets, store: PartitionStore | None
    ) -> None:
        # Before any await, so that these are the accruals of exactly these rows and offsets.
        self.accruals.add(changes.accruals)
        self._accrual_batches = self.accruals.take()
        async with _transaction_guard():
            # 1. Begin.
            await self.begin()
            # 2. Send rows and outputs, and hear back on each: aiokafka would commit a failed send.
            changelog_end = await self.send_records(changes)
            # 3. Add the offsets, which show lag and tell other partitions how far this one is.
            await self.send_offsets(offsets)
            # 4. Commit. From here the changelog has the rows, whatever happens to this process.
            await self.end()
        # 5. Only now write the local copy, so that it never holds what was aborted.
        if store is not None:
            self.write_locally(store, changes.rows, changelog_end)

    async def begin(self) -> None:
        await self._producer.begin_transaction()

    async def send_records(self, changes: Changes) -> int:
        """Returns the changelog's offset after the rows."""
        own = self._partition
        rejects = [reject_record(self._connection, refused) for refused in changes.rejects]
        notices = [notice_record(self._connection, noticed) for noticed in changes.notices]
        sends: list[tuple[str, int, Any]] = [
            ("ledger-changelog", own, changes.rows),
            ("charges", own, changes.charges),
            ("hours", own, changes.hours),
            ("status", own, changes.status),
            ("rejects", own, rejects),
            ("notices", own, notices),
            *(("inbox", partition, records) for partition, records in changes.inbox.items()),
        ]
        packed = [(name, partition, self._pack(records)) for name, partition, records in sends]
        packed.append(("accruals", own, self._accrual_batches))
        self._accrual_batches = []
        tasks = [asyncio.ensure_future(self._send(*send)) for send in packed if send[2]]
        try:
            ends = await asyncio.gather(*tasks)
        finally:
            for task in tasks:
                task.cancel()
        return ends[0] if changes.rows else 0

    async def send_offsets(self, offsets: Offsets) -> None:
        await self._producer.send_offsets_to_transaction(offsets, self._connection.prefix)

    async def end(self) -> None:
        await self._producer.commit_transaction()

    def write_locally(self, store: PartitionStore, rows: list[Row], changelog_end: int) -> None:
        store.write(rows, changelog_end)

    async def stop(self) -> None:
        """Drop the producer without flushing. The next fence aborts what it left open."""
        producer = self._producer
        producer._closed = True
        sender = producer._sender.sender_task
        if sender is not None:
            sender.cancel()
            await asyncio.wait([sender], timeout=1)
        await producer.client.close()

    def _pack(self, records: list[Row]) -> list[RecordBatch]:
        packer = Packer()
        packer.add(records)
        return packer.take()

    async def _send(self, name: str, partition: int, batches: list[RecordBatch]) -> int:
        topic, end = self._connection.topic(name), 0
        for batch in batches:
            await batch.compressed
            sent = await (await self._producer.send_batch(batch, topic, partition=partition))
            end = sent.offset + batch.record_count()
        return end
