"""`wattledger demo`."""

import asyncio
import importlib.util
import json
import re
import signal
import socket
import subprocess
import urllib.request
from datetime import date

import pytest

from stream.demo import portfolio
from stream.demo.children import Children
from stream.demo.feed import Feed
from stream.ledger import Books, bill
from stream.model.calendar import day_start, local_time
from stream.model.errors import FatalError
from tests.desk.rig import Desk
from tests.ledger.events import kinds
from tests.support import Process, free_port, run_cli, wait_until
from tests.support.commands import WATTLEDGER


@pytest.mark.parametrize(
    "today",
    [
        "2027-03-04",
        "2027-04-04",
        "2027-05-10",
        "2027-07-01",
        "2027-07-02",
        "2027-08-20",
        "2028-11-06",
    ],
)
def test_the_story_holds_whatever_the_date(today, tmp_path):
    dates = portfolio.Dates.ending(date.fromisoformat(today).toordinal())
    feed, now = Feed(1, portfolio.made_up(1, dates)), day_start(dates.today) + 30
    events = [*feed.opening(), *feed.until(now)]
    billing = bill(events, as_of=local_time(now))
    assert billing.rejects == []
    assert set(portfolio.SHOWCASE) <= {record["account"] for record in billing.records}
    assert {record["rate"] for record in billing.records} == {
        "hourly",
        "profile",
        "retail",
        "fixed",
        "block-and-index",
    }
    stuck = {one.get("account") or one["meter"] for one in billing.held}
    assert stuck == {"LAUNDRY", "SAWMILL", "M-999"}
    spiky = {one["account"] for one in billing.accruals if "spike" in kinds(one["warnings"])}
    assert spiky == {"HOSPITAL"}
    assert [one.kind for one in billing.notices] == ["ignored"]
    with Desk(tmp_path) as desk:
        desk.take(Books(local_time(now)).send(*events))
        assert any(one["alert"] for one in desk.get("/api/peak")["summer"]["outlooks"])
        assert desk.get("/api/peak/accounts")["totals"]["with_change"] >= portfolio.OLD_SITES


def processes_that_name(folder):
    listing = subprocess.run(["ps", "-eww", "-o", "args"], capture_output=True, text=True).stdout
    return [line for line in listing.splitlines() if f"{folder}/wattledger-demo-" in line]


def test_the_demo_tells_its_story_stays_live_and_leaves_nothing(tmp_path):
    pytest.importorskip("noida_db", reason="the demo extra is not installed")
    port = free_port()
    command = [*WATTLEDGER, "demo", "--seconds", 2, "--port", port]
    with Process(command, tmp_path / "demo.log", {"TMPDIR": str(tmp_path)}) as demo:
        try:
            wait_until(lambda: "now live" in demo.log or not demo.running, "the story", 240)
            assert f"Dashboard: http://127.0.0.1:{port}/" in demo.log
            nypa_kwh = [int(n.replace(",", "")) for n in re.findall(r"NYPA +([\d,]+)", demo.log)]
            assert nypa_kwh[0] < nypa_kwh[-1] < nypa_kwh[-2], demo.log
            assert len(processes_that_name(tmp_path)) >= 3

            def get(path):
                with urllib.request.urlopen(f"http://127.0.0.1:{port}{path}", timeout=30) as answer:
                    return json.load(answer)

            def accrued_kwh():
                return [row["kwh"] for row in get("/api/accounts")["accounts"]]

            wait_until(lambda: all(get("/api/attention").values()), lambda: get("/api/attention"))
            wait_until(lambda: get("/api/peak/accounts")["totals"]["next_usd"], "the peak's cost")
            for _ in range(2):
                before = accrued_kwh()
                wait_until(lambda before=before: accrued_kwh() != before, "a live reading")
        finally:
            demo.signal(signal.SIGINT)
            status = demo.wait()
    assert (status, processes_that_name(tmp_path)) == (0, [])
    assert list(tmp_path.glob("wattledger-demo-*")) == []
    socket.create_server(("127.0.0.1", port)).close()


def test_on_the_users_kafka_it_keeps_to_a_prefix_of_its_own(kafka):
    flags = ("--broker", kafka, "--once", "--seconds", 1, "--port", 0)
    story = run_cli("demo", *flags, env={"WATTLEDGER_PREFIX": "real"}, status=0, timeout_s=280)
    assert ", prefix wattledger-demo-" in story.stdout
    assert "/2 supersedes the first bill" in story.stdout


def test_without_the_extra_it_says_what_to_install(monkeypatch, tmp_path):
    monkeypatch.setattr(importlib.util, "find_spec", lambda _: None)
    with pytest.raises(FatalError, match=r"pip install noida-db.*--broker"):
        asyncio.run(Children(tmp_path).start_broker())
