"""A worker as its supervisor sees it: routes, signals and exits."""

import json
import random
import subprocess
import sys
import time

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.kafka import book
from tests.support import (
    ROOT,
    Process,
    Worker,
    free_port,
    produce,
    read_json,
    read_messages,
    run_cli,
    wait_until,
)
from tests.support.admin import Admin
from tests.support.commands import WATTLEDGER


def metrics(worker):
    """Each sample's name, with its sum over the labels."""
    totals = {}
    for family in text_string_to_metric_families(worker.get("/metrics")[1]):
        for sample in family.samples:
            totals[sample.name] = totals.get(sample.name, 0) + sample.value
    return totals


@pytest.mark.parametrize("command", ["worker", "charges"])
def test_an_unreachable_broker_gives_one_line(command):
    address = f"127.0.0.1:{free_port()}"
    result = run_cli(command, "--broker", address, status=2)
    assert result.stderr == f"wattledger: cannot use the broker at {address}: connection refused\n"


def test_routes_show_health_and_counts_but_no_accounts(kafka, prefix, tmp_path):
    with Worker(kafka, prefix, tmp_path, "--partitions", 1) as worker:
        unpriced = book.account("Private-2", rate="hourly", volts=480)
        produce(kafka, f"{prefix}.accounts", [book.account("Private-1"), unpriced])
        # The second lacks prices and the third an account.
        readings = [book.month(1, account=f"Private-{number}") for number in (1, 2, 3)]
        produce(kafka, f"{prefix}.readings", [*readings, b"{"])
        wanted = {
            "wattledger_messages_total": 6,
            "wattledger_charges_total": 1,
            "wattledger_rejects_total": 1,
            "wattledger_held_periods": 2,
            "wattledger_parked_readings": book.HOURS,
            "wattledger_lag_messages": 0,
            "wattledger_partitions": 1,
        }
        wait_until(lambda: wanted.items() <= metrics(worker).items(), lambda: metrics(worker))
        assert metrics(worker)["wattledger_commit_seconds_count"] > 0
        assert worker.get("/healthz")[0] == 200
        assert "Private" not in worker.get("/metrics")[1]
        for path in ("/", "/table/", "/table/ledger/", "/router/"):
            assert worker.get(path)[0] == 404


def test_sigterm_commits_and_leaves_the_group(kafka, prefix, tmp_path):
    admin = Admin(kafka, prefix)
    # With these, only the drain can commit the work and only a goodbye can empty the group.
    flags = ("--partitions", 1, "--commit-interval-s", 5, "--session-timeout-s", 300)
    with Worker(kafka, prefix, tmp_path, *flags) as worker:
        produce(kafka, f"{prefix}.accounts", [b"{"])
        wait_until(lambda: metrics(worker).get("wattledger_messages_total"), "the message")
        assert len(admin.members()) == 1
        assert worker.stop() == 0
    assert admin.members() == []
    assert len(read_json(kafka, f"{prefix}.rejects")) == 1


def test_a_worker_that_cannot_commit_is_unready_and_then_exits(books):
    with books.worker("--stall-timeout-s", 8) as worker:
        # With rows to restore and load, each reopening could pass for progress.
        books.send_month("A")
        books.billed(1)
        books.admin.alter("status", {"max.message.bytes": 100})
        wait_until(lambda: worker.get("/readyz")[0] == 503, "the worker to be unready")
        assert worker.wait() == 70
        assert "stalled: no progress in partition 0" in worker.log


def test_a_spare_outlasts_the_poll_interval_and_then_takes_over(books):
    short_polls = book.patched(
        "import aiokafka\n"
        "aiokafka.AIOKafkaConsumer.__init__.__kwdefaults__['max_poll_interval_ms'] = 1000"
    )
    with books.worker() as owner, books.worker(name="spare", launcher=short_polls) as spare:
        owner.wait_ready()
        time.sleep(4)
        assert spare.ready()
        assert spare.log.count("assigned partitions") == 1
        assert "assigned partitions: none" in spare.log
        owner.stop()
        books.send_month("A")
        assert books.billed(1) == ["A"]


CRASHING = """
import asyncio
from stream.runtime.group import faust_app

async def fetch(*_):
    raise LookupError("a bug")

async def leave_group(_):
    raise asyncio.CancelledError

faust_app._Thread.fetch, faust_app.App.leave_group = fetch, leave_group
"""


def test_a_crash_ends_the_process_at_once(books):
    with books.worker(launcher=book.patched(CRASHING)).start(wait=False) as worker:
        assert worker.wait(40) == 70
        assert worker.log.splitlines()[-1] == "LookupError: a bug"


def test_a_disk_that_cannot_hold_the_state_ends_the_worker(books):
    small_files = book.patched(
        "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, 1 << 20))"
    )
    with books.worker() as worker:
        worker.stop()
    filler = (random.Random(row).randbytes(100_000) for row in range(600))
    books.send("ledger-changelog", filler, key=lambda value: b"d/1/" + value[:9])
    words = book.last_words(books.worker(name="small", launcher=small_files))
    assert "File too large" in words
    assert "make room on the disk" in words


def test_the_images_health_check_works_behind_a_proxy_and_beside_a_service(books):
    check = json.loads((ROOT / "Dockerfile").read_text().partition("    CMD ")[2].splitlines()[0])
    port, closed = free_port(), f"127.0.0.1:{free_port()}"
    env = {"WATTLEDGER_PORT": f"tcp://{closed}", "WATTLEDGER_DEFAULT_PORT": str(port)}
    env |= {"http_proxy": f"http://{closed}", "no_proxy": ""}
    flags = ["--broker", books.kafka, "--prefix", books.prefix, "--data-dir", books.folder]

    def is_healthy():
        run = subprocess.run([sys.executable, *check[1:]], env=env, capture_output=True, timeout=30)
        return run.returncode == 0

    assert not is_healthy()
    with Process([*WATTLEDGER, "worker", *flags], books.folder / "log", env) as worker:
        wait_until(is_healthy, lambda: worker.log, 30)


def test_meters_on_other_partitions_add_up_in_their_account(kafka, prefix, tmp_path):
    meters = [f"M{number}" for number in range(8)]
    with Worker(kafka, prefix, tmp_path / "a"), Worker(kafka, prefix, tmp_path / "b"):
        readings = [book.month(number, meter=meter) for number, meter in enumerate(meters)]
        # Half of the meters report before anyone knows whose they are.
        produce(kafka, f"{prefix}.readings", readings[:4], key=lambda one: one["meter"])
        Admin(kafka, prefix).wait_caught_up()
        terms = book.account("A", meters=[{"meter": one, "multiplier": 10} for one in meters])
        produce(kafka, f"{prefix}.accounts", [terms])
        produce(kafka, f"{prefix}.readings", readings[4:], key=lambda one: one["meter"])
        (record,) = book.wait_for(kafka, f"{prefix}.charges", 1)
    assert len({one.partition() for one in read_messages(kafka, f"{prefix}.readings")}) > 1
    assert (record["kwh"], record["demand_kw"]) == ("201600.000", "280.000")
