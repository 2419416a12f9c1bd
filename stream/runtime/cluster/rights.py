"""The rights that each kind of client needs, and the commands that set a cluster up for it."""

import shlex
from collections.abc import Iterator
from typing import NamedTuple

from stream.runtime.cluster.topic_shapes import SENT_TO, SHAPES, config_for_new, partitions_of
from stream.runtime.connection import Connection

# Kafka's number for each.
OPERATIONS = {"Read": 3, "Write": 4, "Create": 5, "DescribeConfigs": 10, "AlterConfigs": 11}


class Role(NamedTuple):
    topics: tuple[str, ...]
    operations: tuple[str, ...]


ROLES = {
    "worker": Role((*SHAPES,), ("Read", "Write", "DescribeConfigs")),
    "sender": Role(SENT_TO, ("Write",)),
    "reader": Role((*SHAPES,), ("Read",)),
}


def setup_commands(
    connection: Connection, role: str, principal: str, partitions: int, replication: int
) -> Iterator[str]:
    """The commands for Kafka's own tools, as lines of a shell script."""
    prefix, server = connection.prefix, ("--bootstrap-server", connection.broker)
    for name in SHAPES if role == "worker" else ():
        words = ["kafka-topics.sh", *server, "--create", "--if-not-exists"]
        words += ["--topic", connection.topic(name)]
        words += ["--partitions", str(partitions_of(name, partitions))]
        words += ["--replication-factor", str(replication)]
        for key, value in config_for_new(name, replication).items():
            words += ["--config", f"{key}={value}"]
        yield shlex.join(words)

    def acl(operations: tuple[str, ...], *resource: str) -> str:
        named = (word for operation in operations for word in ("--operation", operation))
        allow = ("--add", "--allow-principal", principal)
        return shlex.join(["kafka-acls.sh", *server, *allow, *named, *resource])

    topics, operations = ROLES[role]
    prefixed = ("--resource-pattern-type", "prefixed")
    if len(topics) == len(SHAPES):
        yield acl(operations, "--topic", f"{prefix}.", *prefixed)
    else:
        yield from (acl(operations, "--topic", connection.topic(name)) for name in topics)
    if role == "worker":
        yield acl(("Read",), "--group", prefix)
        yield acl(("Write",), "--transactional-id", f"{prefix}-", *prefixed)
