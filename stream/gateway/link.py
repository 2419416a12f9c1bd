"""The gateway's one connection to Kafka, made again after each failure."""

import asyncio
from contextlib import AsyncExitStack

from stream.model.errors import FatalError
from stream.model.events import Event
from stream.runtime.client.reach import check_reachable
from stream.runtime.connection import Connection
from stream.runtime.messages.publish import Publisher, open_publisher


class Link:
    """Every method raises FatalError while the broker is away."""

    def __init__(
        self,
        connection: Connection,
        partitions: int | None,
        replication: int | None,
        ack_timeout_s: float,
    ) -> None:
        self._connection = connection
        self._shape = partitions, replication
        self._timeout_s = ack_timeout_s
        self._stack = AsyncExitStack()
        self._opening: asyncio.Task[Publisher] | None = None

    async def check(self) -> None:
        await check_reachable(self._connection)
        await self._publisher()

    async def publish(self, events: list[tuple[Event, bytes]]) -> None:
        publisher = await self._publisher()
        opening = self._opening
        try:
            await publisher.publish(events)
        except FatalError:
            if self._opening is opening:
                await self.close()
            raise

    async def close(self) -> None:
        stack, self._stack, self._opening = self._stack, AsyncExitStack(), None
        await stack.aclose()

    async def _publisher(self) -> Publisher:
        # Requests share one attempt, so that they do not queue behind each other's timeouts.
        if self._opening is None:
            self._opening = asyncio.create_task(self._open())
        return await asyncio.shield(self._opening)

    async def _open(self) -> Publisher:
        try:
            return await self._stack.enter_async_context(
                open_publisher(self._connection, *self._shape, timeout_s=self._timeout_s)
            )
        except BaseException:
            self._opening = None
            raise
