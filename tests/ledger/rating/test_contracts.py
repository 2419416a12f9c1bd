"""A user's rate in a running book: what holds a period, and what revises it."""

import pytest

from tests.ledger.desk import Desk

NOW = "2025-08-10T00:00:00-04:00"
JUNE, JULY = "2025-06-01", "2025-07-01"
ON_PEAK = [{"name": "on_peak", "days": ["weekday"], "from": 7, "to": 23}]


def rate(*formulas, **more):
    lines = [{"formula": one} if isinstance(one, str) else one for one in formulas]
    lines = [{"code": f"line_{number}"} | one for number, one in enumerate(lines, 1)]
    return {"type": "rate", "name": "mine", "lines": lines} | more


def account(**more):
    terms = {"type": "account", "account": "A1", "rate": "mine", "start": JUNE}
    return terms | {"end": "2025-08-01"} | more


def load(hours=61 * 24):
    return {"account": "A1", "start": "2025-06-01T00:00:00-04:00", "kwh": [10] * hours}


def prices(start="2025-06-01T00:00:00-04:00", hours=61 * 24, price=50, **more):
    return {"type": "price", "start": start, "usd_per_mwh": [price] * hours} | more


def series(start, end, value, **more):
    return {"type": "series", "name": "index", "start": start, "end": end, "value": value} | more


def usage(**more):
    return {"type": "usage", "account": "A1", "start": JUNE, "end": JULY, "kwh": 100} | more


def revised(output):
    return [(one["period_start"], one["reason"], one["adjustment"]) for one in output.charges]


def test_an_unknown_rate_holds_and_lists_those_that_exist():
    desk = Desk(NOW)
    desk.send(account(), load())
    desk.send(rate("kwh", name="other"))
    assert desk.accrual(JUNE)["waiting_for"] == [
        "rate: mine is unknown; known are hourly, profile, retail, other"
    ]
    assert revised(desk.send(rate("kwh * 0.1"))) == [
        (JUNE, "complete", "720.00"),
        (JULY, "complete", "744.00"),
    ]


def test_a_correction_revises_just_the_bills_that_it_changes():
    desk, own = Desk(NOW), {"parameters": {"price": 0.1}, "series": ["index"]}
    desk.send(rate("kwh * price + index", **own), series(JUNE, "2025-09-01", 5), account(), load())
    assert revised(desk.send(series(JULY, "2025-07-02", 36, version=1))) == [
        (JULY, "series", "1.00")
    ]
    later = rate("kwh * price + index + 2", effective="2025-06-02", **own)
    assert revised(desk.send(later)) == [(JULY, "rate", "2.00")]
    dearer = account(parameters={"price": 0.2}, effective=JULY)
    assert revised(desk.send(dearer)) == [(JULY, "account", "744.00")]
    desk.send(later | {"version": 1})
    again = desk.send(series(JULY, "2025-07-02", 5), later, later | {"parameters": {"price": None}})
    assert (again.charges, [one.kind for one in again.notices]) == ([], ["ignored"] * 2)
    assert "the rate event for mine, 2025-06-02 is outranked" in again.notices[1].text


def test_new_windows_count_stored_readings_again_and_prices_follow_them():
    desk, line = Desk(NOW), {"formula": "balance_cost_usd - flat_cost_usd", "tou": "on_peak"}
    desk.send(rate("kwh"), account(), load(), prices())
    desk.restart()
    desk.send(rate(line, tou=ON_PEAK, holidays="nerc", version=1))
    # July has 22 working days, and the 4th is not among them.
    assert desk.record(JULY)["total"] == f"{22 * 16 * 9 * 0.05:.2f}"
    desk.restart()
    assert desk.send(prices("2025-07-04T12:00:00-04:00", 1, 1050, version=1)).charges == []
    dearer = prices("2025-07-03T12:00:00-04:00", 1, 1050, version=1)
    assert revised(desk.send(dearer)) == [(JULY, "price", "9.00")]


@pytest.mark.parametrize(
    ("events", "wait"),
    [
        ([rate("kwh", parameters={"size": None}), load()], "parameter: size has no value"),
        (
            [rate("kwh"), account(parameters={"size": 1}), load()],
            "parameter: rate mine has no size",
        ),
        ([rate("loss_factor"), load()], "loss_factor: give it"),
        ([rate("index", series=["index"]), load()], "series: index, from 2025-06-01"),
        ([rate("kwh", effective=JULY), load()], "rate: mine has no edition before 2025-07-01"),
        ([rate("1 / (days - 30)", "subtotal"), load()], "formula: line_1 divides by zero"),
        ([rate("*".join(["9" * 40] * 20)), load()], "formula: line_1 is over $1,000,000,000,000"),
        ([rate("balance_cost_usd"), usage()], "readings: this rate prices each hour"),
        ([rate("demand_kw"), usage()], "demand: this rate needs demand_kw"),
        ([rate("flat_cost_usd"), usage()], "price: GENESE day-ahead, for 720"),
        ([rate({"formula": "kwh", "tou": "on_peak"}, tou=ON_PEAK), usage()], "usage: kwh must"),
    ],
)
def test_a_period_is_held_and_says_why(events, wait):
    desk = Desk(NOW)
    desk.send(account(), *events)
    accrual = desk.accrual(JUNE)
    assert (accrual["status"], len(accrual["waiting_for"])) == ("held", 1)
    assert accrual["waiting_for"][0].startswith(wait)
    assert JUNE not in {one["period_start"] for one in desk.charges}


def test_a_period_waits_only_for_what_its_formulas_name():
    desk, weekend = Desk(NOW), [{"name": "sunday", "days": ["sunday"], "from": 0, "to": 24}]
    line = {"formula": "balance_cost_usd", "tou": "sunday"}
    desk.send(rate(line, "12", tou=weekend, series=["index"]), account(end="2025-06-04"), load())
    assert revised(desk.send(prices(hours=24))) == [(JUNE, "complete", "24.00")]


def test_a_late_price_bills_a_usage_total_and_a_corrected_one_revises_it():
    desk = Desk(NOW)
    desk.send(rate("kwh * flat_cost_usd / hours"), account(), usage())
    assert revised(desk.send(prices())) == [(JUNE, "complete", "5.00")]
    assert revised(desk.send(prices(price=60, version=1))) == [(JUNE, "price", "1.00")]


def test_an_accrual_leaves_out_a_line_with_no_amount_and_those_that_add_it_up():
    desk, mean = Desk("2025-06-21T00:00:00-04:00"), {"formula": "kwh / hours", "per": "month"}
    events = (
        rate(mean, "hours", "SUM(line_2)", "subtotal"),
        account(read_dates=[JUNE, "2025-07-03"]),
    )
    desk.send(*events, load(5))
    lines = [(one["code"], one["amount"]) for one in desk.accrual(JUNE)["lines"]]
    assert lines == [("line_1", "10.00"), ("line_2", "5.00"), ("line_3", "5.00")]
    assert str(desk.books.totals("A1").total) == "20.00"


def test_a_parameter_may_have_a_name_that_the_ledger_uses_within():
    names = ("growth_factor", "usd_per_kwh", "allocation_kw", "profiled_kwh", "tag_source")
    desk = Desk(NOW)
    desk.send(rate(" + ".join(names), parameters=dict.fromkeys(names, 2)), account(), load())
    assert desk.record(JUNE)["total"] == "10.00"


@pytest.mark.parametrize(("days", "demand_kw"), [(["sunday"], "99.000"), (["weekday"], "0.000")])
def test_demand_counts_only_in_its_hours(days, demand_kw):
    desk, sunday = Desk(NOW), load() | {"kwh": [500, 99] + [10] * 22}
    terms = account(end="2025-06-02", demand_hours=[{"days": days, "from": 1, "to": 24}])
    desk.send(rate("demand_kw"), terms, sunday)
    assert desk.record(JUNE)["demand_kw"] == demand_kw
