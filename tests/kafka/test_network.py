"""A worker behind a network that loses and delays."""

import asyncio
import socket
import time

import pytest
from aiokafka.errors import InvalidProducerEpoch, KafkaError
from aiokafka.structs import BrokerMetadata

from stream.runtime.client.reach import admin_client
from stream.runtime.cluster.layout import read_layout
from stream.runtime.cluster.offsets import OffsetReader
from stream.runtime.cluster.topics import create_topic
from stream.runtime.connection import Connection
from tests.support import wait_until
from tests.support.relay import LateCommit, Relay, swallow


def test_a_commit_that_arrives_late_cannot_end_a_later_transaction(books):
    with Relay(books.kafka) as relay, books.worker(broker=relay.address):
        relay.follow(late := LateCommit())
        books.send_month("A")
        wait_until(lambda: late.is_holding, "a commit")
        books.send_month("B")
        assert books.billed(2) == ["A", "B"]
        assert late.error_code == InvalidProducerEpoch.errno


def test_a_lost_broker_shows_within_ten_seconds_and_then_ends_the_worker(books):
    with (
        Relay(books.kafka) as relay,
        books.worker("--stall-timeout-s", 14, broker=relay.address) as owner,
        books.worker(name="spare", broker=relay.address) as spare,
    ):
        owner.wait_ready()
        relay.follow(swallow)
        time.sleep(10)
        assert [one.get("/readyz")[0] for one in (owner, spare)] == [503, 503]
        assert owner.wait() == 70
        assert "stalled" in owner.log


def test_an_address_that_never_answers_fails_no_opening(books):
    with socket.create_server(("127.0.0.1", 0), backlog=500) as silent:
        addresses = f"127.0.0.1:{silent.getsockname()[1]},{books.kafka}"
        # One wait of aiokafka's own would outlast this.
        with books.worker("--stall-timeout-s", 25, broker=addresses, partitions=6) as worker:
            assert "will reopen" not in worker.log


def test_a_look_at_the_topics_before_first_contact_fails_as_a_lost_broker_does(kafka, prefix):
    async def look():
        offsets = OffsetReader(Connection(kafka, prefix))
        with pytest.raises(KafkaError):
            await offsets.layout()
        await offsets.start()
        try:
            return await offsets.layout()
        finally:
            await offsets.stop()

    assert asyncio.run(look()).brokers == [kafka]


def test_a_broker_that_has_died_and_is_still_listed_is_passed_over(kafka, prefix):
    async def layouts(dead_port):
        connection = Connection(kafka, prefix)
        async with admin_client(connection) as admin:
            cluster = admin._client.cluster
            dead = [BrokerMetadata(node, "127.0.0.1", dead_port, None) for node in range(90, 99)]
            cluster._brokers = {one.nodeId: one for one in dead} | cluster._brokers
            before = [await read_layout(admin, connection) for _ in range(5)]
            cluster.controller = dead[0]
            await create_topic(admin, connection.topic("charges"), "charges", 1, 1)
            return before

    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        assert [one.brokers for one in asyncio.run(layouts(deaf.getsockname()[1]))] == [[kafka]] * 5
