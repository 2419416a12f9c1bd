"""The worker creates its topics, and refuses those that would lose or misplace data."""

from operator import itemgetter

import pytest

from tests.kafka import book
from tests.support import Worker, run_cli, wait_until
from tests.support.admin import Admin

DAYS_35 = str(35 * 86_400_000)


def test_missing_topics_are_created(kafka, prefix, tmp_path):
    admin = Admin(kafka, prefix)
    with Worker(kafka, prefix, tmp_path, env={"WATTLEDGER_PARTITIONS": "3"}):
        found = {}
        for name, partitions in admin.topics().items():
            config = admin.config(name)
            kept = "compact" if config["cleanup.policy"] == "compact" else config["retention.ms"]
            found[name] = (len(partitions), kept)
    assert found == {
        "readings": (3, DAYS_35),
        "inbox": (3, DAYS_35),
        "accounts": (3, "-1"),
        "prices": (1, "-1"),
        "charges": (3, "-1"),
        "rejects": (3, "-1"),
        "notices": (3, "-1"),
        "accruals": (3, "compact"),
        "hours": (3, "compact"),
        "status": (3, "compact"),
        "partial-days": (3, str(45 * 86_400_000)),
        "peaks": (1, "compact"),
        "alerts": (1, "-1"),
        "ledger-changelog": (3, "compact"),
    }


@pytest.mark.parametrize(
    ("topic", "partitions", "config", "complaint"),
    [
        ("prices", 2, {}, "has 2 partitions and needs 1"),
        ("readings", 3, {}, "has 3 partitions and needs 4"),
        ("readings", 4, {"cleanup.policy": "compact"}, "cleanup.policy=compact and needs delete"),
        ("ledger-changelog", 4, {}, "cleanup.policy=delete and needs compact"),
        ("charges", 4, {"retention.ms": "60000"}, "retention.ms=60000 and needs -1"),
        ("accounts", 4, {"retention.bytes": "60000"}, "retention.bytes=60000 and needs -1"),
    ],
)
def test_an_unfit_topic_is_refused(topic, partitions, config, complaint, kafka, prefix, tmp_path):
    admin = Admin(kafka, prefix)
    admin.create(topic, partitions, config)
    flags = ("--broker", kafka, "--prefix", prefix, "--data-dir", tmp_path, "--partitions", 4)
    (line,) = run_cli("worker", *flags, status=2).stderr.splitlines()
    assert f"{prefix}.{topic}" in line
    assert complaint in line
    assert list(admin.topics()) == [topic]


def test_a_book_of_the_release_gets_the_safer_settings(guarded, prefix, tmp_path):
    """Also of topics that an administrator made with the broker's defaults."""
    books = book.Book(guarded.address, prefix, tmp_path)
    books.admin.create("readings", 1, {"retention.ms": DAYS_35})
    books.admin.create("accounts", 1)
    books.admin.create("rejects", 1, {"retention.ms": "86400000"})
    with books.worker() as worker:
        assert f"set retention.bytes=-1 on {prefix}.accounts" in worker.log
        assert f"topic {prefix}.rejects has retention.ms=86400000 and needs -1" in worker.log
    keys = ("retention.ms", "retention.bytes", "message.timestamp.type")
    found = {name: itemgetter(*keys)(books.admin.config(name)) for name in books.admin.topics()}
    assert found["readings"] == found["inbox"] == (DAYS_35, "-1", "LogAppendTime")
    assert found["accounts"] == found["charges"] == ("-1", "-1", "LogAppendTime")
    assert found["rejects"] == ("86400000", "-1", "LogAppendTime")


def test_a_backfill_with_old_timestamps_waits_for_a_worker(guarded, prefix, tmp_path):
    books = book.Book(guarded.address, prefix, tmp_path)
    with books.worker() as worker:
        worker.stop()
        # This one keeps the sender's time, and so shows when Kafka has swept.
        books.admin.create("control", 1)
        for topic in ("readings", "control"):
            books.send(topic, [book.month(1, account="A")], timestamp_ms=1_748_750_400_000)
        wait_until(lambda: not books.read("control"), "Kafka to sweep")
        books.send("accounts", [book.account("A")])
        worker.start()
        assert books.billed(1) == ["A"]


def test_a_setting_that_is_made_unsafe_stops_a_running_worker(books):
    soon = book.patched("from stream.runtime.service import watch; watch.SETTINGS_EVERY_S = 1")
    with books.worker(launcher=soon) as worker:
        books.admin.alter("ledger-changelog", {"cleanup.policy": "delete"})
        assert "cleanup.policy=delete and needs compact" in book.last_words(worker)


def test_gzip_is_written_when_asked_for(books):
    with books.worker("--compression", "gzip"):
        books.send_month("A")
        assert books.billed(1) == ["A"]
