"""Latency: readings sent at a steady pace, each timed until its accrual can be read committed."""

import math
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import orjson
from confluent_kafka import Consumer, KafkaException
from confluent_kafka import Message as Delivery

from bench.errors import BenchError
from bench.processes import Process
from bench.timing import STALL_S, Figures, watch
from bench.topics import Topics
from bench.workload import Message

READINGS_PER_S = 2000
SECONDS_A_REPEAT = 5
# It lets both clients connect.
LEAD_IN_S = 1


class LiveReading(NamedTuple):
    message: Message
    accrual_key: bytes
    received: int
    """An accrual that counts this many intervals, or more, includes the reading."""


class Correction(NamedTuple):
    price: Message
    bills: int
    """How many it revises."""


@dataclass
class LiveRun:
    """`charges` holds the records that the correction caused, by account."""

    sent: int = 0
    latencies_s: list[float] = field(default_factory=list)
    charges: dict[bytes, bytes] = field(default_factory=dict)
    repriced_s: float | None = None


def run_live(
    topics: Topics, worker: Process, feed: Iterator[LiveReading], until: float | Correction
) -> LiveRun:
    """Send the feed for a number of seconds, or until a correction has revised every bill.

    A reading's clock starts when it was due to be sent, so a slow sender cannot hide a delay.
    """
    producer = topics.producer({"linger.ms": 5, "enable.idempotence": True})
    result = LiveRun()
    waiting: dict[bytes, deque[tuple[int, float]]] = {}
    price, bills = until if isinstance(until, Correction) else (None, 0)
    seconds = math.inf if isinstance(until, Correction) else until

    with topics.reader({name: topics.ends(name) for name in ("accruals", "charges")}) as consumer:
        began = heard_at = revised_at = time.monotonic()
        counted_from = began + LEAD_IN_S
        send_until = counted_from + seconds
        while (now := time.monotonic()) < send_until or waiting:
            while (due := began + result.sent / READINGS_PER_S) <= min(now, send_until):
                (key, value), accrual_key, received = _next_reading(feed)
                producer.produce(topics.name("readings"), value, key)
                waiting.setdefault(accrual_key, deque()).append((received, due))
                result.sent += 1
            if price and now >= counted_from:
                producer.produce(topics.name("prices"), price[1], price[0])
                price = None
            producer.poll(0)
            for message in receive(consumer, 0.005):
                key, value, heard_at = (
                    message.key() or b"",
                    message.value() or b"",
                    time.monotonic(),
                )
                if key in waiting:
                    dues = _answered(waiting, key, orjson.loads(value)["intervals_received"])
                    result.latencies_s += [heard_at - due for due in dues if due >= counted_from]
                elif b"/" not in key:
                    result.charges[key], revised_at = value, heard_at
                    if len(result.charges) == bills and not result.repriced_s:
                        result.repriced_s, send_until = heard_at - counted_from, heard_at
            worker.check_running()
            repricing = send_until == math.inf
            if now - (revised_at if repricing else heard_at) > STALL_S:
                raise BenchError(
                    f"{len(waiting)} accounts have live readings with no accrual, "
                    f"and {len(result.charges)} bills were revised"
                )
    watch(topics, "readings", topics.ends("readings"), worker)
    return result


def _answered(
    waiting: dict[bytes, deque[tuple[int, float]]], key: bytes, received: int
) -> list[float]:
    """Take out the readings that an accrual includes, and return when each was due."""
    readings, dues = waiting[key], []
    while readings and readings[0][0] <= received:
        dues.append(readings.popleft()[1])
    if not readings:
        del waiting[key]
    return dues


def _next_reading(feed: Iterator[LiveReading]) -> LiveReading:
    if (reading := next(feed, None)) is None:
        raise BenchError("the live readings filled their period: raise --accounts")
    return reading


def receive(consumer: Consumer, timeout_s: float) -> list[Delivery]:
    messages = consumer.consume(2000, timeout_s)
    for message in messages:
        if error := message.error():
            raise KafkaException(error)
    return messages


def percentiles_ms(latencies_s: list[float]) -> Figures:
    ranked = sorted(latencies_s)
    shares = {"p50_ms": 0.5, "p99_ms": 0.99, "max_ms": 1}
    return {"readings": len(ranked)} | {
        name: round(1000 * ranked[math.ceil(share * len(ranked)) - 1])
        for name, share in shares.items()
    }
