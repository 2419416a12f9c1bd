"""A worker: the Faust app, the partitions that it owns, and what agents need of them."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import suppress
from operator import itemgetter
from typing import Any, Generic

from stream.model.columns import Column
from stream.model.output import Message, Store
from stream.runtime import metrics
from stream.runtime.cluster.homes import home_partitions
from stream.runtime.cluster.offsets import OffsetReader
from stream.runtime.group.faust_app import App
from stream.runtime.partitions.barrier import Barrier
from stream.runtime.partitions.keeper import Keeper
from stream.runtime.partitions.lane import AnyMachine, Fetch, Lane, LaneInput
from stream.runtime.settings import WorkerSettings
from stream.runtime.storage.store import DataFolder, PartitionStores
from stream.runtime.transaction.clock import BrokerClock

logger = logging.getLogger(__name__)

# A slice takes tens of milliseconds: long enough for columns to pay, and too short to hold up a
# commit. New terms can count years again, and one message of the inbox holds several.
SLICE_MESSAGES = {"readings": 6_000, "accounts": 250, "prices": 400, "inbox": 48}
SLICE_BYTES = 1_500_000
# So that one partition's slow broker does not hold up the others for long.
LONGEST_FLUSH_S = 0.5
SLOW_COMMIT_S = 3
UNREADY_AFTER_S = 8
# A longer --commit-interval-s asks for fewer transactions, and not for prompt accruals.
PROMPT_INTERVAL_S = 0.05


class Worker(Generic[AnyMachine]):
    open_ledger: Callable[[Store, int], AnyMachine]
    """The agents set this before the worker starts."""

    def __init__(self, settings: WorkerSettings, partitions: int, folder: DataFolder) -> None:
        self.settings, self.partitions = settings, partitions
        self.offsets = OffsetReader(settings.connection)
        self.barrier = Barrier(settings.connection, self.offsets, partitions)
        self.stores = PartitionStores(folder)
        self.app = App(settings, partitions, folder, self)
        self.failure: asyncio.Future[BaseException] = asyncio.get_running_loop().create_future()
        self.clock = BrokerClock()
        self.answered_s = time.monotonic()
        """When a broker last said what the topics are."""
        self._keepers: list[Keeper[AnyMachine]] = []
        self._unassigned_s: float | None = time.monotonic()
        self._stopping = False
        self._gave_way_s = -float("inf")

    @property
    def lanes(self) -> list[Lane[AnyMachine]]:
        """The partitions that are open now."""
        return [keeper.lane for keeper in self._keepers if keeper.lane and keeper.lane.is_open]

    @property
    def is_loading(self) -> bool:
        """Whether a partition's rows are being read into memory, which takes the whole core."""
        return any(keeper.is_loading for keeper in self._keepers)

    def homes(self, names: Column) -> Column:
        return home_partitions(list(map(str.encode, names.tolist())), self.partitions)

    async def slices(self, fetch: Fetch[Any]) -> AsyncIterator[list[Message]]:
        """Yield a fetch in small parts. A part counts as applied when the next is asked for."""
        lane, source, messages = fetch.lane, fetch.source, fetch.messages
        all_bytes = sum(map(len, map(itemgetter(2), messages)))
        count = 1 + max(len(messages) // SLICE_MESSAGES[source.name], all_bytes // SLICE_BYTES)
        size = max(1, -(-len(messages) // count))
        for position in range(0, len(messages), size):
            if not lane.is_open:
                return
            part = messages[position : position + size]
            yield part
            source.applied, source.moved_s = part[-1][0] + 1, time.monotonic()
            lane.heard_s = source.moved_s
            metrics.MESSAGES.labels(source.name).inc(len(part))
            if source.name == "readings" and not lane.has_taken_readings:
                # Each account's first reading is slow, and a commit would wait behind many such.
                lane.has_taken_readings = True
                await self._flush([lane], commits=1)
            await lane.breathe()
            await self.wait_for_slow_commits()
        if lane.is_open:
            source.applied, source.busy, source.moved_s = fetch.next_offset, False, time.monotonic()

    def crash(self, error: BaseException) -> None:
        """End the process. Faust would restart an agent in place, with its batch half done."""
        if not self.failure.done():
            self.failure.set_result(error)

    def wanted(self) -> Iterator[tuple[Lane[Any], LaneInput]]:
        return ((lane, source) for lane, source in self._inputs() if lane.wants(source))

    async def wait_for_slow_commits(self) -> None:
        """Pause between pieces of work, or a large commit or a restore would time out."""
        until_s = time.monotonic() + LONGEST_FLUSH_S
        while (now_s := time.monotonic()) < until_s and any(
            keeper.waiting_since_s < now_s - SLOW_COMMIT_S for keeper in self._keepers
        ):
            await asyncio.sleep(0.002)

    async def give_way(self) -> None:
        """Commit twice after other work: for that, and for the readings that it kept waiting."""
        self._gave_way_s = time.monotonic()
        await self._flush(self.lanes, commits=2)

    async def commit_fetched(self) -> None:
        """Apply a trickle of messages and commit it, unless other work is setting the pace."""
        until_s = time.monotonic() + LONGEST_FLUSH_S
        is_paced = time.monotonic() < self._gave_way_s + LONGEST_FLUSH_S
        is_behind = any(lane.is_behind for lane in self.lanes)
        if self.settings.commit_interval_s <= PROMPT_INTERVAL_S and not (is_paced or is_behind):
            while any(source.busy for _, source in self._inputs()) and time.monotonic() < until_s:
                await asyncio.sleep(0.001)
            await self._flush(self.lanes, commits=1)

    def assign(self, partitions: set[int]) -> None:
        if self._stopping:
            return
        logger.info("assigned partitions: %s", ", ".join(map(str, sorted(partitions))) or "none")
        self._keepers = [Keeper(self, self.stores, partition) for partition in sorted(partitions)]
        for keeper in self._keepers:
            keeper.task.add_done_callback(self._check_keeper)
        self._unassigned_s = None

    async def release(self) -> None:
        self._unassigned_s = self._unassigned_s or time.monotonic()
        await asyncio.gather(*(keeper.release() for keeper in self._keepers))
        self._keepers = []

    async def stop(self) -> None:
        """Commit what has been done, and leave the group so that others take over at once."""
        self._stopping = True
        await self.release()
        await self.app.leave_group()

    def is_ready(self) -> bool:
        now_s, lanes = time.monotonic(), self.lanes
        heard_s = max([self.answered_s, *(lane.committed_s for lane in lanes)])
        is_stuck = any(now_s - lane.committing_since_s > UNREADY_AFTER_S for lane in lanes)
        is_open = self._unassigned_s is None and len(lanes) == len(self._keepers)
        return is_open and now_s - heard_s < UNREADY_AFTER_S and not is_stuck

    def slowest_part(self) -> tuple[float, str]:
        """When the part that is furthest behind last made progress, and its name."""
        now_s = time.monotonic()
        parts = [(now_s, "the event loop"), (self._unassigned_s or now_s, "joining the group")]
        parts += [(keeper.progress_s, f"partition {keeper.partition}") for keeper in self._keepers]
        for lane, source in self._inputs():
            behind = source.applied < source.end and (source.busy or lane.wants(source))
            if not (behind and source.moved_s):
                source.moved_s = now_s
            parts.append((source.moved_s, f"reading {source.name} of partition {lane.partition}"))
        return min(parts)

    async def measure_lag(self) -> None:
        inputs = {source.partition: source for _, source in self._inputs()}
        ends = await self.offsets.stable_ends(inputs) if inputs else {}
        metrics.PARTITIONS.set(len(self.lanes))
        metrics.LAG.clear()
        for partition, source in inputs.items():
            source.end = ends[partition]
            metrics.LAG.labels(source.name, partition.partition).set(
                max(0, source.end - source.applied)
            )

    async def _flush(self, lanes: list[Lane[AnyMachine]], commits: int) -> None:
        """A commit takes dozens of turns of the event loop, and would wait for other work at each.

        So where someone waits for accruals, work and commits take turns.
        """

        async def flush(lane: Lane[AnyMachine]) -> None:
            for _ in range(commits):
                await lane.flush()

        with suppress(TimeoutError):
            async with asyncio.timeout(LONGEST_FLUSH_S):
                await asyncio.gather(*map(flush, lanes))

    def _inputs(self) -> Iterator[tuple[Lane[Any], LaneInput]]:
        lanes = (keeper.lane for keeper in self._keepers if keeper.lane)
        return ((lane, source) for lane in lanes for source in lane.inputs.values())

    def _check_keeper(self, task: "asyncio.Task[None]") -> None:
        if not task.cancelled() and (error := task.exception()):
            self.crash(error)
