"""A partition while this worker owns it: its inputs, its state, and the loop that commits them."""

import asyncio
import contextlib
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import msgspec
from aiokafka import TopicPartition
from aiokafka.structs import OffsetAndMetadata

from stream.model.output import Changes, Message
from stream.model.splicing import PrintedRecords
from stream.runtime import metrics
from stream.runtime.storage import checkpoint
from stream.runtime.storage.checkpoint import Checkpoint
from stream.runtime.storage.store import PartitionStore
from stream.runtime.transaction.commit import Committer

# In rows and records. Past the first a commit starts at once; past the second, work pauses.
COMMIT_BACKLOG = 16_000
MOST_BACKLOG = 40_000
# Closing and repricing pause much sooner, so that no accrual waits behind a huge transaction.
UPKEEP_BACKLOG = 6_000
REPORT_EVERY_S = 5
# A lane that is this many messages behind has no latency to lose, and gains by committing seldom.
BEHIND_LAG = 10_000
BEHIND_INTERVAL_S = 1
LIVE_WITHIN_S = 1
# After a flush another is likely, which would have to wait for any commit that the timer began.
FLUSHES_LEAD_S = 0.25


class Machine(Protocol):
    """What a lane drives: a deterministic state machine that does no I/O."""

    @property
    def backlog(self) -> int: ...

    def set_time(self, now_s: int, caught_up_s: int) -> None: ...

    def report(self, lag: int) -> None: ...

    def take_accruals(self) -> PrintedRecords: ...

    def drain(self) -> Changes: ...


AnyMachine = TypeVar("AnyMachine", bound=Machine)


@dataclass
class LaneInput:
    """One input topic's partition."""

    name: str
    partition: TopicPartition
    applied: int
    end: int = 0
    busy: bool = False
    """Whether a fetch is on its way to an agent, or in its hands."""
    has_more: bool = False
    """Whether the last fetch was too small for all that there was."""
    moved_s: float = 0
    """When it last advanced, or had no reason to."""


class Lane(Generic[AnyMachine]):
    """An open partition, from one fence to the next. After any failure a new one is opened."""

    def __init__(
        self, state: AnyMachine, committer: Committer, start: Checkpoint, store: PartitionStore
    ) -> None:
        self.partition, self.state, self.topic_ids = committer.partition, state, start.topic_ids
        topic = committer.connection.topic
        self.inputs = {
            name: LaneInput(name, TopicPartition(topic(name), self.partition), offset)
            for name, offset in start.offsets.items()
        }
        self.is_open = True
        self.takes_readings = False
        """Set once the accounts and prices that were waiting at the start have been applied."""
        self.has_taken_readings = False
        self.caught_up_s = 0
        self.committed_s = time.monotonic()
        self.committing_since_s = float("inf")
        self.heard_s = -float("inf")
        """When it last applied a message."""
        self._committer, self._checkpoint, self._store = committer, start, store
        self._first_charges_end = start.charges[0] if start.charges else 0
        self._flushed_s = -float("inf")
        self._failure: Exception | None = None
        self._stirred = asyncio.Event()
        self._drained = asyncio.Event()
        self._next_commit = asyncio.Event()
        self._this_commit = asyncio.Event()

    @property
    def lag(self) -> int:
        return sum(max(0, source.end - source.applied) for source in self.inputs.values())

    @property
    def is_behind(self) -> bool:
        # A message of the inbox holds thousands of readings, so its lag is always small.
        return self.lag > BEHIND_LAG or self.inputs["inbox"].has_more

    @property
    def is_live(self) -> bool:
        """Whether messages are coming in as they are sent, so that someone may wait for them."""
        return time.monotonic() - self.heard_s < LIVE_WITHIN_S and not self.is_behind

    @property
    def _backlog(self) -> int:
        return self.state.backlog + self._committer.accruals.records

    def wants(self, source: LaneInput) -> bool:
        """Whether to fetch. Readings give way to accounts, so that few have to wait for theirs."""
        if source.name == "readings":
            accounts = self.inputs["accounts"]
            if not self.takes_readings or accounts.applied < accounts.end:
                return False
        return self.is_open and not source.busy and self._backlog < MOST_BACKLOG

    @contextlib.contextmanager
    def working(self) -> Iterator[AnyMachine]:
        """Change the state. What is changed inside is committed whole, or not at all."""
        self.state.set_time(self._committer.clock.now_s(), self.caught_up_s)
        yield self.state
        self._committer.accruals.add(self.state.take_accruals())
        if self._backlog >= COMMIT_BACKLOG:
            self._stirred.set()

    async def breathe(self) -> None:
        """Let commits and other agents run, and wait while too much is uncommitted."""
        await asyncio.sleep(0)
        while self.is_open and self._backlog >= MOST_BACKLOG:
            self._drained.clear()
            await self._drained.wait()

    def has_room_for_upkeep(self) -> bool:
        """Whether little is uncommitted. If not, this starts the commit that will make room."""
        if self._backlog >= UPKEEP_BACKLOG:
            self._stirred.set()
            return False
        return self.is_open

    async def flush(self) -> None:
        """Commit what has been done so far, and wait for that, or for the lane to close."""
        if self.is_open:
            self._flushed_s = time.monotonic()
            self._stirred.set()
            await self._next_commit.wait()

    def finish(self) -> None:
        """Take no more work, and commit what has been done."""
        self.is_open = False
        for event in (self._stirred, self._drained, self._this_commit, self._next_commit):
            event.set()

    def fail(self, error: Exception) -> None:
        """Take no more work, and commit nothing more: the state may be half changed."""
        self._failure = error
        self.finish()

    async def commit_until_finished(self, interval_s: float) -> None:
        reported_s = -float("inf")
        next_s = time.monotonic()
        finishing = False
        while not finishing:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(next_s - time.monotonic()):
                    await self._stirred.wait()
            self._stirred.clear()
            if self._failure:
                raise self._failure
            finishing, now_s = not self.is_open, time.monotonic()
            next_s = now_s + (max(interval_s, BEHIND_INTERVAL_S) if self.is_behind else interval_s)
            next_s = max(next_s, self._flushed_s + FLUSHES_LEAD_S)
            # A report is also a commit, by which an idle lane learns that it has been fenced.
            if report_due := now_s - reported_s >= REPORT_EVERY_S:
                reported_s = now_s
                self.state.set_time(self._committer.clock.now_s(), self.caught_up_s)
                self.state.report(self.lag)
            applied = {name: source.applied for name, source in self.inputs.items()}
            self._this_commit, self._next_commit = self._next_commit, asyncio.Event()
            if report_due or self._backlog or applied != self._checkpoint.offsets:
                await self._commit(applied)
            self._this_commit.set()

    async def _commit(self, applied: dict[str, int]) -> None:
        self.committing_since_s = started_s = time.monotonic()
        changes = self.state.drain()
        self._checkpoint.offsets = applied
        charges_end = self._committer.ends.get("charges", self._first_charges_end)
        self._checkpoint.charges = charges_end, len(changes.charges)
        changes.rows.append((checkpoint.KEY, msgspec.json.encode(self._checkpoint)))
        self._store.in_flight = dict(changes.rows)
        self._drained.set()
        offsets = {
            self.inputs[name].partition: OffsetAndMetadata(offset, self._checkpoint.lineage)
            for name, offset in applied.items()
        }
        await self._committer.commit(changes, offsets, self._store)
        self.committed_s, self.committing_since_s = time.monotonic(), float("inf")
        metrics.COMMIT_SECONDS.observe(self.committed_s - started_s)
        metrics.CHARGES.inc(len(changes.charges))
        metrics.REJECTS.inc(len(changes.rejects))
        for notice in changes.notices:
            metrics.NOTICES[notice.kind].inc(notice.left_out or 1)


@dataclass
class Fetch(Generic[AnyMachine]):
    """One fetch of one input, as a single Faust event."""

    lane: Lane[AnyMachine]
    source: LaneInput
    messages: list[Message]
    next_offset: int
