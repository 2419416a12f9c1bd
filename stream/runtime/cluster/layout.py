"""What the cluster says of our topics: their ids, partitions and replicas."""

from collections import Counter
from typing import Any, NamedTuple

from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import TopicAuthorizationFailedError
from aiokafka.protocol.metadata import MetadataRequest

from stream.model.errors import FatalError
from stream.runtime.client.protocol import MetadataWithIds
from stream.runtime.cluster.topic_shapes import (
    CHANGELOG,
    OF_ANY_COUNT,
    OF_ONE_PARTITION,
    SENT_TO,
    SHAPES,
    partitions_of,
)
from stream.runtime.connection import Connection

NEW_BOOK = "move to a new --prefix (docs/kafka.md)"


class Topic(NamedTuple):
    id: str
    """The id is new each time that a topic is made, and empty where the broker does not say."""
    partitions: int
    replicas: int
    in_sync: int
    """These two counts are of the partition that has fewest."""


class ClusterLayout(NamedTuple):
    """Our topics, by short name."""

    brokers: list[str]
    """The addresses of the brokers that are up."""
    topics: dict[str, Topic]
    hidden: list[str]
    """The topics that this client may not describe."""
    operations: dict[str, int]
    """If asked for and known, a bit for each operation that this client may do."""

    @property
    def missing(self) -> list[str]:
        return [name for name in SHAPES if name not in self.topics and name not in self.hidden]

    @property
    def partitions(self) -> int | None:
        """The book's count, as far as its topics show it."""
        if CHANGELOG in self.topics:
            return self.topics[CHANGELOG].partitions
        counts = Counter(
            topic.partitions for name, topic in self.topics.items() if name not in OF_ONE_PARTITION
        )
        return counts.most_common(1)[0][0] if counts else None

    def check_counts(self, connection: Connection, partitions: int) -> None:
        for name, topic in self.topics.items():
            wanted = partitions_of(name, partitions)
            if topic.partitions != wanted and name not in OF_ANY_COUNT:
                raise wrong_count(connection, name, topic.partitions, wanted)


def wrong_count(connection: Connection, name: str, count: int, wanted: int) -> FatalError:
    remedy = f"if the book is in use, {NEW_BOOK}; if not, delete the topic"
    if name in SENT_TO:
        remedy = "stop its senders, delete it, start a worker, and send again all that it held"
    return FatalError(
        f"topic {connection.topic(name)} has {count} partitions and needs {wanted}, since the "
        f"count decides where each account lives: {remedy}"
    )


async def read_layout(
    admin: AIOKafkaAdminClient,
    connection: Connection,
    node: int | None = None,
    *,
    with_rights: bool = False,
) -> ClusterLayout:
    names = {connection.topic(name): name for name in SHAPES}
    try:
        request = MetadataWithIds.of(list(names), with_rights=with_rights)
        found = (await admin._send_request(request, node)).to_object()
    except NotImplementedError:
        # Of all topics, since asking by name makes some brokers create them.
        found = (await admin._send_request(MetadataRequest(None), node)).to_object()
    answers = {names[topic["topic"]]: topic for topic in found["topics"] if topic["topic"] in names}
    ours = {name: answers[name] for name in SHAPES if name in answers}
    refused = TopicAuthorizationFailedError.errno
    return ClusterLayout(
        [f"{broker['host']}:{broker['port']}" for broker in found["brokers"]],
        {name: _topic(topic) for name, topic in ours.items() if topic["partitions"]},
        [name for name, topic in ours.items() if topic["error_code"] == refused],
        {
            name: topic["operations"]
            for name, topic in ours.items()
            if topic.get("operations", -1) >= 0
        },
    )


def _topic(found: dict[str, Any]) -> Topic:
    halves, partitions = (found.get("id_high", 0), found.get("id_low", 0)), found["partitions"]
    fewest = (min(len(partition[kind]) for partition in partitions) for kind in ("replicas", "isr"))
    name = "".join(f"{half % 2**64:016x}" for half in halves) if any(halves) else ""
    return Topic(name, len(partitions), *fewest)
