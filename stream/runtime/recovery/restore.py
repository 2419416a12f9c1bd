"""Brings a partition's local rows up to the end of its changelog, and finds where to go on."""

import logging
import time
from collections.abc import Callable
from contextlib import aclosing

from aiokafka import TopicPartition

from stream.runtime import metrics
from stream.runtime.cluster.offsets import OffsetReader
from stream.runtime.cluster.topic_shapes import CHANGELOG
from stream.runtime.connection import Connection
from stream.runtime.messages.ranges import read_range
from stream.runtime.recovery import format_1
from stream.runtime.recovery.continuity import Witnesses
from stream.runtime.storage.checkpoint import OPENING_ROW, Checkpoint, read_checkpoint
from stream.runtime.storage.store import PartitionStore
from stream.runtime.transaction.commit import Committer

logger = logging.getLogger(__name__)

REPORT_EVERY_S = 10


async def restore(
    committer: Committer,
    offsets: OffsetReader,
    partitions: int,
    store: PartitionStore,
    on_progress: Callable[[], None],
) -> Checkpoint:
    """Restore the rows. Call only after fencing, when no old owner can commit any more."""
    connection, partition = committer.connection, committer.partition
    witnesses = await Witnesses.hear(offsets, connection, partition)
    # If this commits, no other worker has had the partition since the witnesses were heard.
    end = await committer.mark_opening()
    if store.next_offset and not _is_of_this_changelog(store, witnesses, end):
        logger.info("partition %d: the local copy is not of this changelog; rebuilding", partition)
        store.wipe()
    changelog = TopicPartition(connection.topic(CHANGELOG), partition)
    first = store.next_offset or (await offsets.ranges([changelog]))[changelog].start
    await _replay(connection, changelog, range(first, end), store, on_progress)
    stored = read_checkpoint(store)
    if stored:
        await format_1.add_prices_offset(stored, committer, offsets)
    checkpoint, losses = await witnesses.resume(stored, partitions)
    for loss in losses:
        metrics.EXPIRED.inc(loss.offsets or 1)
        logger.error("%s", loss.text)
    return checkpoint


def _is_of_this_changelog(store: PartitionStore, witnesses: Witnesses, end: int) -> bool:
    local = read_checkpoint(store)
    if local is None or store.next_offset >= end or witnesses.is_made_anew(CHANGELOG, local):
        return False
    return local.lineage == witnesses.lineage


async def _replay(
    connection: Connection,
    changelog: TopicPartition,
    offsets: range,
    store: PartitionStore,
    on_progress: Callable[[], None],
) -> None:
    reported_s = time.monotonic()
    async with aclosing(read_range(connection, changelog, offsets.start, offsets.stop)) as fetches:
        async for messages, position in fetches:
            # No row is empty, so an empty value is a deletion.
            rows = {key: value or None for _, key, value in messages if key is not None}
            store.write(rows.items(), position)
            # Every attempt passes its own opening, and what the last one had aborted.
            if rows.keys() - {OPENING_ROW[0]}:
                on_progress()
            if time.monotonic() - reported_s > REPORT_EVERY_S:
                reported_s, number = time.monotonic(), changelog.partition
                logger.info("partition %d: restored %d of %d", number, position, offsets.stop)
