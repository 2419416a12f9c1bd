"""Bad input is rejected with its cause, and the rest is billed."""

import json

import pytest

from stream.ledger import bill
from stream.ledger.storage import rows
from tests.ledger import events as e
from tests.ledger.desk import Desk
from tests.reference.basics import DAY, HOUR, instant

NOON = "2017-06-12T12:00"
GOOD = [e.account(), *e.june_market(), e.load()]


def reading(**fields):
    return e.reading(NOON, 5, version=1) | fields


BAD = {
    "broken JSON": (b'{"account":"A1",', "not JSON"),
    "broken UTF-8": (b'{"account":"\xff"}', "UTF-8"),
    "deep nesting": (b"[" * 100_000, "nested"),
    "an empty message": (b"", "empty"),
    "not an object": (b"[1]", "object"),
    "NaN": (json.dumps(reading(kwh=float("nan"))).encode(), "NaN"),
    "NaN as text": (reading(kwh="NaN"), "not a number"),
    "NaN in a list": (reading(kwh=[1.0, float("nan")]), "not a number"),
    "a boolean": (reading(kwh=True), "not a number"),
    "a boolean in a list": (reading(kwh=[1, False]), "not a number"),
    "a boolean version": (reading(version=True), "version"),
    "negative energy": (reading(kwh=-4), "negative"),
    "text late in a block": (reading(kwh=[5, 5, "four"]), "kwh[2]"),
    "absurd energy": (reading(kwh=1e15), "limit"),
    "off the grid": (reading(start="2017-06-12T12:15:00-04:00"), "grid"),
    "seconds": (reading(start="2017-06-12T12:00:01-04:00"), "grid"),
    "an impossible time": (reading(start="2017-02-30T12:00:00-05:00"), "possible"),
    "no offset": (reading(start="2017-06-12T12:00:00"), "offset"),
    "an odd length": (reading(minutes=20), "minutes"),
    "the future": (reading(start="2099-06-12T12:00:00Z"), "future"),
    "usage in the future": (e.usage("2099-01-01", "2099-02-01"), "future"),
    "an unknown type": (reading(type="raeding"), "unknown"),
    "a misspelt account field": (e.account(cycleday=5), "cycle_day"),
    "no volts": (e.account(loss_factor=None), "volts"),
    "a loss factor of 1": (e.account(loss_factor=1), "fraction"),
    "an allocation of 0": (e.account(nypa=[e.allocation(0)]), "above 0"),
    "overlapping allocations": (
        e.account(nypa=[e.allocation(5), e.allocation(6, start=e.JUNE)]),
        "overlap",
    ),
    "a reserve typed as 18": (e.capacity(reserve=18), "0.18"),
    "a short profile": (e.profiles(6)[0] | {"kw": [1] * 23}, "24"),
    "a huge message": (json.dumps(reading()).encode() + b" " * 1_000_000, "limit"),
    "a long block": (reading(kwh=[1] * 40_001), "limit"),
    "a long id": (reading(account="A" * 129), "128"),
}


@pytest.mark.parametrize("name", BAD)
def test_bad_event(name):
    bad, cause = BAD[name]
    desk = Desk(e.JULY)
    desk.send(*GOOD[:2], bad, *GOOD[2:])
    billing = bill([*GOOD, bad], as_of=desk.now)
    for rejects, records in ((desk.rejects, desk.charges), (billing.rejects, billing.records)):
        (reject,) = rejects
        assert cause in reject.reason
        assert [record["total"] for record in records] == [e.JUNE_TOTAL]


def test_a_reject_keeps_its_origin_and_its_bytes():
    (reject,) = bill([("june.jsonl:7", b"{\xff")], as_of=instant(e.JULY)).rejects
    assert (reject.origin, reject.payload) == ("june.jsonl:7", b"{\xff")


@pytest.mark.parametrize(("hours_ahead", "rejected"), [(23, 0), (25, 1)])
def test_a_reading_may_be_a_day_ahead(hours_ahead, rejected):
    desk = Desk(NOON)
    assert len(desk.send(e.reading(desk.now + hours_ahead * HOUR, 1)).rejects) == rejected


def test_endless_rival_values_are_refused():
    desk = Desk(e.JULY)
    desk.send(*GOOD, *(e.reading(NOON, kwh) for kwh in range(40)))
    assert desk.record()["kwh"] in ("71930.000", "71931.000")
    assert "version" in desk.rejects[0].reason
    assert desk.send(e.reading(NOON, 100, version=1)).rejects == []
    assert desk.record()["total"] == e.JUNE_TOTAL


@pytest.mark.parametrize("source", ["account", "meter"])
def test_parked_readings_are_bounded_and_an_account_frees_their_room(source):
    desk = Desk(e.JULY, max_parked_readings=1000)
    first, second = e.load(**{source: "X1"}), e.load(**{source: "X2"})
    assert desk.send(first).rejects == []
    desk.restart()
    (reject,) = desk.send(second).rejects
    assert "1,000 readings already wait" in reject.reason
    assert desk.send(*GOOD).rejects == []

    meters = [{"meter": "X1"}] if source == "meter" else None
    desk.send(e.account(account="X1", meters=meters))
    assert desk.record(account="X1")["total"] == e.JUNE_TOTAL
    assert desk.send(second).rejects == []


def test_a_worker_rejects_readings_behind_its_window_and_bill_does_not():
    events = [e.account(rate="retail"), e.load(), e.load("2019-09-01", "2019-10-01")]
    late = e.reading(NOON, 80, version=1)
    desk = Desk("2019-10-01")
    desk.send(*events)
    desk.wait(2 * DAY)
    output = desk.send(late, e.reading("2017-10-12", 80))
    assert (len(output.rejects), output.charges) == (1, [])
    assert "correction window" in output.rejects[0].reason
    assert bill([*events, late], as_of=desk.now).records[0]["kwh"] == "71980.000"


def test_dropping_old_state_neither_voids_nor_bills_again():
    desk = Desk("2017-10-01", correction_months=1)
    # Until a year's peak is known, any of its readings may set a tag, and all are kept.
    events = [e.account(), *e.june_market(), e.system_peak("2017-07-19T17:00"), e.load()]
    desk.send(*events)
    june_days = {key for key in desk.books.store if key.startswith(rows.DAY)}
    desk.send(e.prices("2017-09-01", "2017-10-01"), e.capacity("2017-09"))
    desk.send(e.load("2017-09-01", "2017-10-01"))
    desk.wait(3 * DAY)
    desk.restart()
    assert june_days and june_days.isdisjoint(desk.books.store)
    desk.send(*events, e.account(version=1))
    desk.wait(3 * DAY)
    assert [record["id"] for record in desk.charges] == ["A1/2017-06-01/1", "A1/2017-09-01/1"]
    assert desk.accrual()["status"] == "closed"


def test_the_tag_and_p_outlive_the_window():
    desk = Desk(e.AUGUST, correction_months=2)
    terms = e.account(start="2016-08-01", ucap_kw=None, nypa=[e.allocation(50)])
    last_summer = e.load("2016-08-01", "2016-09-01", but={"2016-08-11T16:00": [150, 200]})
    desk.send(terms, e.system_peak(), last_summer, *e.summer_market())
    desk.send(e.load())
    desk.wait(3 * DAY)
    desk.restart()
    desk.send(e.load(e.JULY, e.AUGUST))
    assert desk.accrual(e.JULY)["tag"] == {"kw": "150.000", "source": "metered"}
    assert desk.record(e.JULY)["nypa"]["capacity_ratio"] == "0.250000"
