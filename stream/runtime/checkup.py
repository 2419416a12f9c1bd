"""The checks of `wattledger doctor`. They change nothing, and disturb no running worker."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from typing import NamedTuple

from aiokafka import TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import GroupAuthorizationFailedError, KafkaError
from aiokafka.protocol.group import HeartbeatRequest

from stream.model.errors import FatalError
from stream.runtime.client import patches
from stream.runtime.client.options import client_options
from stream.runtime.client.reach import admin_client, probe
from stream.runtime.client.refusals import SEE_ACLS, described, raise_if_refused
from stream.runtime.cluster.layout import ClusterLayout, read_layout
from stream.runtime.cluster.offsets import OffsetReader
from stream.runtime.cluster.rights import OPERATIONS, ROLES
from stream.runtime.cluster.topic_settings import flaws, read_configs, too_few_replicas, unseen
from stream.runtime.cluster.topic_shapes import CHANGELOG, OF_ONE_PARTITION
from stream.runtime.cluster.topics import DEFAULT_PARTITIONS, create_topic
from stream.runtime.connection import MSK_IAM, Connection
from stream.runtime.messages.ranges import last_value
from stream.runtime.recovery.continuity import Witnesses
from stream.runtime.storage import checkpoint
from stream.runtime.transaction.clock import BrokerClock
from stream.runtime.transaction.commit import Committer

OK, WARN, FAIL = "ok", "warn", "FAIL"
# Longer than a transaction that a dead worker has left open.
TIMEOUT_S = 45
COORDINATOR_TIMEOUT_S = 15

CheckResult = tuple[str, str]


class Diagnosis(NamedTuple):
    subject: str
    level: str
    text: str


async def check_up(
    connection: Connection, role: str, partitions: int | None, replication: int | None
) -> AsyncIterator[Diagnosis]:
    """Run the checks. Raises FatalError if no broker lets us in."""
    patches.speed_up()
    async with admin_client(connection) as admin:
        layout = await read_layout(admin, connection, with_rights=True)
        checks = _Checks(admin, connection, layout, role, partitions, replication)
        for subject, check in checks.all():
            try:
                async with asyncio.timeout(TIMEOUT_S):
                    results = await check()
            except (FatalError, KafkaError, OSError) as error:
                results = [(FAIL, _cause(error, connection))]
            for verdict in results:
                yield Diagnosis(subject, *verdict)


def _cause(error: Exception, connection: Connection) -> str:
    try:
        raise_if_refused(error, connection)
    except FatalError as refusal:
        return str(refusal)
    if isinstance(error, FatalError):
        return str(error)
    return f"{described(error)}: check that all the brokers are up, and try again"


class _Checks:
    def __init__(
        self,
        admin: AIOKafkaAdminClient,
        connection: Connection,
        layout: ClusterLayout,
        role: str,
        partitions: int | None,
        replication: int | None,
    ) -> None:
        self._admin, self._connection, self._layout, self._role = admin, connection, layout, role
        self._partitions = partitions or layout.partitions or DEFAULT_PARTITIONS
        self._replication = replication

    def all(self) -> Iterator[tuple[str, Callable[[], Awaitable[list[CheckResult]]]]]:
        yield from (("reach", self._reach), ("login", self._login), ("rights", self._rights))
        yield "topics", self._topics
        if self._role == "worker":
            yield from (("group", self._group), ("transactions", self._transactions))
        if self._layout.topics:
            yield from (("partitions", self._counts), ("replication", self._replicas))
        if self._layout.topics and self._role == "worker":
            yield from (("settings", self._settings), ("changelog", self._changelog))

    async def _reach(self) -> list[CheckResult]:
        advertised = self._layout.brokers
        addresses = list(dict.fromkeys([*self._connection.servers, *advertised]))
        causes = await asyncio.gather(*(probe(self._connection, address) for address in addresses))
        return [
            (
                FAIL,
                f"a broker advertises {address}: {cause}; "
                "open the way, or mend advertised.listeners",
            )
            if address in advertised
            else (WARN, f"{address}: {cause}; start that broker, or take it out of --broker")
            for address, cause in zip(addresses, causes, strict=True)
            if cause
        ] or [(OK, f"every broker answers: {', '.join(advertised)}")]

    async def _login(self) -> list[CheckResult]:
        connection = self._connection
        user = (
            "AWS's identity" if connection.sasl_mechanism == MSK_IAM else connection.sasl_username
        )
        link = "over TLS" if client_options(connection)["ssl_context"] else "unencrypted"
        if not user:
            return [(OK, f"none by SASL, {link}")]
        if link == "unencrypted":
            return [(WARN, f"{user} logs in unencrypted: give --tls")]
        return [(OK, f"{user}, by {connection.sasl_mechanism}, {link}")]

    async def _rights(self) -> list[CheckResult]:
        layout, (topics, operations), results = self._layout, ROLES[self._role], []
        known = {name: layout.operations[name] for name in topics if name in layout.operations}
        known |= {name: 0 for name in topics if name in layout.hidden}
        for operation in operations if known else ():
            lacking = [
                name for name, bits in known.items() if not bits >> OPERATIONS[operation] & 1
            ]
            results.append(
                (FAIL, f"no {operation} on {self._named(lacking)}: {SEE_ACLS}")
                if lacking
                else (OK, f"{operation} on {len(known)} topics")
            )
        return results or [(WARN, "the broker does not say what may be done with the topics")]

    async def _topics(self) -> list[CheckResult]:
        if not (missing := self._layout.missing):
            return [(OK, f"{len(self._layout.topics)} exist")]
        if self._role == "reader":
            return [
                (FAIL, f"{self._named(missing)} are missing: check --prefix, or start a worker")
            ]
        for name in missing:
            shape = name, self._partitions, self._replication
            await create_topic(self._admin, self._connection.topic(name), *shape, only_ask=True)
        return [(OK, f"{self._named(missing)} are missing, and this login can create them")]

    async def _group(self) -> list[CheckResult]:
        group = self._connection.prefix
        async with asyncio.timeout(COORDINATOR_TIMEOUT_S):
            while (coordinator := await self._coordinator()) is None:
                await asyncio.sleep(0.1)
        # From no member, so all that it can show is whether it was allowed.
        answer = await self._admin._send_request(HeartbeatRequest(group, -1, "doctor"), coordinator)
        if answer.error_code == GroupAuthorizationFailedError.errno:
            raise GroupAuthorizationFailedError
        return [(OK, f"Read on {group}")]

    async def _coordinator(self) -> int | None:
        try:
            return int(await self._admin.find_coordinator(self._connection.prefix))
        except KafkaError as error:
            if not error.retriable:
                raise
            return None

    async def _transactions(self) -> list[CheckResult]:
        committer = Committer(self._connection, 0, BrokerClock(), name="doctor")
        try:
            async with asyncio.timeout(COORDINATOR_TIMEOUT_S):
                await committer.fence()
        except TimeoutError:
            remedy = "start all brokers, or lower transaction.state.log.replication.factor"
            return [(FAIL, f"they have no coordinator: {remedy}")]
        finally:
            await committer.stop()
        return [(OK, f"Write on the transactional id {self._connection.prefix}-doctor")]

    async def _counts(self) -> list[CheckResult]:
        self._layout.check_counts(self._connection, self._partitions)
        return [(OK, f"{self._partitions} in each topic, and 1 in prices")]

    async def _replicas(self) -> list[CheckResult]:
        topics = self._layout.topics
        if warning := too_few_replicas(self._connection, self._layout):
            return [(WARN, warning)]
        if behind := [name for name, topic in topics.items() if topic.in_sync < topic.replicas]:
            return [(WARN, f"replicas of {self._named(behind)} are behind: check the brokers")]
        if (fewest := min(topic.replicas for topic in topics.values())) < 3:
            return [
                (WARN, f"{fewest} of each topic suits a trial: use three brokers for real bills")
            ]
        return [(OK, f"{fewest} replicas or more, all in sync")]

    async def _settings(self) -> list[CheckResult]:
        configs = await read_configs(self._admin, self._connection, self._layout)
        if error := unseen(self._connection, configs):
            raise error
        return [
            (FAIL if flaw.is_fatal else WARN, str(flaw) + _WORKER_MENDS * flaw.can_be_mended)
            for flaw in flaws(self._connection, self._layout, configs)
        ] or [(OK, "every topic keeps what it must")]

    async def _changelog(self) -> list[CheckResult]:
        if CHANGELOG in self._layout.missing and "charges" in self._layout.topics:
            return [(WARN, "it is missing: if this book has been in use, restore it")]
        if self._layout.missing or self._layout.hidden:
            return [(WARN, "not checked, since it needs all the topics")]
        reader, results = OffsetReader(self._connection), []
        try:
            await reader.start()
            counts = (
                topic.partitions
                for name, topic in self._layout.topics.items()
                if name not in OF_ONE_PARTITION
            )
            for of_partition in await asyncio.gather(
                *(self._resume(reader, number) for number in range(min(counts)))
            ):
                results += of_partition
        finally:
            await reader.stop()
        return list(dict.fromkeys(results)) or [(OK, "it agrees with the offsets and the bills")]

    async def _resume(self, reader: OffsetReader, number: int) -> list[CheckResult]:
        changelog = TopicPartition(self._connection.topic(CHANGELOG), number)
        witnesses = await Witnesses.hear(reader, self._connection, number)
        offsets = (await reader.ranges([changelog]))[changelog]
        row = await last_value(self._connection, changelog, checkpoint.KEY, offsets)
        await witnesses.hear_inputs_again(reader)
        try:
            _, losses = await witnesses.resume(checkpoint.decode_checkpoint(row), self._partitions)
        except FatalError as error:
            return [(FAIL, str(error))]
        return [(WARN, loss.text) for loss in losses]

    def _named(self, names: list[str]) -> str:
        prefix = self._connection.prefix
        return f"{prefix}.{names[0]}" if len(names) == 1 else f"{prefix}.{{{','.join(names)}}}"


_WORKER_MENDS = ", as a worker with the right AlterConfigs does when it starts"
