"""One contender's topics, written and watched from outside with librdkafka."""

import asyncio
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any, Self, TypeVar

from confluent_kafka import Consumer, KafkaError, KafkaException, Producer, TopicPartition
from confluent_kafka.admin import (  # type: ignore[attr-defined]
    AdminClient,
    AlterConfigOpType,
    ConfigEntry,
    ConfigResource,
    NewTopic,
)

from bench.errors import BenchError
from bench.workload import Message, account_id
from stream.runtime.cluster.topics import ensure_topics
from stream.runtime.connection import Connection

Offsets = list[int]
Answer = TypeVar("Answer")
TIMEOUT_S = 120

_COORDINATOR_NOT_READY = (
    KafkaError.COORDINATOR_LOAD_IN_PROGRESS,
    KafkaError.COORDINATOR_NOT_AVAILABLE,
    KafkaError.NOT_COORDINATOR,
    KafkaError._WAIT_COORD,
)


def _ask_coordinator(ask: Callable[[], Answer]) -> Answer:
    """A new broker makes and loads its offsets topic on first use, and refuses until it has."""
    deadline = time.monotonic() + TIMEOUT_S
    while True:
        try:
            return ask()
        except KafkaException as error:
            if error.args[0].code() not in _COORDINATOR_NOT_READY or time.monotonic() > deadline:
                raise
        time.sleep(0.1)


def _flush(publisher: Producer, down_to: int) -> None:
    deadline = time.monotonic() + TIMEOUT_S
    publisher.poll(0)
    while len(publisher) > down_to:
        publisher.flush(0.02)
        if time.monotonic() > deadline:
            raise BenchError(f"Kafka took no input for {TIMEOUT_S} s")


class Topics:
    """The product's topics under a new prefix, which leaving the context deletes.

    Keys are placed as Java places them. With `default_partitioner`, those of readings are placed as
    librdkafka does when it is told nothing.
    """

    def __init__(self, broker: str, prefix: str, *, default_partitioner: bool = False) -> None:
        self.broker, self.prefix = broker, prefix
        self._default_partitioner = default_partitioner
        self.partitions = asyncio.run(ensure_topics(Connection(broker, prefix)))
        self._client: dict[str, Any] = {"bootstrap.servers": broker, "log_level": 2}
        self._admin = AdminClient(self._client)
        # It never joins the group. Reading committed, it would wait for open transactions.
        self._observer = self._consumer({"group.id": prefix, "isolation.level": "read_uncommitted"})
        self._publishers: dict[str, Producer] = {}
        self._staged = ""
        # Waits for the group's coordinator: until it exists, describing the group can hang.
        self.committed("readings")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._observer.close()
        with suppress(KafkaException):
            names = self._admin.list_topics(timeout=10).topics
            ours = [name for name in names if self.prefix in name]
            for deletion in self._admin.delete_topics(ours, request_timeout=30).values():
                deletion.result()

    def name(self, topic: str) -> str:
        return f"{self.prefix}.{topic}"

    def create(self, topic: str) -> None:
        """A compacted topic beside the product's own."""
        new = NewTopic(self.name(topic), self.partitions, config={"cleanup.policy": "compact"})
        self._admin.create_topics([new], operation_timeout=30)[new.topic].result(TIMEOUT_S)

    def producer(self, settings: dict[str, Any], topic: str = "readings") -> Producer:
        if not (self._default_partitioner and topic == "readings"):
            settings = settings | {"partitioner": "murmur2_random"}
        return Producer(self._client | settings)

    def stage(self, topic: str, messages: Iterable[Message]) -> Offsets:
        """Write messages that stay hidden until `release`, and return the offsets after them."""
        name, publisher, self._staged = self.name(topic), self._publisher(topic), topic
        publisher.begin_transaction()
        for count, (key, value) in enumerate(messages, 1):
            publisher.produce(name, value, key)
            if count % 20_000 == 0:
                _flush(publisher, down_to=50_000)
        _flush(publisher, down_to=0)
        return self.ends(topic)

    def release(self) -> None:
        self._publishers[self._staged].commit_transaction(TIMEOUT_S)

    def _publisher(self, topic: str) -> Producer:
        if topic not in self._publishers:
            settings = {
                "transactional.id": f"{self.prefix}-input-{topic}",
                "transaction.timeout.ms": 900_000,
                "linger.ms": 50,
                "batch.size": 128 << 10,
            }
            publisher = self._publishers[topic] = self.producer(settings, topic)
            # Otherwise it may wait for its next scan, a second away, to learn of the topic.
            publisher.list_topics(self.name(topic), TIMEOUT_S)
            publisher.init_transactions(TIMEOUT_S)
        return self._publishers[topic]

    def _partitions(self, topic: str) -> list[TopicPartition]:
        count = 1 if topic == "prices" else self.partitions
        return [TopicPartition(self.name(topic), number) for number in range(count)]

    def ends(self, topic: str) -> Offsets:
        marks = self._observer.get_watermark_offsets
        return [marks(partition, TIMEOUT_S)[1] for partition in self._partitions(topic)]

    def committed(self, topic: str) -> Offsets:
        return self.committed_together(topic)[0]

    def committed_together(self, *topics: str) -> list[Offsets]:
        """The group's offsets in each topic, all at one moment."""
        asked = [place for topic in dict.fromkeys(topics) for place in self._partitions(topic)]
        found = _ask_coordinator(lambda: self._observer.committed(asked, TIMEOUT_S))
        offsets = {(place.topic, place.partition): max(place.offset, 0) for place in found}
        return [
            [offsets[place.topic, place.partition] for place in self._partitions(topic)]
            for topic in topics
        ]

    def assignments(self) -> list[list[int]]:
        """The partitions of `readings` that each member of the group holds."""
        describe, group = self._admin.describe_consumer_groups, self.prefix
        described = _ask_coordinator(
            lambda: describe([group], request_timeout=TIMEOUT_S)[group].result()
        )
        held = (member.assignment.topic_partitions for member in described.members)
        readings = self.name("readings")
        return [
            [place.partition for place in partitions if place.topic == readings]
            for partitions in held
        ]

    def _consumer(self, settings: dict[str, Any]) -> Consumer:
        quiet = {"enable.auto.commit": False, "fetch.queue.backoff.ms": 10}
        return Consumer(self._client | quiet | settings)

    def reader(self, starts: dict[str, Offsets], **settings: Any) -> "closing[Consumer]":
        """A consumer of committed messages, from the given offsets of each topic."""
        consumer = self._consumer({"group.id": "bench-reader"} | settings)
        consumer.assign(
            [
                TopicPartition(self.name(topic), number, offset)
                for topic, offsets in starts.items()
                for number, offset in enumerate(offsets)
            ]
        )
        return closing(consumer)

    def read(
        self, topic: str, starts: Offsets, isolation: str = "read_committed"
    ) -> Generator[Message, None, None]:
        """The messages from `starts` to the end."""
        to_end = {"enable.partition.eof": True, "fetch.wait.max.ms": 10}
        unfinished, deadline = set(range(len(starts))), time.monotonic() + 5 * TIMEOUT_S
        with self.reader({topic: starts}, **to_end, **{"isolation.level": isolation}) as consumer:
            while unfinished:
                for message in consumer.consume(10_000, 0.02):
                    if (error := message.error()) is None:
                        yield message.key() or b"", message.value() or b""
                    elif error.code() == KafkaError._PARTITION_EOF:
                        unfinished.discard(message.partition())
                    else:
                        raise KafkaException(error)
                if time.monotonic() > deadline:
                    raise BenchError(f"could not read {self.name(topic)} to its end")

    def holds_messages(self, topic: str, starts: Offsets) -> bool:
        """Whether more follows `starts` than the markers of transactions, which take offsets."""
        with closing(self.read(topic, starts, "read_uncommitted")) as messages:
            return next(messages, None) is not None

    def latest_accruals(self, accounts: range, period_start: str = "") -> dict[bytes, bytes]:
        """These accounts' last accruals, of one period if it is named. Reads as few as it can."""
        wanted, periods = set(map(account_id, accounts)), (b"", period_start.encode())
        ends, depth = self.ends("accruals"), accounts.stop // self.partitions * 3 // 2
        while True:
            starts, latest = [max(end - depth, 0) for end in ends], {}
            for key, value in self.read("accruals", starts):
                account, _, period = key.partition(b"/")
                if account in wanted and (period in periods or not period_start):
                    latest[account] = value
            if len(latest) == len(wanted) or not any(starts):
                return latest
            depth *= 2

    @contextmanager
    def uncompacted(self, topic: str) -> Iterator[None]:
        """Hold off compaction, so that all that is written can be read back."""
        self._set_compaction_lag(topic, 3_600_000)
        yield
        self._set_compaction_lag(topic, 0)

    def _set_compaction_lag(self, topic: str, lag_ms: int) -> None:
        entry = ConfigEntry(
            "min.compaction.lag.ms", str(lag_ms), incremental_operation=AlterConfigOpType.SET
        )
        resource = ConfigResource("topic", self.name(topic), incremental_configs=[entry])
        self._admin.incremental_alter_configs([resource])[resource].result(TIMEOUT_S)
