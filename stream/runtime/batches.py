"""Makes aiokafka fetch whole batches, since its cost for each record exceeds the ledger's own."""

from collections.abc import Iterator
from typing import Any

from aiokafka.consumer.fetcher import READ_COMMITTED, PartitionRecords
from aiokafka.errors import CorruptRecordException

from stream.model.output import Message
from stream.runtime.patches import is_abort_marker

MOST_UNPACKED_BYTES = 8 << 20


def speed_up() -> None:
    """Make `getmany` give each partition's messages as one list, alone in a list.

    aiokafka's cost for each record exceeds the ledger's own. This holds for the whole process,
    whose consumers must all expect it.
    """
    PartitionRecords._unpack_records = _unpack_whole_fetch


def _unpack_whole_fetch(self: Any) -> Iterator[list[Message]]:
    messages: list[Message] = []
    first, room_bytes = self.next_fetch_offset, MOST_UNPACKED_BYTES
    # What is left over is fetched again.
    while room_bytes > 0 and self._records.has_next():
        batch = self._records.next_batch()
        if self._check_crcs and not batch.validate_crc():
            raise CorruptRecordException(f"invalid checksum in {self._tp}")
        if not _is_hidden(self, batch):
            messages += [
                (record.offset, record.key, record.value or b"")
                for record in batch
                if record.offset >= first
            ]
        self.next_fetch_offset = batch.next_offset
        room_bytes -= batch.unpacked_bytes
    yield messages


def _is_hidden(records: Any, batch: Any) -> bool:
    """Whether a batch is a transaction's marker, or belongs to an aborted transaction."""
    if records._isolation_level == READ_COMMITTED and batch.producer_id is not None:
        records._consume_aborted_up_to(batch.base_offset)
        if batch.is_control_batch and is_abort_marker(batch):
            records._aborted_producers.discard(batch.producer_id)
        if batch.is_transactional and batch.producer_id in records._aborted_producers:
            return True
    return bool(batch.is_control_batch)
