"""All that the runtime knows of format 1, whose checkpoint has only a lineage and offsets.

The later fields decode as unknown, and are filled in when the partition resumes: the partition
count from `status`, as a new partition's is, and the topics' ids and the end of `charges` from the
cluster. Only the offset of `prices` has to be looked for.
"""

from aiokafka import TopicPartition

from stream.runtime.cluster.offsets import OffsetReader
from stream.runtime.storage.checkpoint import Checkpoint
from stream.runtime.transaction.commit import Committer


async def add_prices_offset(
    stored: Checkpoint, committer: Committer, offsets: OffsetReader
) -> None:
    """Format 1 read prices under a transactional id of their own, and the group knew how far."""
    if committer.partition != 0 or "prices" in stored.offsets:
        return
    earlier = Committer(committer.connection, 0, committer.clock, name="prices")
    try:
        await earlier.fence()
    finally:
        await earlier.stop()
    prices = TopicPartition(committer.connection.topic("prices"), 0)
    committed = (await offsets.committed([prices])).get(prices)
    stored.offsets["prices"] = committed.offset if committed and committed.metadata else 0
