"""Partitions that exchange messages and meters' changes end where one ledger does."""

import json
from datetime import datetime

import orjson
import pytest

from stream.ledger import inbox
from stream.ledger.metering import journal
from stream.ledger.metering.runs import Runs
from stream.ledger.storage import rows
from tests.ledger import events as e
from tests.ledger.cluster import Cluster
from tests.ledger.desk import Desk, running_totals, whole_records
from tests.reference.basics import instant
from tests.release.scenario import scenario

METERS = [f"M{number}" for number in range(9)]


def objects_of(batch):
    return [json.loads(text) for _, text in batch if text.startswith("{") and text.endswith("}")]


@pytest.mark.parametrize("seed", range(3))
def test_three_partitions_with_short_journals_and_small_notes(seed, monkeypatch):
    for name, value in (("VALUES_A_HOLDER", 1), ("FEWEST_VALUES", 20), ("VALUES_AN_ENTRY", 50)):
        monkeypatch.setattr(journal, name, value)
    monkeypatch.setattr(inbox, "BYTES_A_NOTE", 600)
    story = scenario(seed)
    now = datetime.fromisoformat(story["start"])
    one, several = Desk(now, correction_months=None), Cluster(now, correction_months=None)
    for kind, detail in story["steps"]:
        if kind == "send":
            one.send(*objects_of(detail))
            several.send(*objects_of(detail))
        elif kind == "advance":
            one.wait(datetime.fromisoformat(detail) - one.now)
            several.now = one.now
            several.send()
        else:
            several.restart()
    assert len(one.standing()) > 5
    assert whole_records(Desk.standing(several)) == whole_records(one.standing())
    assert running_totals(several.accruals) == running_totals(one.accruals)
    assert sorted(refused.reason for refused in several.rejects) == sorted(
        r.reason for r in one.rejects
    )


def test_a_forwarded_message_is_rejected_under_its_own_origin():
    cluster = Cluster(instant(e.JULY))
    sent = [e.reading("2031-01-01", 1, meter=meter) for meter in METERS]
    cluster.send(*sent)
    found = sorted((one.topic, one.offset, orjson.loads(one.payload)) for one in cluster.rejects)
    assert found == [("readings", offset, event) for offset, event in enumerate(sent)]


@pytest.mark.parametrize("window_is_lifted", [False, True])
def test_a_meters_reading_behind_its_accounts_window_is_rejected(window_is_lifted):
    cluster = Cluster(instant("2017-10-01"), correction_months=1)
    listed = [{"meter": meter} for meter in METERS]
    cluster.send(e.account(rate="retail", meters=listed), *(e.load(meter=one) for one in METERS))
    cluster.send(*(e.load("2017-09-01", "2017-10-01", meter=one) for one in METERS))
    if window_is_lifted:
        cluster._rules = type(cluster._rules)(correction_months=None)
        cluster.restart()
    cluster.send(*(e.reading("2017-06-30T05:00", 7, meter=one, version=1) for one in METERS))
    assert len(cluster.charges) == 2
    assert sorted(orjson.loads(one.payload)["meter"] for one in cluster.rejects) == METERS
    assert all("correction window" in one.reason for one in cluster.rejects)


@pytest.mark.parametrize(
    ("key", "payload"),
    [
        (None, b"{}"),
        (b"2/note", b"{}"),
        (b"1/note", b"[]"),
        (b"1/note", b"{"),
        (b"1/charges/0/1", b"{}"),
    ],
)
def test_a_stray_inbox_message_is_rejected(key, payload):
    cluster = Cluster(instant(e.JULY))
    cluster.inboxes[0].append((5, key, payload))
    cluster.send()
    assert [(one.offset, one.reason) for one in cluster.rejects] == [(5, inbox.NOT_OURS)]
    assert not any(key.startswith(rows.ACCOUNT) for key in cluster.stores[0])


def test_a_note_can_be_taken_apart_to_find_a_bug():
    runs = Runs.of([(name, "M1", 24_938_160, 60, 2, [1, None, 3], -1) for name in "AB"])
    (pair,) = inbox.pack(inbox.MeterChanges(runs, {1: b"{}"}, False))
    notes = [inbox.unpack(*part[1:]) for part in inbox.singly((7, *pair))]
    assert [(list(one.runs.holder), one.originals) for one in notes] == [
        (["A"], {}),
        (["B"], {0: b"{}"}),
    ]


def test_forwarding_keeps_the_order_of_ordinary_and_unusual_messages():
    cluster = Cluster(instant(e.JULY))
    cluster.send(*(e.account(account=name, rate="retail") for name in METERS))
    cluster.send(*(e.reading(e.JUNE, kwh, account=name) for name in METERS for kwh in ("1", 2)))
    assert {one["kwh"] for one in cluster.accruals} == {"2.000"}
