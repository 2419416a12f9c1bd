"""Faust, set to keep the group and run the agents, and to leave state and the commit to us.

Its own guarantees can lose or double a reading (docs/architecture.md), and its cost for each
message is ten times the ledger's. So a whole fetch is one event, and lanes say what to fetch.
"""

import asyncio
import logging
import time
from collections.abc import Iterator
from typing import Any, Protocol

import faust
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError, OffsetOutOfRangeError
from faust.tables.manager import TableManager
from faust.transport.drivers import aiokafka as driver
from faust.types import TP, ChannelT
from faust.types.tuples import Message as FaustMessage

from stream.model.output import Message
from stream.runtime.client.options import client_options
from stream.runtime.client.refusals import described, raise_if_refused
from stream.runtime.group.assignor import Assignor
from stream.runtime.partitions.lane import Fetch, Lane, LaneInput
from stream.runtime.settings import WorkerSettings
from stream.runtime.storage.store import DataFolder, PartitionStores

logger = logging.getLogger(__name__)

FETCH_BYTES = 512 << 10
# A broker answers one fetch at a time, so this is also the wait of a partition left out of it.
FETCH_WAIT_S = 0.05
# A batch has a fixed cost, so a trickle of messages is fetched no more often than this.
TRICKLE_EVERY_S = 0.05
# A broker answers a commit before it has marked the records, which a fetch at once would miss.
MARKERS_S = 0.005
TRICKLE_BYTES = 256 << 10
REBALANCE_TIMEOUT_S = 30

Fetched = dict[TopicPartition, tuple[list[Message], int, int]]
"""The messages, the offset after them, and the partition's end."""


class AppOwner(Protocol):
    stores: PartitionStores

    def wanted(self) -> Iterator[tuple[Lane[Any], LaneInput]]: ...

    async def commit_fetched(self) -> None: ...

    def assign(self, partitions: set[int]) -> None: ...

    async def release(self) -> None: ...

    def crash(self, error: BaseException) -> None: ...


class App(faust.App):
    totals: faust.Table[str, Any]
    accrued: ChannelT[str]
    """The agents set these two, for users' own."""

    def __init__(
        self, settings: WorkerSettings, partitions: int, folder: DataFolder, owner: AppOwner
    ) -> None:
        connection = settings.connection
        super().__init__(
            connection.prefix,
            broker=[f"kafka://{server}" for server in connection.servers],
            datadir=folder.path / "faust",
            broker_session_timeout=settings.session_timeout_s,
            broker_request_timeout=max(40, settings.session_timeout_s),
            topic_partitions=partitions,
            topic_disable_leader=True,
            table_standby_replicas=0,
            stream_wait_empty=False,
            web_enabled=False,
            TableManager=_Tables,
            loop=asyncio.get_running_loop(),
        )
        self.boot_strategy.enable_kafka_producer = False
        self.settings, self.owner = settings, owner
        on_disk = owner.stores.partitions_on_disk
        self.sharing = Assignor(partitions, connection.topic("prices"), on_disk)
        self.on_partitions_revoked.connect(self._release)

    def fetches(self, name: str) -> Any:
        """A topic whose events are Fetches. Faust never commits its offsets."""
        return self.topic(self.settings.connection.topic(name), acks=False, schema=_Untouched())

    async def leave_group(self) -> None:
        thread: Any = self.consumer._thread  # type: ignore[attr-defined]
        await thread.in_thread(thread._consumer.stop())

    async def check_membership(self) -> None:
        """Raises what the group has answered, which aiokafka keeps for the next fetch."""
        thread: Any = self.consumer._thread  # type: ignore[attr-defined]

        async def check() -> None:
            thread._consumer._coordinator.check_errors()

        if thread._consumer and thread._consumer._coordinator:
            await thread.in_thread(check())

    def on_rebalance_return(self) -> None:
        super().on_rebalance_return()
        self.on_rebalance_end()

    async def _release(self, *_: object, **__: object) -> None:
        await self.owner.release()

    def _new_transport(self) -> Any:
        return _Transport(self.conf.broker_consumer, self)


class _Untouched(faust.Schema[Any, Any]):
    def loads_key(self, app: Any, message: Any, **_: Any) -> Any:
        return None

    def loads_value(self, app: Any, message: Any, **_: Any) -> Any:
        return message.value


class _Tables(TableManager):
    """Recovers nothing. Each partition's keeper does that, and must fence before it reads."""

    async def on_start(self) -> None:
        self._tables_finalized.set()
        self._tables_registered.set()

    def on_partitions_revoked(self, revoked: set[TP]) -> None:
        """The app's signal of the same name releases the lanes, and can wait for them."""

    async def on_rebalance(self, assigned: set[TP], *_: Any, **__: Any) -> None:
        app: Any = self.app
        app.owner.assign({place.partition for place in assigned})
        app.flow_control.resume()
        app.consumer.resume_flow()
        await app._fetcher.maybe_start()


class _Thread(driver.AIOKafkaConsumerThread):
    _assignment: object = None
    _left_at: dict[TopicPartition, int]

    def _create_worker_consumer(self, transport: Any) -> AIOKafkaConsumer:
        app: Any = self.app
        settings: WorkerSettings = app.settings
        return AIOKafkaConsumer(
            **client_options(settings.connection),
            client_id="wattledger",
            group_id=settings.connection.prefix,
            partition_assignment_strategy=[app.sharing],
            isolation_level="read_committed",
            enable_auto_commit=False,
            # An offset that is gone reopens its partition, which says what was lost.
            auto_offset_reset="none",
            # A spare or a restoring worker fetches nothing, and the watchdog ends a stuck one.
            max_poll_interval_ms=10**12,
            max_partition_fetch_bytes=FETCH_BYTES,
            fetch_max_wait_ms=int(FETCH_WAIT_S * 1000),
            session_timeout_ms=int(settings.session_timeout_s * 1000),
            heartbeat_interval_ms=1000,
            rebalance_timeout_ms=REBALANCE_TIMEOUT_S * 1000,
        )

    async def in_thread(self, coroutine: Any) -> Any:
        return await asyncio.wrap_future(
            asyncio.run_coroutine_threadsafe(coroutine, self.thread_loop)
        )

    async def fetch(self, wanted: dict[TopicPartition, int]) -> Fetched:
        """Fetch each partition from its given offset."""
        consumer = self._ensure_consumer()
        subscriptions = consumer._subscription
        assignment = subscriptions.subscription and subscriptions.subscription.assignment
        if assignment is not self._assignment:
            self._assignment, self._left_at = assignment, {}
        active = assignment.tps if assignment and assignment.active else ()
        wanted = {partition: offset for partition, offset in wanted.items() if partition in active}
        if not wanted:
            await asyncio.sleep(FETCH_WAIT_S)
            return {}
        consumer.resume(*consumer.paused())
        for partition, offset in wanted.items():
            if self._left_at.pop(partition, None) != offset:
                consumer.seek(partition, offset)
        # If this raises, `_left_at` is without these partitions, and the next call seeks.
        fetched = await consumer.getmany(*wanted, timeout_ms=FETCH_WAIT_S * 1000)
        if not assignment.active:
            self._assignment = None
            return {}
        found = {}
        for partition, offset in wanted.items():
            state = assignment.state_value(partition)
            position = self._left_at[partition] = (
                state.position if state.has_valid_position else offset
            )
            if position != offset:
                messages = fetched[partition][0] if partition in fetched else []
                found[partition] = (messages, position, state.lso or 0)
        if _is_trickle(found):
            # A fetch ahead would come back without what the next commit forwards.
            consumer.pause(*active)
        return found

    async def _keepalive2(self) -> None:
        """Mode's keep-alive logs an error after any pause. Each fetch wakes the thread anyway."""

    def verify_event_path(self, now: float, tp: TP) -> None:
        """The worker's watchdog does this, and Faust's would warn of every idle partition."""


class _Consumer(driver.Consumer):
    def _new_consumer_thread(self) -> _Thread:
        return _Thread(self, loop=self.loop, beacon=self.beacon)

    async def _drain_messages(self, fetcher: Any) -> None:
        app: Any = self.app
        try:
            await self._fetch_until_stopped(fetcher)
        except Exception as error:
            app.owner.crash(error)

    async def _fetch_until_stopped(self, fetcher: Any) -> None:
        app: Any = self.app
        thread: Any = self._thread
        while not fetcher.should_stop:
            wanted = {source.partition: (lane, source) for lane, source in app.owner.wanted()}
            offsets = {partition: source.applied for partition, (_, source) in wanted.items()}
            try:
                fetched = await thread.in_thread(thread.fetch(offsets))
            except OffsetOutOfRangeError as error:
                for partition, offset in error.args[0].items():
                    if offsets.get(partition) == offset:
                        wanted[partition][0].fail(error)
                continue
            except KafkaError as error:
                raise_if_refused(error, app.settings.connection)
                logger.warning("a fetch failed: %s", described(error))
                await asyncio.sleep(1)
                continue
            for partition, (messages, next_offset, end) in fetched.items():
                lane, source = wanted[partition]
                if lane.is_open:
                    source.busy, source.end, source.has_more = True, end, next_offset < end
                    await self.callback(self._event(Fetch(lane, source, messages, next_offset)))
            if _is_trickle(fetched):
                next_s = time.monotonic() + TRICKLE_EVERY_S
                await app.owner.commit_fetched()
                await asyncio.sleep(max(next_s - time.monotonic(), MARKERS_S))

    def _event(self, fetch: Any) -> FaustMessage:
        topic, partition = fetch.source.partition
        event = FaustMessage(topic, partition, fetch.next_offset - 1, 0, 0, None, None, fetch, None)
        # Streams drop events of an earlier generation, whose lanes have been released anyway.
        event.generation_id = self.app.consumer_generation_id
        return event


def _is_trickle(fetched: Fetched) -> bool:
    """Whether this is all that there was to read, and not much."""
    if any(next_offset < end for _, next_offset, end in fetched.values()):
        return False
    messages = (message for taken, _, _ in fetched.values() for message in taken)
    return 0 < sum(len(value) for _, _, value in messages) < TRICKLE_BYTES


class _Transport(driver.Transport):
    Consumer = _Consumer
