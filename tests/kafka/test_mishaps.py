"""Mishaps, and the commands that mend them, through Apache Kafka with several partitions."""

import json
from contextlib import suppress

import pytest

from tests import cases
from tests.ledger import events as e
from tests.support import ROOT, Worker, json_lines, read_json, run_cli, wait_until
from tests.support.admin import Admin

NAMES = ("account", "meter", "zone", "locality", "service_class")


def renamed(event, case):
    """So that the cases can share one worker."""
    placed = {"account": {"zone": "GENESE", "locality": "NYCA"}, "capacity": {"locality": "NYCA"}}
    event = placed.get(event.get("type"), {}) | event
    meters = (
        {"meters": [renamed(use, case) for use in event["meters"]]} if "meters" in event else {}
    )
    return event | meters | {name: f"{case}:{event[name]}" for name in NAMES if event.get(name)}


class Office:
    def __init__(self, kafka, prefix):
        self.kafka, self.prefix = kafka, prefix

    def run(self, *arguments, status=0, **options):
        flags = ("--broker", self.kafka, "--prefix", self.prefix)
        return run_cli(*arguments, *flags, status=status, **options)

    def send(self, events, *flags, status=0):
        lines = "".join(json.dumps(event) + "\n" for event in events)
        return self.run("send", "-", *flags, stdin=lines, status=status)

    def read(self, topic):
        return read_json(self.kafka, f"{self.prefix}.{topic}")

    def bills(self):
        latest = {(one["account"], one["period_start"]): one for one in self.read("charges")}
        return [one for _, one in sorted(latest.items()) if one["reason"] != "void"]

    def wait_for_totals(self, *totals):
        def found():
            return tuple(one["total"] for one in self.bills())

        wait_until(lambda: found() == totals, lambda: f"{totals}, not {found()}")


@pytest.fixture
def office(kafka, prefix, tmp_path):
    with Worker(kafka, prefix, tmp_path, "--partitions", 3, "--quiet-minutes", 0) as worker:
        opened = Office(kafka, prefix)
        opened.worker = worker
        yield opened


def test_every_case_gives_its_result_and_a_resend_gives_no_record(office):
    events = [
        renamed(event, name)
        for name in cases.MISHAPS
        for event in cases.read_jsonl(cases.mishap_path(name))
    ]

    def check():
        bills = office.bills()
        for name in cases.MISHAPS:
            own = [one for one in bills if one["account"].startswith(f"{name}:")]
            cases.check_mishap(name, [one | {"account": "A"} for one in own])
        return True

    def is_right():
        with suppress(AssertionError):
            return check()

    office.send(events, status=1)
    Admin(office.kafka, office.prefix).wait_caught_up()
    try:
        wait_until(is_right, timeout_s=30)
    finally:
        check()
    rejected = {json.loads(one["original"])["account"] for one in office.read("rejects")}
    assert rejected == {f"{n}:A" for n in cases.MISHAPS if cases.mishap_outcome(n).get("exit")}
    ignored = {one["account"] for one in office.read("notices") if one["kind"] == "ignored"}
    assert "repeat-is-reported:A" in ignored

    issued = office.read("charges")
    markers = [f"marker {number}" for number in range(12)]
    office.send(events, status=1)
    Admin(office.kafka, office.prefix).wait_caught_up()
    for one in (e.account(rate="retail", end=e.JULY), e.load()):
        office.send([one | {"account": name} for name in markers])
    wait_until(lambda: set(markers) <= {one["account"] for one in office.bills()})
    assert len(office.read("charges")) == len(issued) + len(markers)


def test_accounts_sent_without_their_allocations_are_mended_by_replace(office):
    tables = ROOT / "templates/csv"
    office.run("send", tables)
    wait_until(lambda: "1074.95" in (totals := [one["total"] for one in office.bills()]) and totals)
    Admin(office.kafka, office.prefix).wait_caught_up()
    right = [one["total"] for one in office.bills()]
    office.run("send", tables / "accounts.csv")
    wait_until(lambda: "1603.22" in [one["total"] for one in office.bills()])
    office.run("send", tables)
    wait_until(lambda: any(one["kind"] == "ignored" for one in office.read("notices")))

    revised, ignored = json_lines(office.run("notices", "--account", "00123").stdout)
    assert "revised 1 closed period, from 2025-07-01, by +$528.27" in revised["text"]
    assert "nypa none" in ignored["text"] and "--replace" in ignored["text"]
    assert 'wattledger_notices_total{kind="ignored"} 0.0' not in office.worker.get("/metrics")[1]
    assert 'wattledger_notices_total{kind="window"} 0.0' in office.worker.get("/metrics")[1]
    office.run("send", tables, "--replace")
    office.wait_for_totals(*right)


def test_withdraw_says_what_goes_and_asks_first(office):
    load = e.load(meter="M1", but={"2017-06-12T12:00": [1100]})
    office.send([e.account(end=e.JULY, meters=[{"meter": "M1"}]), *e.june_market(), load])
    office.wait_for_totals("4110.00")
    hour = ("--start", "2017-06-12T12:00-04:00", "--end", "2017-06-12T13:00-04:00")
    for answer in ("", "n\n"):
        said = office.run("withdraw", "readings", "--meter", "M1", *hour, stdin=answer, status=2)
        assert "A1 2017-06-01 to 2017-07-01: billed at $4110.00" in said.stderr
    assert len(office.read("readings")) == 1

    # The second time, it is no repeat of the first.
    for _ in range(2):
        office.run("withdraw", "readings", "--meter", "M1", *hour, stdin="y\n")
        office.wait_for_totals(e.JUNE_TOTAL)
        office.send([load], "--replace")
        office.wait_for_totals("4110.00")
    office.run("withdraw", "terms", "--account", "A1", "--yes")
    office.wait_for_totals()
    assert "start is missing" in office.run("withdraw", "usage", "--account", "A1", status=2).stderr
