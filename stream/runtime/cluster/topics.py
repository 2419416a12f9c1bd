"""Creates the topics that are missing, and checks the others."""

import asyncio
from collections.abc import Iterator
from functools import lru_cache

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.partitioner import murmur2

from stream.model.errors import FatalError
from stream.runtime.client.reach import admin_client
from stream.runtime.client.refusals import SEE_ACLS
from stream.runtime.cluster.layout import ClusterLayout, read_layout
from stream.runtime.cluster.topic_settings import flaws, make_safe, read_configs, tombstones_last_s
from stream.runtime.cluster.topic_shapes import SENT_TO, SHAPES, config_for_new, partitions_of
from stream.runtime.connection import Connection

DEFAULT_PARTITIONS = 4
WAIT_S = 30
# All that MSK Serverless lets a client set.
_PORTABLE_KEYS = (
    "cleanup.policy",
    "max.message.bytes",
    "message.timestamp.type",
    "retention.bytes",
    "retention.ms",
)
_REFUSED_SETTING = (errors.PolicyViolationError.errno, errors.InvalidConfigurationError.errno)


@lru_cache(maxsize=1 << 18)
def home_partition(key: bytes, partitions: int) -> int:
    """The partition that owns an account or a meter: Java's default, murmur2 of the id."""
    return int(murmur2(key) & 0x7FFFFFFF) % partitions


async def ensure_topics(
    connection: Connection, partitions: int | None = None, replication: int | None = None
) -> int:
    """For a sender: create the missing topics, check the others, and return the partition count.

    `partitions` defaults to that of the existing topics, and `replication` to the number of
    brokers, up to 3. Raises FatalError where an existing topic would lose or misplace data.
    """
    async with admin_client(connection) as admin:
        return (await _ensure(admin, connection, SENT_TO, partitions, replication))[1]


async def prepare_topics(
    connection: Connection, partitions: int | None, replication: int | None
) -> tuple[int, float]:
    """For a worker: create the missing topics, and make their settings safe.

    Returns the partition count, and for how many seconds deletions are kept.
    """
    async with admin_client(connection) as admin:
        layout, partitions = await _ensure(admin, connection, (*SHAPES,), partitions, replication)
        return partitions, tombstones_last_s(await make_safe(admin, connection, layout))


def check_visible(connection: Connection, layout: ClusterLayout, needed: tuple[str, ...]) -> None:
    if hidden := [name for name in needed if name in layout.hidden]:
        raise FatalError(f"this login has no right to {connection.topic(hidden[0])}: {SEE_ACLS}")


async def create_topic(
    admin: AIOKafkaAdminClient,
    topic: str,
    name: str,
    partitions: int,
    replication: int | None,
    *,
    only_ask: bool = False,
) -> None:
    """Create a topic, with as many replicas and settings as the cluster takes."""
    # Kafka also places replicas on brokers that are down, which metadata does not list.
    for replicas in (replication,) if replication else (3, 2, 1):
        for config in _fewer_and_fewer(config_for_new(name, replicas)):
            new = NewTopic(topic, partitions_of(name, partitions), replicas, topic_configs=config)
            response = await admin.create_topics([new], validate_only=only_ask)
            ((_, code, *detail),) = response.topic_errors
            if code not in _REFUSED_SETTING:
                break
        if code != errors.InvalidReplicationFactorError.errno:
            break
    if code == errors.TopicAuthorizationFailedError.errno:
        raise FatalError(f"topic {topic} is missing, and this login may not create it: {SEE_ACLS}")
    if code not in (0, errors.TopicAlreadyExistsError.errno):
        cause = detail[0] if detail and detail[0] else errors.for_code(code).__name__
        raise FatalError(f"cannot create topic {topic}: {cause}")


async def _ensure(
    admin: AIOKafkaAdminClient,
    connection: Connection,
    needed: tuple[str, ...],
    partitions: int | None,
    replication: int | None,
) -> tuple[ClusterLayout, int]:
    layout = await read_layout(admin, connection)
    check_visible(connection, layout, needed)
    partitions = partitions or layout.partitions or DEFAULT_PARTITIONS
    layout.check_counts(connection, partitions)
    for flaw in flaws(connection, layout, await read_configs(admin, connection, layout)):
        if flaw.is_fatal and not flaw.can_be_mended:
            raise FatalError(str(flaw))
    if layout.missing:
        if replication is None and len(layout.brokers) < 3:
            await _wait_for_cluster(admin, connection)
        await asyncio.gather(
            *(
                create_topic(admin, connection.topic(name), name, partitions, replication)
                for name in layout.missing
            )
        )
        layout = await _wait_for_topics(admin, connection)
        layout.check_counts(connection, partitions)
    return layout, partitions


def _fewer_and_fewer(config: dict[str, str]) -> Iterator[dict[str, str]]:
    """A service may fix some settings. What it has made of them is checked afterwards."""
    yield config
    for keys in (_PORTABLE_KEYS, _PORTABLE_KEYS[:1]):
        yield {key: value for key, value in config.items() if key in keys}


async def _wait_for_cluster(admin: AIOKafkaAdminClient, connection: Connection) -> None:
    """A new cluster has no coordinator until enough brokers are up for its own topics."""
    for _ in range(10 * WAIT_S):
        try:
            await admin.find_coordinator(connection.prefix)
        except errors.GroupAuthorizationFailedError:
            return
        except errors.KafkaError:
            await asyncio.sleep(0.1)
        else:
            return
    raise FatalError(
        f"the cluster at {connection.broker} has had no group coordinator for {WAIT_S} s: start "
        "all its brokers, or lower offsets.topic.replication.factor to their number"
    )


async def _wait_for_topics(admin: AIOKafkaAdminClient, connection: Connection) -> ClusterLayout:
    """Wait until every broker that answers knows the topics."""
    for _ in range(10 * WAIT_S):
        nodes = [broker.nodeId for broker in admin._client.cluster.brokers()]
        asked = (read_layout(admin, connection, node) for node in nodes)
        answers = await asyncio.gather(*asked, return_exceptions=True)
        layouts = [answer for answer in answers if isinstance(answer, ClusterLayout)]
        if layouts and not any(layout.missing for layout in layouts):
            return layouts[0]
        await asyncio.sleep(0.1)
    raise FatalError(f"the topics of {connection.prefix} did not appear in {WAIT_S} s")
