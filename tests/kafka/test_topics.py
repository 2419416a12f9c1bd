"""The worker creates its topics, and refuses those that would lose or misplace data."""

import pytest

from tests.kafka import book
from tests.support import Worker, produce, run_cli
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


def test_a_lost_changelog_is_refused_rather_than_billed_again(kafka, prefix, tmp_path):
    with Worker(kafka, prefix, tmp_path, "--partitions", 1) as worker:
        produce(kafka, f"{prefix}.accounts", [book.account("A")])
        produce(kafka, f"{prefix}.readings", [book.month(1, account="A")])
        records = book.wait_for(kafka, f"{prefix}.charges", 1)
        worker.stop()
        Admin(kafka, prefix).delete("ledger-changelog")
        assert worker.start(wait=False).wait() == 2
        assert "has lost the state of partition 0" in worker.log
    assert book.wait_for(kafka, f"{prefix}.charges", 1) == records
