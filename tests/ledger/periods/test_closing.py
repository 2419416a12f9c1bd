"""When a period closes, and how its gaps are filled."""

import pytest

from stream.ledger import bill
from tests.ledger import events as e
from tests.ledger.desk import Desk
from tests.reference.basics import DAY, HOUR, MINUTE, instant

ONE_GAP = {"2017-06-12T10:00": [None]}


def opened(now, *events, **rules):
    desk = Desk(now, **rules)
    desk.send(e.account(), *e.june_market(), *events)
    return desk


def test_a_whole_period_closes_at_once():
    record = opened(e.JULY, e.load()).record()
    assert (record["reason"], record["total"]) == ("complete", e.JUNE_TOTAL)


def test_a_silent_meter_is_estimated_at_its_deadline_and_not_before():
    desk = opened("2017-06-30", e.load(end="2017-06-30"))
    desk.restart()
    assert desk.wait(DAY + 72 * HOUR - MINUTE).charges == []
    (record,) = desk.wait(2 * MINUTE).charges
    assert (record["reason"], record["estimated_kwh"]) == ("deadline", "2400.000")
    assert record["total"] == e.JUNE_TOTAL


def test_a_backfill_is_not_closed_by_todays_clock():
    desk = opened("2018-09-01", e.load(end="2017-06-29"))
    for day in ("2017-06-29T00:00", "2017-06-29T12:00"):
        assert desk.wait(50 * MINUTE).charges == []
        desk.send(e.reading(day, [100] * 12))
    desk.restart()
    assert desk.wait(50 * MINUTE).charges == []
    desk.send(e.load("2017-06-30"))
    assert [record["reason"] for record in desk.charges] == ["complete"]


def test_a_live_feed_does_not_put_off_the_deadline_for_ever():
    desk = opened(e.JULY, e.load(but=ONE_GAP))
    for hour in range(0, 96, 2):
        desk.wait(2 * HOUR)
        desk.send(e.reading(instant(e.JULY) + hour * HOUR, [100, 100]))
    assert desk.record()["reason"] == "deadline"


def test_the_deadline_and_the_quiet_time_are_settings():
    desk = opened(e.JULY, e.load(but=ONE_GAP), deadline_hours=0.1, quiet_minutes=10)
    assert desk.wait(9 * MINUTE).charges == []
    assert len(desk.wait(2 * MINUTE).charges) == 1


@pytest.mark.parametrize(("missing_hours", "billed"), [(72, True), (73, False)])
def test_over_a_tenth_missing_is_held_until_closed_by_name(missing_hours, billed):
    desk = opened(e.JULY, e.load(but={"2017-06-12": [None] * missing_hours}))
    desk.wait(4 * DAY)
    assert desk.accrual()["status"] == ("closed" if billed else "held")
    desk.send(e.close())
    assert [record["reason"] for record in desk.charges] == ["deadline" if billed else "close"]


def test_a_close_that_comes_early_is_remembered():
    desk = Desk(e.JULY)
    desk.send(e.close())
    desk.restart()
    desk.send(e.account(), e.load(but=ONE_GAP), e.capacity())
    assert desk.charges == []
    desk.send(e.prices())
    assert (desk.record()["reason"], desk.record()["total"]) == ("close", e.JUNE_TOTAL)


def test_a_period_with_no_readings_stays_held_even_after_close():
    desk = opened("2017-09-10", e.close())
    desk.wait(DAY)
    assert desk.charges == []
    assert desk.accrual()["kwh"] is None
    assert desk.accrual()["empty_until"] == [e.JULY, e.AUGUST, "2017-09-01"]
    assert (desk.accrual()["status"], desk.accrual("2017-09-01")["status"]) == ("held", "open")


def test_a_new_period_opens_for_an_account_that_went_silent():
    desk = opened(e.JULY, e.load())
    desk.wait(40 * DAY)
    assert desk.accrual(e.JULY)["status"] == "held"
    assert desk.accrual(e.AUGUST)["status"] == "open"


def test_a_reading_from_the_far_future_is_rejected_and_closes_nothing():
    desk = opened("2017-06-30", e.load(end="2017-06-30"))
    (reject,) = desk.send(e.reading("2099-01-01", 100)).rejects
    assert "future" in reject.reason
    assert desk.wait(2 * HOUR).charges == []


def test_late_readings_replace_estimates():
    desk = opened(e.JULY, e.load(but=ONE_GAP), e.close())
    (record,) = desk.send(e.reading("2017-06-12T10:00", 80)).charges
    assert (record["estimated_kwh"], record["adjustment"]) == ("0.000", "-1.00")


def estimated_kwh(*readings, start=e.JUNE, end=e.JULY):
    terms = e.account(rate="retail", start=start, end=end)
    records = bill([terms, *readings, e.close(start)], as_of=instant("2018-01-01")).records
    return records[0]["estimated_kwh"] if records else "held"


def at_ten(**kwh_by_day):
    return {f"2017-06-{day[1:]}T10:00": [kwh] * 3 for day, kwh in kwh_by_day.items()}


# 2017-06-14 is a Wednesday, and the 17th a Saturday.
ESTIMATES = {
    "a line between actual values": ({"2017-06-14T09:00": [70, None, None, 100]}, "170.000"),
    "zero is an actual value": ({"2017-06-14T09:00": [0, None, 0]}, "0.000"),
    "a line across midnight": ({"2017-06-14T22:00": [10, None, None, 40]}, "50.000"),
    "three hours take like days, the earlier on a tie": (
        at_ten(d12=10, d13=20, d14=None, d15=30, d16=1000),
        "60.000",
    ),
    "a Monday skips the weekend": (
        at_ten(d10=1000, d11=1000, d12=None, d13=10, d14=20, d09=30, d15=1000),
        "60.000",
    ),
    "a Saturday takes Saturdays": (at_ten(d03=10, d10=20, d17=None, d24=60), "90.000"),
    "fewer days if need be": (at_ten(d03=None, d10=None, d17=None, d24=7), "63.000"),
    "no like day": (at_ten(d03=None, d10=None, d17=None, d24=None), "held"),
    "the first hour has no left end": ({e.JUNE: [None, 7], "2017-06-02": [40]}, "80.000"),
}


@pytest.mark.parametrize("name", ESTIMATES)
def test_estimate(name):
    but, expected = ESTIMATES[name]
    assert estimated_kwh(e.load(but=but)) == expected


def test_four_missing_quarter_hours():
    but = {"2017-06-14T09:00": [75, None, None, None, None, 100]}
    billing = bill(
        [e.account(rate="retail"), e.load(but=but, minutes=15), e.close()],
        as_of=instant(e.JULY),
        hours_for="A1",
    )
    blocks = [block for day in billing.hours for block in day["blocks"]]
    (estimate,) = [block["kwh"] for block in blocks if block["quality"] == "estimate"]
    assert [float(kwh) for kwh in estimate] == [80, 85, 90, 95]


def test_a_senders_estimate_is_counted_but_is_no_end_of_a_line():
    gap = e.load(but={"2017-06-14T09:00": [None, None]})
    assert estimated_kwh(gap, e.reading("2017-06-14T09:00", 10, estimated=True)) == "110.000"


def test_like_days_go_by_the_wall_clock_across_the_autumn_change():
    sundays = {f"2017-11-{day}T10:00": [10] * 3 for day in (12, 19, 26)}
    november = {"start": "2017-11-01", "end": "2017-12-01"}
    gap = e.load(but=sundays | {"2017-11-05T10:00": [None] * 3}, **november)
    assert estimated_kwh(gap, **november) == "30.000"


def test_our_estimates_never_set_demand():
    # The half hour would be 90 + 95 with the estimate, and a 370 kW demand.
    but = {"2017-06-14T10:00": [90, None, 100, 0]}
    terms = e.account(rate="retail", demand_minutes=30)
    events = [terms, e.load(kwh=10, minutes=15, but=but), e.close()]
    assert bill(events, as_of=instant(e.JULY)).records[0]["demand_kw"] == "200.000"


def test_a_line_reaches_into_the_next_period_once_that_has_a_reading():
    desk = opened("2017-07-02", e.load(but={"2017-06-30T22:00": [10, None]}), e.close())
    assert desk.record()["estimated_kwh"] == "100.000"
    for kwh, estimate in ((20, "15.000"), (40, "25.000")):
        desk.restart()
        desk.send(e.reading(e.JULY, [kwh, 100]))
        assert desk.record()["estimated_kwh"] == estimate


@pytest.mark.parametrize(
    ("terms", "start", "end", "ucap"),
    [
        ([e.account(start="2017-06-28", read_dates=[e.JULY, e.AUGUST])], "2017-06-28", e.JULY, 44),
        ([e.account(end="2017-06-04", read_dates=[e.JUNE])], e.JUNE, "2017-06-04", 44),
        (
            [e.account(), e.account(effective="2017-06-10", end="2017-06-16")],
            e.JUNE,
            "2017-06-16",
            220,
        ),
    ],
    ids=["before the first read date", "after the last", "an end given in later terms"],
)
def test_a_part_period_pays_its_part_of_the_capacity(terms, start, end, ucap):
    (record,) = bill([*terms, *e.june_market(), e.load(start, end)], as_of=instant(e.JULY)).records
    assert (record["period_end"], record["lines"][1]["amount"]) == (end, f"{ucap}.00")
