"""Our topics: what each must look like, and creating the missing ones."""

import asyncio
from dataclasses import dataclass, field
from functools import lru_cache

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import TopicAlreadyExistsError, for_code
from aiokafka.partitioner import murmur2

from stream.model.errors import FatalError
from stream.runtime.connection import Connection
from stream.runtime.reach import admin_client

DEFAULT_PARTITIONS = 4
DAY_MS = 86_400_000
TOMBSTONE_RETENTION_MS = 14 * DAY_MS
# A reject or a forwarded event wraps a whole input message, so it needs more room than one.
MAX_OUTPUT_BYTES = 8 << 20

_ROOMY = {"max.message.bytes": str(MAX_OUTPUT_BYTES)}
_FOREVER = {"cleanup.policy": "delete", "retention.ms": "-1"}
_MONTH = {"cleanup.policy": "delete", "retention.ms": str(35 * DAY_MS)}
# Only closed segments are compacted, so they roll early to keep a rebuild short.
_COMPACT = _ROOMY | {
    "cleanup.policy": "compact",
    "segment.bytes": str(128 << 20),
    "segment.ms": str(DAY_MS),
    "delete.retention.ms": str(TOMBSTONE_RETENTION_MS),
}


@dataclass(frozen=True)
class TopicShape:
    config: dict[str, str] = field(default_factory=dict)
    single_partition: bool = False


SHAPES = {
    "readings": TopicShape(_MONTH),
    "accounts": TopicShape(_FOREVER),
    "prices": TopicShape(_FOREVER, single_partition=True),
    "accruals": TopicShape(_COMPACT),
    "hours": TopicShape(_COMPACT),
    "status": TopicShape(_COMPACT | {"segment.bytes": str(16 << 20)}),
    "charges": TopicShape(_FOREVER | _ROOMY),
    "rejects": TopicShape(_FOREVER | _ROOMY),
    "notices": TopicShape(_FOREVER),
    "inbox": TopicShape(_MONTH | _ROOMY),
    "ledger-changelog": TopicShape(_COMPACT),
}


@lru_cache(maxsize=1 << 18)
def home_partition(key: bytes, partitions: int) -> int:
    """The partition that owns an account or a meter: Java's default, murmur2 of the id."""
    return int(murmur2(key) & 0x7FFFFFFF) % partitions


async def ensure_topics(
    connection: Connection, partitions: int | None = None, replication: int | None = None
) -> int:
    """Create the missing topics, check the others, and return the partition count.

    `partitions` defaults to that of the existing topics, and `replication` to the number of
    brokers, up to 3. Raises FatalError where an existing topic would lose or misplace data.
    """
    async with admin_client(connection) as admin:
        counts = await _partition_counts(admin, connection)
        shared = (count for name, count in counts.items() if not SHAPES[name].single_partition)
        partitions = partitions or next(shared, DEFAULT_PARTITIONS)
        _check_counts(connection, counts, partitions)
        await _check_cleanup(admin, connection, list(counts))
        if len(counts) < len(SHAPES):
            missing = [name for name in SHAPES if name not in counts]
            await _create(admin, connection, missing, partitions, replication)
            _check_counts(connection, await _await_all(admin, connection), partitions)
        return partitions


async def _partition_counts(admin: AIOKafkaAdminClient, connection: Connection) -> dict[str, int]:
    # Asking for all topics, since asking by name makes some brokers create them wrongly.
    found = {topic["topic"]: len(topic["partitions"]) for topic in await admin.describe_topics()}
    return {name: found[full] for name in SHAPES if found.get(full := connection.topic(name))}


def _check_counts(connection: Connection, counts: dict[str, int], partitions: int) -> None:
    for name, count in counts.items():
        wanted = 1 if SHAPES[name].single_partition else partitions
        if count != wanted:
            raise FatalError(
                f"topic {connection.topic(name)} has {count} partitions and needs {wanted}: "
                "prices has one and all others share one count; recreate it or use another --prefix"
            )


async def _check_cleanup(
    admin: AIOKafkaAdminClient, connection: Connection, names: list[str]
) -> None:
    shapes = {connection.topic(name): SHAPES[name] for name in names}
    if not shapes:
        return
    resources = [ConfigResource(ConfigResourceType.TOPIC, topic) for topic in shapes]
    for response in await admin.describe_configs(resources):
        for _, _, _, topic, entries in response.resources:
            actual = {entry[0]: entry[1] for entry in entries}
            wanted = shapes[topic].config
            checked = ["cleanup.policy"]
            if topic == connection.topic("charges"):
                checked.append("retention.ms")
            for key in checked:
                if actual.get(key, wanted[key]) != wanted[key]:
                    raise FatalError(
                        f"topic {topic} has {key}={actual[key]} and needs {wanted[key]}: "
                        "alter it or use another --prefix"
                    )


async def _create(
    admin: AIOKafkaAdminClient,
    connection: Connection,
    names: list[str],
    partitions: int,
    replication: int | None,
) -> None:
    replication = replication or min(3, len((await admin.describe_cluster())["brokers"]))
    durability = {"min.insync.replicas": "2" if replication >= 3 else "1"}
    response = await admin.create_topics(
        [
            NewTopic(
                connection.topic(name),
                1 if SHAPES[name].single_partition else partitions,
                replication,
                topic_configs=SHAPES[name].config | durability,
            )
            for name in names
        ]
    )
    for topic, code, *detail in response.topic_errors:
        if code not in (0, TopicAlreadyExistsError.errno):
            cause = detail[0] if detail and detail[0] else for_code(code).__name__
            raise FatalError(f"cannot create topic {topic}: {cause}")


async def _await_all(admin: AIOKafkaAdminClient, connection: Connection) -> dict[str, int]:
    for _ in range(300):
        counts = await _partition_counts(admin, connection)
        if len(counts) == len(SHAPES):
            return counts
        await asyncio.sleep(0.1)
    raise FatalError(f"the topics of {connection.prefix} were created but did not appear in 30 s")
