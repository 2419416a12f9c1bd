"""Following the output topics. It runs as a child process, so that it never delays a request."""

import asyncio
import gc
import logging
import os
import pickle
import signal
import sqlite3
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError

from stream.desk.intake.backlog import Backlog
from stream.desk.intake.batch import TOPICS, checksum, ingest, recount_held
from stream.desk.storage import store
from stream.desk.storage.old_formats import FIRST_TOPICS
from stream.model.errors import FatalError
from stream.model.output import Message
from stream.runtime.client import patches
from stream.runtime.client.options import client_options
from stream.runtime.client.reach import admin_client
from stream.runtime.connection import Connection

MESSAGES_A_BATCH = 5000
# Fetching needs turns of the event loop, which storing a batch denies it.
READ_AHEAD_S, BREATH_MS = 1, 10
FETCH_BYTES = 1 << 20
POLL_MS = 200
CHECK_EVERY_S = 1
ANSWER_TIMEOUT_S = 10
SURVEY_EVERY_S = 60

log = logging.getLogger(__name__)


async def survey(connection: Connection) -> tuple[str, dict[str, int]]:
    """The cluster's id, and the partition count of each output topic that exists."""
    async with admin_client(connection) as admin:
        cluster = (await admin.describe_cluster()).get("cluster_id") or "unnamed"
        # Asking for all topics, since asking by name makes some brokers create them.
        found = {
            topic["topic"]: len(topic["partitions"]) for topic in await admin.describe_topics()
        }
    return cluster, {name: n for name in TOPICS if (n := found.get(connection.topic(name)))}


class KafkaIntake:
    def __init__(self, connection: Connection, path: Path) -> None:
        self._connection = connection
        self._path = path
        self._db = store.open_writer(path)
        self._names = {connection.topic(name): name for name in TOPICS}
        # The last stored message of each partition, until it has been seen again.
        self._to_verify: dict[tuple[str, int], tuple[int, int]] = {}
        self._state = "starting"

    async def run(self) -> None:
        """Never returns. Raises FatalError where the database is not of these topics."""
        recount_held(self._db)
        while True:
            try:
                async with asyncio.timeout(ANSWER_TIMEOUT_S):
                    cluster, counts = await survey(self._connection)
            except (FatalError, OSError) as error:
                self._lost(error)
            else:
                meta = store.read_meta(self._db)
                store.check_owner(self._path, meta, cluster, self._connection.prefix)
                if len(counts) == len(TOPICS):
                    await self._session(counts)
                elif counts.keys() >= set(FIRST_TOPICS):
                    with suppress(TimeoutError):
                        await asyncio.wait_for(self._session(counts), SURVEY_EVERY_S)
                else:
                    self._report("waiting_for_topics")
            await asyncio.sleep(CHECK_EVERY_S)

    async def _session(self, counts: dict[str, int]) -> None:
        """Read until the broker fails. A new session then starts from the stored offsets."""
        parts = [
            TopicPartition(self._connection.topic(name), number)
            for name, count in counts.items()
            for number in range(count)
        ]
        consumer = AIOKafkaConsumer(
            **client_options(self._connection),
            isolation_level="read_committed",
            auto_offset_reset="none",
            enable_auto_commit=False,
            fetch_max_wait_ms=POLL_MS,
            max_partition_fetch_bytes=FETCH_BYTES,
        )
        try:
            async with asyncio.timeout(3 * ANSWER_TIMEOUT_S):
                await consumer.start()
                await self._resume(consumer, parts)
            await self._follow(consumer, parts)
        except (KafkaError, OSError) as error:
            self._lost(error)
        finally:
            # While the broker is away, aiokafka's stop may raise CancelledError of its own.
            stopping = asyncio.wait_for(consumer.stop(), ANSWER_TIMEOUT_S)
            await asyncio.gather(stopping, return_exceptions=True)

    async def _resume(self, consumer: AIOKafkaConsumer, parts: list[TopicPartition]) -> None:
        rows = self._db.execute("SELECT topic, part, last_offset, checksum FROM offsets")
        self._to_verify = {(row[0], row[1]): (row[2], row[3]) for row in rows}
        starts = await consumer.beginning_offsets(parts)
        ends = await consumer.end_offsets(parts)
        for (name, number), (offset, _) in self._to_verify.items():
            if offset >= ends.get(TopicPartition(self._connection.topic(name), number), 0):
                raise self._foreign(name)
        consumer.assign(parts)
        for part in parts:
            offset, _ = self._to_verify.get((self._names[part.topic], part.partition), (0, 0))
            consumer.seek(part, max(offset, starts[part]))

    async def _follow(self, consumer: AIOKafkaConsumer, parts: list[TopicPartition]) -> None:
        # The ends are fetched beside the reading, since the request queues behind a long poll.
        check = asyncio.create_task(self._ends(consumer, parts, 0))
        goal: dict[TopicPartition, int] | None = None
        backlog = Backlog()
        try:
            while True:
                batch = await self._fetch(consumer, backlog)
                for partition, accruals in backlog.take(MESSAGES_A_BATCH).items():
                    batch["accruals", partition] = accruals
                if batch:
                    ingest(self._db, batch)
                await asyncio.sleep(0)
                if check.done():
                    # Live means having read all that was there at the check before this one.
                    ends = check.result()
                    stored = {part: await self._position(consumer, part, backlog) for part in parts}
                    late = _behind(stored, goal or ends)
                    self._report("catching_up" if late else "live", _behind(stored, ends))
                    goal = ends
                    check = asyncio.create_task(self._ends(consumer, parts, CHECK_EVERY_S))
        finally:
            check.cancel()

    async def _fetch(
        self, consumer: AIOKafkaConsumer, backlog: Backlog
    ) -> dict[tuple[str, int], list[Message]]:
        """Accruals go to the backlog, until few are left to fetch. Returns the other messages."""
        batch: dict[tuple[str, int], list[Message]] = {}
        wait_ms, until_s = BREATH_MS if backlog else POLL_MS, time.monotonic() + READ_AHEAD_S
        while not backlog.is_full:
            for part, (messages,) in (await consumer.getmany(timeout_ms=wait_ms)).items():
                place = (self._names[part.topic], part.partition)
                if not (unseen := messages and self._unseen(place, messages)):
                    continue
                if place[0] == "accruals":
                    backlog.add(part.partition, unseen)
                else:
                    batch.setdefault(place, []).extend(unseen)
            has_enough = sum(map(len, batch.values())) > MESSAGES_A_BATCH
            if has_enough or time.monotonic() > until_s or not await self._is_flooded(consumer):
                break
            wait_ms = POLL_MS
        return batch

    async def _is_flooded(self, consumer: AIOKafkaConsumer) -> bool:
        parts = [
            partition
            for partition in consumer.assignment()
            if self._names[partition.topic] == "accruals"
        ]
        ends = {part: consumer.last_stable_offset(part) or 0 for part in parts}
        positions = {part: await consumer.position(part) for part in parts}
        return _behind(positions, ends) > MESSAGES_A_BATCH

    async def _position(
        self, consumer: AIOKafkaConsumer, part: TopicPartition, backlog: Backlog
    ) -> int:
        """Of the first message that is not stored."""
        is_accruals = self._names[part.topic] == "accruals"
        waiting = backlog.first_offset(part.partition) if is_accruals else None
        return int(await consumer.position(part)) if waiting is None else waiting

    async def _ends(
        self, consumer: AIOKafkaConsumer, parts: list[TopicPartition], delay_s: float
    ) -> dict[TopicPartition, int]:
        await asyncio.sleep(delay_s)
        async with asyncio.timeout(ANSWER_TIMEOUT_S):
            return dict(await consumer.end_offsets(parts))

    def _unseen(self, place: tuple[str, int], messages: list[Message]) -> list[Message]:
        """Reading resumes at the last stored message, to notice a topic that was made anew."""
        offset, stored_checksum = self._to_verify.pop(place, (-1, 0))
        if messages[0][0] != offset:
            return messages
        if checksum(messages[0]) != stored_checksum:
            raise self._foreign(place[0])
        return messages[1:]

    def _foreign(self, name: str) -> FatalError:
        topic = self._connection.topic(name)
        return FatalError(f"{self._path} holds messages that {topic} does not: {store.REMEDY}")

    def _lost(self, error: Exception) -> None:
        if self._state != "broker_unreachable":
            log.warning("lost the broker, and will keep trying: %s", str(error) or "no answer")
        self._report("broker_unreachable")

    def _report(self, state: str, behind: int | None = None) -> None:
        with store.transaction(self._db):
            store.write_meta(self._db, state=state, behind=behind)
            if state == "live":
                store.write_meta(self._db, caught_up_s=time.time())
            if state != self._state:
                store.bump(self._db, "sequence")
        self._state = state


def _behind(positions: dict[TopicPartition, int], ends: dict[TopicPartition, int]) -> int:
    return sum(max(0, end - positions[part]) for part, end in ends.items())


def _exit_with_parent() -> None:
    while os.read(sys.stdin.fileno(), 1):
        pass
    # SQLite rolls back a batch that this cuts short.
    os._exit(0)


def main() -> None:
    """The parent sends the settings on standard input, and reads a fatal cause from the output."""
    # A signal to the whole process group is the parent's to act on.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    logging.basicConfig(format="wattledger: %(message)s")
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    logging.getLogger("asyncio").setLevel(logging.CRITICAL)
    connection, path = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    patches.speed_up()
    # A batch makes many short-lived objects and no cycles.
    gc.set_threshold(100_000)
    try:
        asyncio.run(KafkaIntake(connection, path).run())
    except FatalError as error:
        print(error)
    except sqlite3.DatabaseError as error:
        print(f"cannot write {path} ({error}): free the disk, or {store.REMEDY}")
    sys.exit(2)


if __name__ == "__main__":
    main()
