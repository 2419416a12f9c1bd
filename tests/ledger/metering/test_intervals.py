"""Interval lengths, overlaps and demand."""

from itertools import permutations

import pytest

from stream.ledger import bill
from tests.ledger import events as e
from tests.ledger.desk import Desk
from tests.reference.basics import instant

TEN = "2017-06-14T10:00"


def hour(kwh, **fields):
    return e.reading(TEN, kwh, **fields)


def quarters(*kwh, **fields):
    return e.reading(TEN, list(kwh), minutes=15, **fields)


# Readings, then the kWh and the demand that they leave.
OVERLAPS = {
    "the shorter wins": ([hour(100), quarters(1, 2, 3, 4)], "10.000", "16.000"),
    "the higher version wins": ([hour(100, version=1), quarters(1, 2, 3, 4)], "100.000", "100.000"),
    "actual wins": ([hour(100), quarters(1, 2, 3, 400, estimated=True)], "100.000", "100.000"),
    "version beats actual": ([hour(9, version=1, estimated=True), quarters(99)], "9.000", "9.000"),
    "the loser is dropped whole": ([hour(100), quarters(None, 2)], "2.000", "8.000"),
    "three lengths": (
        [hour(100), quarters(1, 2, 3, 4), e.reading(TEN, 50, minutes=30, version=1)],
        "57.000",
        "100.000",
    ),
    "a loser comes back with a higher version": (
        [hour(100), quarters(1, 2, 3, 4), hour(100, version=1)],
        "100.000",
        "100.000",
    ),
    "five-minute loads of 100, 100 and 400 kW": (
        [e.reading(TEN, ["8.333333", "8.333333", "33.333334"], minutes=5)],
        "50.000",
        "200.000",
    ),
    "windows follow the clock": (
        [e.reading(TEN, [0, 0, 10, 10, 0, 0], minutes=5)],
        "20.000",
        "40.000",
    ),
}


@pytest.mark.parametrize("name", OVERLAPS)
def test_overlapping_intervals_are_never_both_counted(name):
    readings, kwh, demand_kw = OVERLAPS[name]
    for order in permutations(readings):
        desk = Desk("2017-06-15")
        desk.send(e.account(), *e.june_market())
        for reading in order:
            desk.send(reading)
            desk.restart()
        assert (desk.accrual()["kwh"], desk.accrual()["demand_kw"]) == (kwh, demand_kw)


def test_a_meter_that_changes_length_mid_period():
    change = "2017-06-14T11:00"
    halves = [e.load(end=change), e.load(change, kwh=25, minutes=15)]
    (record,) = bill([e.account(), *e.june_market(), *halves], as_of=instant(e.JULY)).records
    assert (record["reason"], record["demand_kw"]) == ("complete", "100.000")
    assert record["total"] == e.JUNE_TOTAL


@pytest.mark.parametrize(
    ("gap_start", "gap_end"),
    [
        ("2017-06-14T10:00", "2017-06-14T11:00"),
        ("2017-06-14T06:00", "2017-06-14T16:00"),
        ("2017-06-23T22:00", "2017-06-26T02:00"),
    ],
)
@pytest.mark.parametrize(("before", "after"), [(60, 15), (15, 60), (5, 30)])
def test_a_gap_at_a_change_of_length_keeps_a_flat_load_flat(gap_start, gap_end, before, after):
    halves = [
        e.load(end=gap_start, kwh=2 * before, minutes=before),
        e.load(gap_end, kwh=2 * after, minutes=after),
    ]
    (record,) = bill([e.account(rate="retail"), *halves], as_of=instant(e.AUGUST)).records
    assert (record["kwh"], record["demand_kw"]) == ("86400.000", "120.000")


def test_correcting_the_peak_away_lowers_demand():
    desk = Desk("2017-06-20")
    but = {TEN: [900], "2017-06-02T03:00": [150]}
    desk.send(e.account(nypa=[e.allocation(75)]), e.load(end="2017-06-20", but=but))
    desk.send(hour(100, version=1))
    assert (desk.accrual()["demand_kw"], desk.accrual()["nypa"]["ratio"]) == ("150.000", "0.500000")


@pytest.mark.parametrize(("usd_per_mwh", "amount"), [(5, "0.01"), (-5, "-0.01"), (-4.9, "0.00")])
def test_half_a_cent_rounds_away_from_zero(usd_per_mwh, amount):
    events = [e.account(), e.capacity(), e.prices(usd_per_mwh=usd_per_mwh)]
    (record,) = bill([*events, e.load(kwh=0, but={TEN: [1]})], as_of=instant(e.JULY)).records
    assert record["lines"][0]["amount"] == amount


def test_a_period_of_zeros_is_billed_its_capacity():
    terms = e.account(nypa=[e.allocation(50)], peak_period_demand_kw={"2017": 100})
    (record,) = bill([terms, *e.june_market(), e.load(kwh=0)], as_of=instant(e.JULY)).records
    assert (record["kwh"], record["nypa"]["ratio"]) == ("0.000", "1.000000")
    assert record["total"] == "230.00"
