"""Running totals."""

import random
from decimal import Decimal

import pytest

from tests import cases, reference
from tests.ledger import events as e
from tests.ledger.desk import Desk
from tests.reference.basics import HOUR, instant


def test_a_recharge_account_hour_by_hour():
    rng = random.Random(1)
    start, end, peak_hour = "2017-10-30", "2017-11-08", 190
    count = e.hours_between(start, end)
    terms = e.account(start=start, end=end, cycle_day=20, loss_factor=None, volts=4160)
    terms |= {"peak_period_demand_kw": {"2017": 900}}
    terms |= {"nypa": [e.allocation(400, start="2017-10-31")]}
    events = [terms, e.capacity("2017-10"), e.capacity("2017-11", monthly_price=1.37)]
    events.append(e.price(start, [round(rng.uniform(-5, 90), 2) for _ in range(count)]))
    desk = Desk(start)
    desk.send(*events)

    nypa_kwh = []
    for hour in range(count):
        kwh = 2000 if hour == peak_hour else round(rng.uniform(300, 700), 3)
        events.append(e.reading(instant(start) + hour * HOUR, kwh))
        desk.wait(HOUR)
        (accrual,) = desk.send(events[-1]).accruals
        from_scratch = reference.accrual(events, "A1", start, desk.now)
        assert cases.figures(accrual) == cases.figures(from_scratch), f"hour {hour}"
        assert (accrual["intervals_received"], accrual["intervals_expected"]) == (hour + 1, count)
        nypa_kwh.append(Decimal(accrual["nypa"]["kwh"]))

    assert nypa_kwh[peak_hour] < nypa_kwh[peak_hour - 1] / 2
    assert cases.by_period(desk.charges) == cases.by_period(reference.bill(events, desk.now))


def test_a_reading_waits_for_its_account_and_then_for_its_price():
    desk = Desk("2017-06-02")
    desk.send(e.reading(e.JUNE, [100, 100]))
    assert (desk.accrual()["waiting_for"], desk.accrual()["total"]) == (["account"], None)

    desk.send(e.account(), e.capacity())
    assert "price" in e.kinds(desk.accrual()["waiting_for"])
    assert desk.accrual()["intervals_unpriced"] == 2

    desk.send(e.price(e.JUNE, [50, 30]))
    assert desk.accrual()["intervals_unpriced"] == 0
    assert desk.accrual()["lines"][0] == {"code": "energy", "amount": "8.00"}


HOURLY = [e.account(), e.load(), *e.june_market()]
PROFILE = [e.profile_account(), e.usage(), *e.profile_market()]
SPLIT = {"nypa": [e.allocation(50)], "version": 1}


def without(events, kind):
    return [event for event in events if event["type"] != kind]


@pytest.mark.parametrize(
    ("events", "cause"),
    [
        (without(HOURLY, "price"), "price"),
        ([*without(HOURLY, "price"), e.price(e.JUNE, [50] * 719 + [None])], "price"),
        ([*without(HOURLY, "price"), e.prices(market="forward")], "price"),
        ([*without(HOURLY, "price"), e.prices(zone="WEST")], "price"),
        (without(HOURLY, "capacity"), "capacity"),
        ([*without(HOURLY, "capacity"), e.capacity(locality="G-J")], "capacity"),
        ([*HOURLY, e.account(ucap_kw={"2016": 100}, version=1)], "system_peak"),
        ([*HOURLY, e.account(ucap_kw=None, version=1), e.system_peak()], "profile"),
        ([*HOURLY, e.account(**SPLIT), e.system_peak()], "peak_period_demand"),
        ([*without(HOURLY, "reading"), e.usage()], "readings"),
        (without(PROFILE, "price"), "forward_price"),
        (without(PROFILE, "adders"), "adders"),
        (without(PROFILE, "profile"), "profile"),
        (without(PROFILE, "system_peak"), "system_peak"),
        ([e.account(rate="retail", **SPLIT), e.usage()], "demand"),
    ],
)
def test_a_period_that_lacks_an_input_is_held_and_names_it(events, cause):
    desk = Desk("2017-07-10")
    desk.send(*events, e.close())
    desk.wait(2 * HOUR)
    assert desk.charges == []
    assert desk.accrual()["status"] == "held"
    assert cause in e.kinds(desk.accrual()["waiting_for"])


def test_a_spike_is_named_on_the_accrual_and_the_record_until_it_is_corrected():
    desk = Desk("2017-07-01")
    desk.send(e.account(), *e.june_market())
    desk.send(e.load(end="2017-06-20", but={"2017-06-12T14:00": [5000]}))
    desk.send(e.load("2017-06-20"))
    for warned in (desk.accruals[-2], desk.record()):
        assert e.kinds(warned["warnings"]) == ["spike", "scale"]
        assert "2017-06-12T14:00:00-04:00" in warned["warnings"][0]

    desk.send(e.reading("2017-06-12T14:00", 100, version=1))
    assert (desk.record()["warnings"], desk.record()["total"]) == ([], e.JUNE_TOTAL)


def test_a_busy_afternoon_is_no_spike():
    desk = Desk("2017-07-01")
    desk.send(e.account(), *e.june_market(), e.load(but={"2017-06-12T12:00": [400, 450, 420, 380]}))
    assert desk.record()["warnings"] == []
