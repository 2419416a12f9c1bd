"""Keeps one assigned partition open: fence, restore, commit, and after any failure start again."""

import asyncio
import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Generic, Protocol

from aiokafka.errors import KafkaError

from stream.model.errors import FatalError
from stream.model.output import Store
from stream.runtime import metrics
from stream.runtime.client.refusals import described, raise_if_refused
from stream.runtime.cluster.offsets import OffsetReader
from stream.runtime.partitions.lane import AnyMachine, Lane
from stream.runtime.recovery.restore import restore
from stream.runtime.settings import WorkerSettings
from stream.runtime.storage.store import DamagedStoreError, PartitionStore, PartitionStores
from stream.runtime.transaction.clock import BrokerClock
from stream.runtime.transaction.commit import Committer

logger = logging.getLogger(__name__)

# Longer than a heartbeat, so that a worker that has lost the partition hears so before it would
# fence the new owner.
RETRY_S = 2.5
RELEASE_TIMEOUT_S = 10

_loading = ThreadPoolExecutor(1, "loading")


class SetAsideError(Exception):
    """A bug stopped the state machine. What caused it is set aside, and the rest replayed."""


class KeeperOwner(Protocol[AnyMachine]):
    settings: WorkerSettings
    partitions: int
    offsets: OffsetReader
    clock: BrokerClock
    open_ledger: Callable[[Store, int], AnyMachine]


class Keeper(Generic[AnyMachine]):
    def __init__(
        self, owner: KeeperOwner[AnyMachine], stores: PartitionStores, partition: int
    ) -> None:
        self._owner, self._stores, self.partition = owner, stores, partition
        self.lane: Lane[AnyMachine] | None = None
        self._progress_s = time.monotonic()
        self.is_loading = self._released = False
        self._restoring_since_s = float("inf")
        # Since the last commit. They keep a failure that recurs from passing for progress.
        self._has_opened = self._has_rebuilt = False
        self.task = asyncio.create_task(self._keep(), name=f"keeper-{partition}")

    @property
    def progress_s(self) -> float:
        """When the partition last committed, or got further with opening."""
        return max(self._progress_s, self.lane.committed_s if self.lane else 0)

    @property
    def waiting_since_s(self) -> float:
        """When it began to wait for the broker, in a commit or a restore."""
        return self.lane.committing_since_s if self.lane else self._restoring_since_s

    async def release(self) -> None:
        """Commit what has been done, if that is quick, and let the partition go."""
        self._released = True
        if self.lane:
            self.lane.finish()
            await asyncio.wait([self.task], timeout=RELEASE_TIMEOUT_S)
        # aiokafka can swallow a cancellation.
        while not self.task.done():
            self.task.cancel()
            await asyncio.wait([self.task], timeout=1)

    async def _keep(self) -> None:
        settings = self._owner.settings
        while not self._released:
            committer = Committer(settings.connection, self.partition, self._owner.clock)
            damage, self._restoring_since_s = None, time.monotonic()
            try:
                await committer.fence()
                self.lane = await self._open(committer)
                await self.lane.commit_until_finished(settings.commit_interval_s)
            except (KafkaError, OSError, DamagedStoreError, SetAsideError) as error:
                raise_if_refused(error, settings.connection)
                damage = error if isinstance(error, DamagedStoreError) else None
                metrics.REOPENS.inc()
                logger.warning("partition %d will reopen: %s", self.partition, described(error))
            finally:
                self._close(is_damaged=damage is not None)
                await committer.stop()
            if damage and self._has_rebuilt:
                raise FatalError(
                    f"the copy in {settings.data_dir} fails as soon as it is rebuilt ({damage}): "
                    "replace the disk, or give another --data-dir"
                )
            self._has_rebuilt |= damage is not None
            if not self._released:
                await asyncio.sleep(RETRY_S)

    async def _open(self, committer: Committer) -> Lane[AnyMachine]:
        started_s, owner = time.monotonic(), self._owner
        store = self._stores.open(self.partition)
        start = await restore(committer, owner.offsets, owner.partitions, store, self._progressed)
        self._restoring_since_s = float("inf")
        self.is_loading = True
        try:
            lane = Lane(await self._load(store), committer, start, store)
        finally:
            self.is_loading = False
        lane.committed_s, self._has_opened = self._progress_s, True
        logger.info(
            "partition %d is ready after %.1f s", lane.partition, time.monotonic() - started_s
        )
        return lane

    async def _load(self, store: PartitionStore) -> AnyMachine:
        """Open the ledger on a thread: a large book takes seconds, and the worker must go on."""
        store.on_scan = self._progressed
        loading = _loading.submit(self._owner.open_ledger, store, self.partition)
        loaded = asyncio.wrap_future(loading)
        try:
            while not (await asyncio.wait([loaded], timeout=1))[0]:
                if not loading.running():
                    # Waiting its turn is no stall: the partition in hand answers for that.
                    self._progressed()
        except asyncio.CancelledError:
            # The thread must be done with the store before that is closed.
            store.abandon()
            loaded.cancel()
            if not loading.cancel():
                loading.exception()
            raise
        return loaded.result()

    def _close(self, *, is_damaged: bool) -> None:
        if self.lane:
            if self.lane.committed_s > self._progress_s:
                self._progress_s = self.lane.committed_s
                self._has_opened = self._has_rebuilt = False
            self.lane.finish()
        self.lane, self._restoring_since_s = None, float("inf")
        self._stores.close(self.partition, discard=is_damaged)

    def _progressed(self) -> None:
        if not self._has_opened:
            self._progress_s = time.monotonic()
