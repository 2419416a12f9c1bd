"""Meters are not accounts."""

from itertools import accumulate, permutations

import pytest

from stream.ledger import bill
from tests import cases
from tests.ledger import events as e
from tests.ledger.desk import Desk
from tests.reference.basics import DAY, HOUR, instant

NOON = "2017-06-14T12:00"


def meter(name, **fields):
    return {"meter": name} | fields


def opened(*meters):
    desk = Desk(e.JULY)
    desk.send(e.account(meters=list(meters)), *e.june_market())
    return desk


def test_meters_add_up_before_demand_is_taken():
    desk = opened(meter("M1"), meter("M2", multiplier=10))
    desk.send(e.load(meter="M1", kwh=60, but={NOON: [90, 30]}))
    assert desk.charges == []
    desk.send(e.load(meter="M2", kwh=4, but={NOON: [1, 7]}))
    assert (desk.record()["demand_kw"], desk.record()["total"]) == ("100.000", e.JUNE_TOTAL)


def test_an_interval_is_received_once_all_meters_have_reported():
    desk = opened(meter("M1"), meter("M2"))
    desk.send(e.load(meter="M1", kwh=60), e.load(meter="M2", kwh=40, but={NOON: [None]}))
    assert (desk.accrual()["intervals_received"], desk.accrual()["kwh"]) == (719, "71960.000")
    desk.restart()
    desk.send(e.reading(NOON, 40, meter="M2"))
    assert (desk.record()["reason"], desk.record()["total"]) == ("complete", e.JUNE_TOTAL)


def test_meters_that_lose_to_a_shorter_reading_of_the_account_leave_it_a_gap():
    desk = opened(meter("M1"), meter("M2"))
    desk.send(e.reading(NOON, 25, minutes=15), e.close())
    desk.send(e.load(meter="M1", kwh=60), e.load(meter="M2", kwh=40))
    assert (desk.record()["estimated_kwh"], desk.record()["total"]) == ("75.000", e.JUNE_TOTAL)


def test_meters_of_different_lengths_add_up():
    desk = opened(meter("M1"), meter("M2"))
    desk.send(e.load(meter="M1", kwh=60), e.load(meter="M2", kwh=10, minutes=15))
    assert (desk.record()["demand_kw"], desk.record()["total"]) == ("100.000", e.JUNE_TOTAL)


def test_one_meters_correction_revises_the_sum():
    desk = opened(meter("M1"), meter("M2"))
    desk.send(e.load(meter="M1", kwh=60, version=5), e.load(meter="M2", kwh=40))
    for kwh, adjustment in ((20, "-1.00"), (0, "-1.00")):
        (record,) = desk.send(e.reading(NOON, kwh, meter="M2")).charges
        assert record["adjustment"] == adjustment
    # The sum returns to a value that it has had before, which is no repeat.
    (record,) = desk.send(e.reading(NOON, 100, meter="M1", version=5)).charges
    assert record["total"] == e.JUNE_TOTAL


def test_an_exchange_mid_period_counts_each_meter_only_while_in_service():
    desk = opened(meter("OLD", end=e.stamp(NOON)), meter("NEW", start=e.stamp(NOON), multiplier=50))
    desk.send(e.load(meter="OLD", but={NOON: [777] * 5}), e.load(meter="NEW", kwh=2))
    assert (desk.record()["demand_kw"], desk.record()["total"]) == ("100.000", e.JUNE_TOTAL)


def test_an_unknown_meter_waits_for_its_account():
    desk = Desk(e.JULY)
    desk.send(e.load(meter="M1"), *e.june_market())
    desk.wait(5 * DAY)
    desk.restart()
    desk.send(e.account(meters=[meter("M1")]))
    assert [one["waiting"] for one in desk.status if one["kind"] == "meter"] == [True, False]
    assert desk.record()["total"] == e.JUNE_TOTAL


def test_bill_lists_an_unknown_meter_as_held():
    (held,) = bill([e.load(meter="M1")], as_of=instant(e.JULY)).held
    assert (held["kind"], held["meter"], held["first_day"]) == ("meter", "M1", e.JUNE)


def test_a_corrected_multiplier_revises_the_bill():
    desk = opened(meter("M1"))
    desk.send(e.load(meter="M1", kwh=10))
    (record,) = desk.send(e.account(meters=[meter("M1", multiplier=10)], version=1)).charges
    assert (record["reason"], record["total"]) == ("account", e.JUNE_TOTAL)


def test_a_meter_moves_to_another_account_with_its_readings():
    first = e.account(meters=[meter("M1"), meter("M2")])
    readings = [e.load(meter="M1"), e.load(meter="M2", kwh=30)]
    moved = [
        e.account(meters=[meter("M1")], version=1),
        e.account(account="A2", meters=[meter("M2")]),
    ]
    for order in permutations([[first], readings, moved[:1], moved[1:]]):
        desk = Desk(e.JULY)
        desk.send(*e.june_market())
        for events in order:
            desk.send(*events)
        billed = {record["account"]: record["kwh"] for record in desk.standing()}
        assert billed == {"A1": "72000.000", "A2": "21600.000"}
        desk.check_books_add_up()


def test_a_meter_serves_two_tenants_in_turn():
    change = "2017-06-11"
    tenants = [
        e.account(end=change, meters=[meter("M1", end=change)]),
        e.account(account="A2", start=change, meters=[meter("M1", start=change)]),
    ]
    records = bill([e.load(meter="M1"), *tenants, *e.june_market()], as_of=instant(e.JULY)).records
    assert [record["kwh"] for record in records] == ["24000.000", "48000.000"]


def test_registers_in_any_order_bill_as_their_intervals_do():
    kwh = [hour % 17 + 0.25 for hour in range(720)]
    reads = [read % 10_000 for read in accumulate([7000, *kwh])]
    messages = [
        e.register(instant(e.JUNE) + first * HOUR, reads[first : first + 50], meter="M1")
        | {"rollover": 10_000, "multiplier": 2}
        for first in range(0, 721, 50)
    ]
    desk = opened(meter("M1", multiplier=3))
    for message in messages[::2] + messages[::-1]:
        desk.send(message)
        desk.restart()
    plain = [e.account(), *e.june_market(), e.reading(e.JUNE, [6 * value for value in kwh])]
    assert desk.rejects == []
    wanted = cases.by_period(bill(plain, as_of=desk.now).records)
    assert cases.by_period(desk.standing()) == wanted


@pytest.mark.parametrize(
    ("reads", "fields", "kwh"),
    [
        ([99_998, 3], {"rollover": 100_000}, "5.000"),
        ([99_998, 3], {}, "5.000"),
        ([65_530, 4], {"rollover": 65_536}, "10.000"),
        ([870, 40], {"rollover": 1000}, "170.000"),
        ([7, 7], {}, "0.000"),
    ],
)
def test_rollover(reads, fields, kwh):
    desk = opened()
    desk.send(e.register(NOON, reads[:1], **fields))
    desk.send(e.register(instant(NOON) + HOUR, reads[1:], **fields))
    assert (desk.accrual()["kwh"], desk.rejects) == (kwh, [])


@pytest.mark.parametrize("bad_read", [40_000, 3, 50_009.5])
def test_a_backward_step_is_rejected_and_never_billed(bad_read):
    desk = opened()
    desk.send(e.register(NOON, [50_000, 50_010]))
    (reject,) = desk.send(e.register("2017-06-14T14:00", [bad_read])).rejects
    assert "backward" in reject.reason
    desk.send(e.register("2017-06-14T15:00", [50_030]))
    assert (desk.accrual()["kwh"], desk.accrual()["demand_kw"]) == ("30.000", "10.000")


def test_no_energy_is_spread_over_a_dial_that_may_have_gone_round():
    desk = opened()
    assert desk.send(e.register(NOON, [500, 600, 0, 300, 650, 700], rollover=1000)).rejects
    assert (desk.accrual()["kwh"], desk.accrual()["intervals_received"]) == ("150.000", 2)


def test_missing_reads_spread_the_known_energy_as_an_estimate():
    desk = opened()
    desk.send(e.register(NOON, [0, None, None, 100]))
    assert (desk.accrual()["kwh"], desk.accrual()["estimated_kwh"]) == ("100.000", "100.000")
    desk.send(e.register("2017-06-14T13:00", [10, 20]))
    assert (desk.accrual()["kwh"], desk.accrual()["estimated_kwh"]) == ("100.000", "0.000")
    assert desk.accrual()["demand_kw"] == "80.000"


def test_a_corrected_read_moves_energy_between_its_two_intervals():
    desk = opened()
    desk.send(e.register(NOON, [0, 90, 100]))
    desk.send(e.register("2017-06-14T13:00", [50], version=1))
    assert (desk.accrual()["kwh"], desk.accrual()["demand_kw"]) == ("100.000", "50.000")
