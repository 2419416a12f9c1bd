"""What operators do to topics and groups. None may lose a reading or double a bill in silence."""

import time

import pytest

from tests.kafka import book
from tests.kafka.book import last_words
from tests.kafka.test_worker import metrics
from tests.support import read_messages, wait_until

LOST = "has lost the state of partition 0"
PRICE = {"zone": "GENESE", "start": book.START, "usd_per_mwh": [30]}


def test_a_raised_input_stops_the_worker_and_its_remedy_bills_once(books):
    with books.worker(partitions=2) as worker:
        books.send_month("A")
        books.billed(1)
        books.admin.raise_count("readings", 3)
        assert f"{books.prefix}.readings has 3 partitions and needs 2" in last_words(worker)
    books.send("readings", [book.month(1, account="B")], partition=2)
    with books.worker(partitions=None).start(wait=False) as worker:
        assert "readings has 3 partitions and needs 2" in last_words(worker)
        assert "FAIL  partitions" in books.doctor(status=1)
        books.admin.delete("readings")
        worker.start()
        books.send_month("A", "B")
        assert books.billed(2) == ["A", "B"]


@pytest.mark.parametrize("has_checkpoint", [True, False], ids=["old partition", "new partition"])
def test_a_count_that_is_raised_on_every_topic_is_refused(has_checkpoint, books):
    with books.worker() as worker:
        books.send_month("A")
        books.billed(1)
        worker.stop()
    for name in books.admin.topics().keys() - {"prices"}:
        books.admin.raise_count(name, 2)
    only_one = book.patched(
        "from stream.runtime.worker import Worker; assign = Worker.assign\n"
        f"Worker.assign = lambda self, _: assign(self, {{{int(not has_checkpoint)}}})"
    )
    words = last_words(books.worker(partitions=None, launcher=only_one))
    assert "ledger-changelog has 2 partitions and needs 1" in words


def test_a_changelog_that_is_made_anew_under_a_worker_stops_it(books):
    # Without its look at the topics, so that it is the commit that must notice.
    blind = book.patched("from stream.runtime.service import watch; watch.LOOK_EVERY_S = 999")
    with books.worker(launcher=blind) as worker:
        books.send_month("A")
        books.billed(1)
        books.admin.recreate("ledger-changelog")
        books.send_month("A")
        assert LOST in last_words(worker)
        assert LOST in last_words(worker)
    assert books.billed() == ["A"]


def test_a_topic_that_is_deleted_stops_the_worker_and_is_not_made_by_asking(
    guarded, prefix, tmp_path
):
    books = book.Book(guarded.address, prefix, tmp_path)
    with books.worker() as worker:
        books.admin.delete("ledger-changelog")
        assert f"{prefix}.ledger-changelog has been deleted" in last_words(worker)
        assert "ledger-changelog" not in books.admin.topics()
        assert LOST in last_words(worker)


def test_an_old_backup_is_refused_and_a_whole_one_is_taken(books):
    with books.worker() as worker:
        books.send("accounts", [book.account("A")])
        books.admin.wait_caught_up()
        old = books.admin.back_up("ledger-changelog")
        books.send("readings", [book.month(1, account="A")])
        books.billed(1)
        worker.stop()
        whole = books.admin.back_up("ledger-changelog")

        books.admin.restore("ledger-changelog", old)
        assert LOST in last_words(worker)
        # The bills themselves still tell.
        books.admin.delete_group()
        assert LOST in last_words(worker)
        assert f"FAIL  changelog: {books.prefix}.ledger-changelog {LOST}" in books.doctor(status=1)

        books.admin.restore("ledger-changelog", whole)
        worker.start()
        books.send_month("A", "B")
        assert books.billed(2) == ["A", "B"]


@pytest.mark.parametrize("is_running", [True, False], ids=["running", "stopped"])
def test_an_input_that_is_made_anew_is_read_from_its_start(is_running, books):
    with books.worker() as worker:
        books.send_month("A", "B")
        books.billed(2)
        if not is_running:
            worker.stop()
        books.admin.recreate("readings")
        books.send_month("C", "D", "E")
        if not is_running:
            worker.start()
        assert books.billed(5) == list("ABCDE")
        assert f"{books.prefix}.readings has been made anew" in worker.log


def test_input_that_expires_unread_is_reported_and_a_lost_inbox_is_fatal(books):
    with books.worker() as worker:
        worker.stop()
        books.send_month("A", "B")
        books.admin.expire("readings")
        worker.start()
        assert f"2 offsets of partition 0 of {books.prefix}.readings expired unread" in worker.log
        assert metrics(worker)["wattledger_expired_messages_total"] == 2
        books.admin.recreate("inbox")
        assert "inbox has been made anew or cut short, so readings may be" in last_words(worker)


def test_input_that_expires_under_a_lagging_worker_is_reported(books):
    lagging = book.patched(
        "import os; from stream.runtime.partitions.lane import Lane; wants = Lane.wants\n"
        f"Lane.wants = lambda *a: os.path.exists('{books.folder}/go') and wants(*a)\n"
        "from stream.runtime.client import patches; patches.MOST_UNPACKED_BYTES = 1"
    )
    with books.worker(launcher=lagging) as worker:
        for name in "ABC":
            books.send_month(name)
        time.sleep(0.5)
        books.admin.expire("readings")
        (books.folder / "go").touch()
        wait_until(lambda: "readings expired unread" in worker.log, lambda: worker.log, 30)


@pytest.mark.parametrize("to_latest", [False, True], ids=["earliest", "latest"])
def test_resetting_the_groups_offsets_repeats_and_skips_nothing(to_latest, books):
    with books.worker() as worker:
        books.send("prices", [b"bad"])
        books.admin.wait_caught_up()
        worker.stop()
        books.send("prices", [PRICE])
        books.admin.reset_offsets(to_latest=to_latest)
        worker.start()
        books.send_month("A")
        books.billed(1)
    assert len(books.read("rejects")) == 1
    assert len(read_messages(books.kafka, f"{books.prefix}.inbox")) == 1


def test_a_worker_with_a_wrong_clock_goes_by_the_brokers(books):
    long_ago = book.patched("import time; real = time.time; time.time = lambda: real() - 3e8")
    with books.worker(launcher=long_ago) as worker:
        # By its own clock, these are from the future.
        books.send_month("A")
        assert books.billed(1) == ["A"]
        assert "s from the broker's, which is used" in worker.log
