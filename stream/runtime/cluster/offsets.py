"""Asks the cluster what the topics are, where they end, and how far the group has got."""

import asyncio
from collections.abc import Collection

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import NodeNotReadyError, for_code
from aiokafka.protocol.commit import OffsetFetchRequest
from aiokafka.structs import OffsetAndMetadata

from stream.runtime.client.options import client_options
from stream.runtime.cluster.layout import ClusterLayout, read_layout
from stream.runtime.cluster.topic_settings import Configs, read_configs
from stream.runtime.connection import Connection

TIMEOUT_S = 10
LAYOUT_TIMEOUT_S = 4


class OffsetReader:
    def __init__(self, connection: Connection) -> None:
        self._connection, self._group = connection, connection.prefix
        options = client_options(connection) | {"request_timeout_ms": TIMEOUT_S * 1000}
        self._admin = AIOKafkaAdminClient(**options)
        self._committed_view = AIOKafkaConsumer(**options, isolation_level="read_committed")
        self._whole_view = AIOKafkaConsumer(**options)
        self._coordinator: int | None = None
        self._failures = 0

    async def start(self) -> None:
        await asyncio.gather(
            self._admin.start(), self._committed_view.start(), self._whole_view.start()
        )

    async def stop(self) -> None:
        await asyncio.gather(
            self._admin.close(), self._committed_view.stop(), self._whole_view.stop()
        )

    async def layout(self) -> ClusterLayout:
        """Ask the same broker for the layout each time, until that one fails to answer."""
        nodes = sorted(broker.nodeId for broker in self._admin._client.cluster.brokers())
        if not nodes:
            # `start` may still be waiting on an address that does not answer.
            raise NodeNotReadyError("no broker is known yet")
        try:
            async with asyncio.timeout(LAYOUT_TIMEOUT_S):
                node = nodes[self._failures % len(nodes)]
                return await read_layout(self._admin, self._connection, node)
        except Exception:
            self._failures += 1
            raise

    async def configs(self, layout: ClusterLayout) -> Configs:
        async with asyncio.timeout(LAYOUT_TIMEOUT_S):
            return await read_configs(self._admin, self._connection, layout)

    async def stable_ends(
        self, partitions: Collection[TopicPartition]
    ) -> dict[TopicPartition, int]:
        """Where each partition ends, up to the first transaction that is still open."""
        return dict(await self._committed_view.end_offsets(partitions))

    async def ends(self, partitions: Collection[TopicPartition]) -> dict[TopicPartition, int]:
        return dict(await self._whole_view.end_offsets(partitions))

    async def ranges(self, partitions: Collection[TopicPartition]) -> dict[TopicPartition, range]:
        """The offsets that each partition holds."""
        firsts = await self._whole_view.beginning_offsets(partitions)
        return {
            place: range(firsts[place], end) for place, end in (await self.ends(partitions)).items()
        }

    async def committed(
        self, partitions: Collection[TopicPartition]
    ) -> dict[TopicPartition, OffsetAndMetadata]:
        """The group's offsets, for those of the partitions that have one."""
        by_topic: dict[str, list[int]] = {}
        for topic, partition in partitions:
            by_topic.setdefault(topic, []).append(partition)
        # Forgotten until it has answered, so that any failure makes the next call look again.
        coordinator, self._coordinator = self._coordinator, None
        if coordinator is None:
            coordinator = await self._admin.find_coordinator(self._group)
        # The admin client's own method overlooks an error of the whole group, such as "loading".
        request = OffsetFetchRequest(self._group, list(by_topic.items()))
        response = await self._admin._send_request(request, coordinator)
        rows = [(topic, *row) for topic, listed in response.topics for row in listed]
        for code in (getattr(response, "error_code", 0), *(row[-1] for row in rows)):
            if code:
                raise for_code(code)
        self._coordinator = coordinator
        return {
            TopicPartition(topic, partition): OffsetAndMetadata(offset, metadata)
            for topic, partition, offset, metadata, _ in rows
            if offset >= 0
        }
