"""Waits until everything already sent to some input topics has reached this worker's ledgers."""

import asyncio
import logging
from collections.abc import Sequence
from typing import Any

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

from stream.runtime.cluster.offsets import OffsetReader
from stream.runtime.connection import Connection
from stream.runtime.partitions.lane import Lane

logger = logging.getLogger(__name__)

POLL_S = 0.05


class Barrier:
    def __init__(self, connection: Connection, offsets: OffsetReader, partitions: int) -> None:
        self._connection, self._offsets, self._partitions = connection, offsets, partitions

    async def wait(self, lanes: Sequence[Lane[Any]], *topics: str) -> None:
        while True:
            try:
                return await self._wait(lanes, topics)
            except (KafkaError, OSError) as error:
                logger.warning("cannot read offsets: %r", error)
                await asyncio.sleep(1)

    async def _wait(self, lanes: Sequence[Lane[Any]], topics: Sequence[str]) -> None:
        # Any partition may hold a message for another, so first all of them must get there...
        ends = await self._offsets.stable_ends(
            [
                TopicPartition(self._connection.topic(topic), partition)
                for topic in topics
                for partition in range(1 if topic == "prices" else self._partitions)
            ]
        )
        while behind := [partition for partition, end in ends.items() if end]:
            for partition, committed in (await self._offsets.committed(behind)).items():
                if committed.offset >= ends[partition]:
                    del ends[partition]
            if any(ends.values()):
                await asyncio.sleep(POLL_S)
        # ...and then ours must apply what those have forwarded.
        inboxes = {lane.inputs["inbox"].partition: lane for lane in lanes}
        for partition, end in (await self._offsets.ends(inboxes)).items():
            lane = inboxes[partition]
            while lane.is_open and lane.inputs["inbox"].applied < end:
                await asyncio.sleep(POLL_S / 5)
