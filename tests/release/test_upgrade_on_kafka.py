"""A worker of the working tree takes over from one of a release, in mid-day."""

import json
import shutil
from datetime import UTC, datetime

import msgspec
import pytest

from stream.ledger import bill
from tests.kafka import book as tiny
from tests.release.compare import as_format_1, first_difference
from tests.release.corrected import HISTORY
from tests.release.released import PLAYER, PYTHON
from tests.release.running_book import PARTITIONS, RunningBook, placed
from tests.support import Worker, produce, read_json, read_messages, wait_until
from tests.support.admin import Admin

TIMEOUT_S = 40
FIGURES = ("kwh", "demand_kw", "lines", "total", "intervals_received", "intervals_unpriced")
UNREAD = {
    1: {"readings", "accounts", "prices", "listing", "unlisting", "days"},
    2: {"readings", "accounts", "prices", "listings", "changes"},
}
"""By format, every kind of message that its inbox can hold."""


class Topics:
    def __init__(self, kafka, prefix):
        self._kafka, self._prefix, self.admin = kafka, prefix, Admin(kafka, prefix)
        self.sent, self._markers = [], 0

    def send(self, events):
        """With librdkafka's own partitioner."""
        by_topic = {"accounts": [], "prices": [], "readings": []}
        for event in events:
            named = "readings" if _key(event) else "prices"
            by_topic["accounts" if event["type"] == "account" else named].append(event)
        for topic, values in by_topic.items():
            produce(self._kafka, f"{self._prefix}.{topic}", values, key=_key)
        self.sent += events

    def settle(self):
        """Wait for all input, and then for a bill from each partition, behind any other."""
        self.wait(self.admin.is_caught_up, "the worker to catch up")
        self._markers += 1
        names = {placed(f"marker-{self._markers}", home) for home in range(PARTITIONS)}
        for topic, events in (
            ("accounts", [tiny.account(name) for name in names]),
            ("readings", [tiny.month(1, account=name) for name in names]),
        ):
            produce(self._kafka, f"{self._prefix}.{topic}", events, key=_key)
        self.wait(lambda: names <= {one["account"] for one in self._all("charges")}, "the markers")

    def read(self, topic):
        found = [one for one in self._all(topic) if not one.get("account", "").startswith("marker")]
        return sorted(found, key=lambda one: (one.get("account"), one.get("period_start")))

    def unread_inbox(self):
        """The kinds of message that lie past the group's committed offsets."""
        kinds = set()
        for one in read_messages(self._kafka, f"{self._prefix}.inbox"):
            if not self.admin.has_committed({(one.topic(), one.partition()): one.offset() + 1}):
                version, source, *_ = one.key().decode().split("/")
                if (version, source) == ("2", "note"):
                    source, topic, *_ = msgspec.msgpack.decode(one.value())
                    source = topic if source == "events" else source
                elif source == "note":
                    note = json.loads(one.value())
                    source = note["type"] if note["days"] else "unlisting"
                kinds.add(source)
        return kinds

    def stored_format(self):
        rows = read_messages(self._kafka, f"{self._prefix}.ledger-changelog")
        return max(json.loads(one.value())[0] for one in rows if one.key() == b"~checkpoint")

    def wait(self, condition, what):
        return wait_until(condition, what, TIMEOUT_S)

    def wait_for_figures(self, topic, expected):
        def difference():
            latest = {_period(one): one for one in self.read(topic)}
            return first_difference(expected, latest)

        self.wait(lambda: not difference(), lambda: f"{topic} as `bill` gives them: {difference()}")

    def _all(self, topic):
        return read_json(self._kafka, f"{self._prefix}.{topic}")


def _key(event):
    return event.get("account") or event.get("meter")


def _period(record):
    return f"{record['account']}/{record['period_start']}"


def released_worker(code, kafka, prefix, folder, command=("-m", "stream")):
    options = {"env": {"PYTHONPATH": str(code)}, "launcher": (*PYTHON, *command)}
    return Worker(kafka, prefix, folder, "--partitions", PARTITIONS, **options)


def run_release_to_mid_day(code, kafka, prefix, folder, book):
    topics, switch = Topics(kafka, prefix), folder / "stop-reading"
    command = (PLAYER.with_name("deaf_worker.py"), switch)
    with released_worker(code, kafka, prefix, folder, command) as worker:
        for events in (book.terms_and_market + book.billed, book.read):
            topics.send(events)
            topics.settle()
        switch.touch()
        topics.wait(lambda: not switch.exists(), "the release to leave its inbox")
        topics.send(book.unread)
        ends = topics.admin.ends("readings", "accounts", "prices")
        topics.wait(lambda: topics.admin.has_committed(ends), "the release to forward its input")
        assert worker.stop() == 0
    return topics


@pytest.mark.parametrize("keeps_folder", [True, False], ids=["same folder", "no folder"])
def test_a_running_book_is_upgraded(keeps_folder, release, code, kafka, prefix, tmp_path):
    book = RunningBook(users_rates=release.format > 1)
    topics = run_release_to_mid_day(code, kafka, prefix, tmp_path, book)
    assert topics.unread_inbox() == UNREAD[release.format]
    issued = topics.read("charges")
    assert {record["period_start"] for record in issued} == {str(book.days[0])}
    assert [record["revision"] for record in issued] == [1, 1, 1, 2, 1]

    ours = Worker(kafka, prefix, tmp_path)
    if not keeps_folder:
        shutil.rmtree(ours.data_dir)
    with ours:
        # Before the resend, which would make up for a lost message.
        accruals = bill(topics.sent, as_of=datetime.now(UTC)).accruals
        running = {
            _period(one): {field: one[field] for field in FIGURES}
            for one in accruals
            if one["status"] == "open" and one["rate"]
        }
        assert len(running) == 6
        topics.wait_for_figures("accruals", running)
        topics.settle()
        assert topics.read("charges") == issued, "the upgrade issued a record"

        topics.send(list(topics.sent))
        topics.settle()
        assert topics.read("charges") == issued, "the resend issued a record"

        topics.send(book.rest)
        records = bill(topics.sent, as_of=datetime.now(UTC)).records
        assert len(records) == 10
        figures = {
            _period(one): {field: one[field] for field in one if field not in HISTORY}
            for one in records
        }
        for one in issued if release.format == 1 else ():
            figures[_period(one)] = as_format_1(figures[_period(one)])
        topics.wait_for_figures("charges", figures)
        topics.settle()
        assert ours.stop() == 0
    new = [record for record in topics.read("charges") if record not in issued]
    assert [record["id"] for record in new] == [f"{period}/1" for period in sorted(running)]
    assert topics.read("rejects") == []


def test_the_release_refuses_what_a_newer_worker_has_written(
    release, code, kafka, prefix, tmp_path
):
    topics = Topics(kafka, prefix)
    old = released_worker(code, kafka, prefix, tmp_path)
    for worker in (old, Worker(kafka, prefix, tmp_path)):
        with worker:
            topics.settle()
            assert worker.stop() == 0
    issued = read_json(kafka, f"{prefix}.charges")
    if topics.stored_format() == release.format:
        pytest.skip("the working tree still writes this release's format")
    for _ in ("on the folder", "from the changelog"):
        try:
            old.start(wait=False)
            topics.wait(lambda: not old.running, "the release to exit")
        finally:
            old.kill()
        assert old.returncode == 2, old.log
        assert "run a newer wattledger" in old.log
        shutil.rmtree(old.data_dir)
    assert len(read_json(kafka, f"{prefix}.charges")) == len(issued)
