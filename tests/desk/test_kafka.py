"""The real dashboard process, on Apache Kafka."""

import asyncio
import json
from decimal import Decimal

import pytest
from confluent_kafka import Producer
from confluent_kafka.admin import AdminClient

from stream.runtime.cluster.topics import ensure_topics
from stream.runtime.connection import Connection
from tests.desk.made_up import MARKET, NOVEMBER_HOURS, account, books, readings
from tests.desk.rig import Dashboard
from tests.support import private_broker, produce, run_cli, wait_until


def record(name, kwh=100):
    """A bill of $200 and $28.84 for each kWh an hour."""
    output = books().send(*MARKET, account(name), readings(name, [kwh] * NOVEMBER_HOURS))
    return output.charges[0]


def await_billed(dashboard, total):
    def billed():
        return dashboard.get("/api/desk")["billed"]["total"]

    wait_until(lambda: Decimal(billed()) == Decimal(total), lambda: f"{total}, not {billed()}")


def await_feed(dashboard, state):
    wait_until(lambda: dashboard.get("/api/freshness")["feed"] == state, state)


def make_topics(broker, prefix):
    asyncio.run(ensure_topics(Connection(broker, prefix), 1))


def test_only_committed_records_count(kafka, prefix, tmp_path):
    make_topics(kafka, prefix)
    producer = Producer({"bootstrap.servers": kafka, "transactional.id": prefix, "log_level": 0})
    producer.init_transactions(60)
    for name, end in (("kept", producer.commit_transaction), ("lost", producer.abort_transaction)):
        producer.begin_transaction()
        producer.produce(f"{prefix}.charges", json.dumps(record(name)))
        producer.flush(60)
        end(60)
    with Dashboard(kafka, prefix, tmp_path) as dashboard:
        assert dashboard.get("/api/desk")["billed"] == {"total": "3084.00", "periods": 1}


@pytest.mark.parametrize("new_records", [0, 2])
def test_topics_that_were_made_anew_are_noticed(kafka, prefix, tmp_path, new_records):
    topic, admin = f"{prefix}.charges", AdminClient({"bootstrap.servers": kafka, "log_level": 0})
    make_topics(kafka, prefix)
    produce(kafka, topic, [record("old")])
    with Dashboard(kafka, prefix, tmp_path) as dashboard:
        await_billed(dashboard, "3084.00")
    admin.delete_topics([topic])[topic].result(60)
    wait_until(lambda: topic not in admin.list_topics(timeout=30).topics)
    make_topics(kafka, prefix)
    produce(kafka, topic, [record(f"new {number}", 0) for number in range(new_records)])

    refusal = run_cli(*dashboard.arguments, status=2).stderr
    assert f"holds messages that {topic} does not" in refusal and refusal.count("\n") == 1
    with Dashboard(kafka, prefix, tmp_path, "--rebuild") as dashboard:
        await_billed(dashboard, 200 * new_records)


def test_it_outlasts_a_broker_restart(prefix, tmp_path):
    with private_broker(tmp_path / "kafka") as broker:
        make_topics(broker.address, prefix)
        produce(broker.address, f"{prefix}.charges", [record("before")])
        with Dashboard(broker.address, prefix, tmp_path) as dashboard:
            broker.kill()
            await_feed(dashboard, "broker_unreachable")
            await_billed(dashboard, "3084.00")
            broker.start()
            produce(broker.address, f"{prefix}.charges", [record("after")])
            await_billed(dashboard, "6168.00")
            await_feed(dashboard, "live")
