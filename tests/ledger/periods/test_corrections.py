"""A correction revises each closed period that it changes, and no other."""

import pytest

from tests.ledger import events as e
from tests.ledger.desk import Desk
from tests.reference.basics import DAY, HOUR

NOON = "2017-06-12T12:00"


def two_closed_months(*more):
    desk = Desk("2017-08-02")
    desk.send(e.account(service_class="SC1"), *e.summer_market(), e.load(end=e.AUGUST), *more)
    assert len(desk.standing()) == len(desk.charges) >= 2
    desk.restart()
    return desk


def issued(output):
    return sorted(
        (record["period_start"], record["reason"], record["adjustment"])
        for record in output.charges
    )


def terms(**fields):
    return e.account(service_class="SC1", **fields)


CORRECTIONS = {
    "a reading": ([e.reading(NOON, 80, version=1)], [(e.JUNE, "reading", "-1.00")]),
    "a later reading, same version": ([e.reading(NOON, 80)], [(e.JUNE, "reading", "-1.00")]),
    "zero is a value": ([e.reading(NOON, 0)], [(e.JUNE, "reading", "-5.00")]),
    "a block across both periods": (
        [e.reading("2017-06-30T23:00", [80, 60])],
        [(e.JUNE, "reading", "-1.00"), (e.JULY, "reading", "-2.00")],
    ),
    "an estimate at a higher version": (
        [e.reading(NOON, 100, version=1, estimated=True)],
        [(e.JUNE, "reading", "0.00")],
    ),
    "a price": ([e.price(NOON, 60, version=1)], [(e.JUNE, "price", "1.00")]),
    "a negative price": ([e.price(e.JULY, -50)], [(e.JULY, "price", "-10.00")]),
    "capacity": ([e.capacity("2017-07", spot_price=3)], [(e.JULY, "capacity", "10.00")]),
    "new adders": ([e.adders("2017-07", ntac=0.001)], [(e.JULY, "adders", "74.40")]),
    "adders that July lacks, which gains a warning": (
        [e.adders(ntac=0.001)],
        [(e.JUNE, "adders", "72.00"), (e.JULY, "adders", "0.00")],
    ),
    "the tag": (
        [terms(ucap_kw={"2017": 200})],
        [(e.JUNE, "account", "460.00"), (e.JULY, "account", "460.00")],
    ),
    "terms from July": (
        [terms(ucap_kw={"2017": 50}, effective=e.JULY)],
        [(e.JULY, "account", "-230.00")],
    ),
    "terms from mid-June wait for July": (
        [terms(ucap_kw={"2017": 50}, effective="2017-06-15")],
        [(e.JULY, "account", "-230.00")],
    ),
    "an earlier end": ([terms(end=e.JULY)], [(e.JULY, "void", "-4180.00")]),
    "a later start": ([terms(start=e.JULY)], [(e.JUNE, "void", "-4060.00")]),
    "an end within July": ([terms(end="2017-07-31")], [(e.JULY, "account", "-134.84")]),
    "a repeat": ([e.load(), *e.summer_market(), terms()], []),
    "the same value at a higher version": ([e.load(version=3), e.prices(version=3)], []),
    "the same terms at a higher version": ([terms(version=1)], []),
    "an estimate against an actual": ([e.reading(NOON, 5, estimated=True)], []),
    "null": ([e.reading(NOON, [None], version=9), e.price(NOON, [None], version=9)], []),
    "too small to print": ([e.reading(NOON, 99.9999)], []),
    "another zone": ([e.price(NOON, 999, zone="WEST")], []),
    "another market": ([e.price(NOON, 999, market="forward")], []),
    "another locality": ([e.capacity(locality="G-J", spot_price=9)], []),
    "another class": ([e.adders(service_class="SC2", ntac=0.5)], []),
    "an unused profile and peak": ([*e.profiles(6), e.system_peak()], []),
    "another year's tag": ([terms(ucap_kw={"2017": 100, "2018": 7})], []),
    "a close of a whole period": ([e.close()], []),
}


@pytest.mark.parametrize("name", CORRECTIONS)
def test_correction(name):
    events, expected = CORRECTIONS[name]
    desk = two_closed_months()
    output = desk.send(*events)
    assert (issued(output), output.rejects) == (expected, [])
    assert desk.send(*events).charges == []
    assert desk.wait(5 * DAY).charges == []
    desk.check_books_add_up()


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (e.reading(NOON, 100), e.reading(NOON, 80)),
        (e.prices(), e.price(NOON, 70)),
        (e.capacity(), e.capacity(spot_price=5)),
        (terms(), terms(loss_factor=0.5)),
    ],
    ids=["reading", "price", "capacity", "account"],
)
def test_a_replaced_value_sent_again_is_a_repeat(first, second):
    desk = two_closed_months()
    assert desk.send(second).charges
    desk.restart()
    assert desk.send(first).charges == []
    assert desk.send(first | {"version": 1}).charges
    assert desk.record()["total"] == e.JUNE_TOTAL
    assert desk.send(second).charges == []


def test_a_corrected_cycle_voids_the_periods_that_it_removes():
    desk = two_closed_months()
    output = desk.send(terms(cycle_day=15, version=1))
    assert [(start, reason) for start, reason, _ in issued(output)][::2] == [
        (e.JUNE, "account"),
        (e.JULY, "void"),
    ]
    assert desk.record()["period_end"] == "2017-06-15"
    assert desk.record("2017-06-15")["revision"] == 1
    assert (desk.record(e.JULY)["total"], desk.accrual(e.JULY)["status"]) == ("0.00", "void")

    desk.restart()
    desk.send(terms(version=2))
    assert (desk.record(e.JULY)["revision"], desk.record(e.JULY)["total"]) == (3, "4180.00")
    assert desk.record("2017-06-15")["reason"] == "void"
    desk.check_books_add_up()


def test_a_period_that_loses_an_input_keeps_its_record_and_is_held():
    desk = two_closed_months()
    assert desk.send(terms(zone="WEST", version=1)).charges == []
    assert (desk.accrual()["status"], desk.accrual()["revision"]) == ("held", 1)
    assert issued(desk.send(e.prices(zone="WEST", usd_per_mwh=60))) == [(e.JUNE, "price", "720.00")]


PROFILE_CORRECTIONS = {
    "usage": ([e.usage(kwh=1440)], "47.80"),
    "price": ([e.prices(market="forward", true_up=10)], "7.20"),
    "adders": ([e.adders(ufe=0.02)], "7.20"),
    "profile": (e.profiles(8, kw=2), "4.60"),
    "system_peak": ([e.system_peak(growth_factor={"SC1": 2})], "4.60"),
    "capacity": ([e.capacity(spot_price=12)], "1.00"),
}


@pytest.mark.parametrize("reason", PROFILE_CORRECTIONS)
def test_correction_on_the_profile_rate(reason):
    events, adjustment = PROFILE_CORRECTIONS[reason]
    desk = Desk(e.JULY)
    desk.send(e.profile_account(), e.usage(), *e.profile_market())
    assert desk.record()["total"] == "47.80"
    desk.restart()
    assert issued(desk.send(*events)) == [(e.JUNE, reason, adjustment)]


def test_a_null_demand_does_not_erase_a_known_one():
    desk = Desk(e.JULY)
    desk.send(e.account(rate="retail", nypa=[e.allocation(400)]), e.usage(demand_kw=1000))
    desk.send(e.usage(kwh=800, demand_kw=None, version=1))
    assert (desk.record()["kwh"], desk.record()["demand_kw"]) == ("800.000", "1000.000")


def with_last_summer(**fields):
    """June 2017, and the August before it that holds the system peak hour."""
    desk = Desk(e.JULY)
    account = terms(start="2016-08-01", ucap_kw=None, **fields)
    desk.send(account, e.system_peak(), *e.profiles(8, kw=50), *e.june_market(), e.load())
    return desk


def test_the_peak_hour_reading_replaces_the_profile_tag_and_can_be_corrected():
    desk = with_last_summer()
    assert desk.accrual()["tag"] == {"kw": "50.000", "source": "profile"}
    assert desk.send(e.reading("2016-08-11T16:00", 300, estimated=True)).charges == []
    assert desk.send(e.reading("2016-08-11T15:00", 300)).charges == []
    for version, kwh, adjustment in ((0, 100, "230.00"), (1, 200, "460.00")):
        desk.restart()
        output = desk.send(e.reading("2016-08-11T16:00", kwh, version=version))
        assert issued(output) == [(e.JUNE, "peak_period", adjustment)]


def test_a_moved_system_peak_moves_the_tag():
    desk = with_last_summer()
    desk.send(e.reading("2016-08-11T16:00", [100, 200]))
    output = desk.send(e.system_peak("2016-08-11T17:00", version=1))
    assert issued(output) == [(e.JUNE, "system_peak", "460.00")]


def test_the_peak_period_sets_the_capacity_ratio_once_it_is_whole_or_estimated():
    desk = with_last_summer(nypa=[e.allocation(50)])
    desk.send(e.load("2016-08-01", "2016-08-31"))
    assert e.kinds(desk.accrual()["waiting_for"]) == ["peak_period_demand"]
    desk.wait(2 * HOUR)
    assert desk.record()["nypa"]["capacity_ratio"] == "0.500000"
    desk.restart()
    assert issued(desk.send(e.reading("2016-08-31", 200))) == [(e.JUNE, "peak_period", "115.00")]


@pytest.mark.parametrize(
    ("start", "source"), [("2017-03-31", "metered"), ("2017-04-01", "profile")]
)
def test_a_customer_new_since_april_has_no_metered_tag(start, source):
    desk = with_last_summer()
    desk.send(e.reading("2016-08-11T16:00", 100), terms(start=start, ucap_kw=None, version=1))
    assert desk.accrual()["tag"]["source"] == source
