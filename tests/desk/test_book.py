"""The desk's figures, on what the real ledger publishes."""

import random
from collections import Counter
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from tests.desk.made_up import (
    CASES,
    MARKET,
    NOVEMBER_HOURS,
    account,
    books,
    capacity,
    case_events,
    case_expected,
    nypa,
    prices,
    readings,
)
from tests.desk.rig import Desk, key_of


def every_month(desk):
    months = desk.get("/api/desk")["months"]
    return {month: desk.get(f"/api/desk?month={month}") | {"freshness": None} for month in months}


def test_an_empty_book_has_no_figures_rather_than_zeros(desk):
    figures = desk.get("/api/desk")
    assert (figures["month"], figures["month_to_date"], figures["projection"]) == (None,) * 3
    assert figures["freshness"]["worker_lag"] is None
    assert desk.get("/api/load")["hours"] == []


def test_month_to_date(desk):
    desk.take(
        books().send(
            prices([20, 50]),
            *capacity("2017-11"),
            account("plain"),
            account("split", **nypa(100)),
            account("theirs", rate="retail"),
            readings("plain", [100, 300]),
            readings("split", [400, 400]),
            readings("theirs", [50, 50]),
            readings("unknown", [700]),
        )
    )
    sums = desk.get("/api/desk")["month_to_date"]
    assert sums["kwh"] == "2000.000"
    assert {name: share["kwh"] for name, share in sums["shares"].items()} == {
        "nypa": "200.000",
        "market": "1000.000",
        "retail": "100.000",
        "unassigned": "700.000",
    }
    assert sums["shares"]["nypa"]["share"] == "0.100000"
    assert sums["components"] == [
        {"code": "energy", "amount": "38.00"},
        {"code": "ucap", "amount": "300.00"},
    ]
    assert (sums["total"], sums["energy_usd_per_mwh"]) == ("338.00", "38.00")
    # (550 kWh at $20 + 750 kWh at $50) / 1,300 kWh; the unknown account has no zone.
    assert sums["day_ahead_usd_per_mwh"] == "37.31"
    assert sums["incomplete_periods"] == 1


def test_unbilled_accrual_is_cut_at_the_month_end_and_leaves_once_billed(desk):
    ledger = books("2017-12-15")
    desk.take(ledger.send(*MARKET, account(start="2017-11-16", cycle_day=16)))
    desk.take(ledger.send(readings("A", [100] * 24 * 15, "2017-11-16")))
    assert desk.get("/api/desk")["month"] == "2017-11", "December has capacity but no energy yet"

    desk.take(ledger.send(readings("A", [10] * 24, "2017-12-01")))
    unbilled = desk.get("/api/desk")["unbilled"]
    assert [
        (one["month"], one["kwh"], one["energy"], one["total"]) for one in unbilled["months"]
    ] == [
        ("2017-12", "240.000", "9.60", "109.60"),
        ("2017-11", "36000.000", "1440.00", "1540.00"),
    ]
    assert unbilled["total"] == "1649.60"
    rows = desk.csv("/api/unbilled.csv?month=2017-11")
    assert [(row["account"], row["ucap"], row["total"]) for row in rows] == [
        ("A", "100.00", "1540.00")
    ]

    ledger.advance(datetime(2017, 12, 17, tzinfo=UTC))
    desk.take(ledger.send(readings("A", [10] * 24 * 14, "2017-12-02")))
    figures = desk.get("/api/desk?month=2017-11")
    assert figures["unbilled"] == {"total": "0.00", "months": []}
    assert figures["billed"] == {"total": "1784.00", "periods": 1}
    assert figures["month_to_date"]["total"] == "1540.00"


@pytest.mark.parametrize("cycle_day", [1, 16])
def test_a_steady_account_ends_the_month_as_projected(desk, cycle_day):
    ledger = books("2017-11-04")
    terms = account(cycle_day=cycle_day, **nypa(25))
    desk.take(ledger.send(*MARKET, terms, readings("A", [100] * 72)))
    projected = desk.get("/api/desk")["projection"]
    period = desk.get("/api/accounts/A/accrual")["projection"]

    desk.take(ledger.advance(datetime(2017, 12, 2, tzinfo=UTC)))
    desk.take(ledger.send(readings("A", [100] * (NOVEMBER_HOURS + 1))))
    november = desk.get("/api/desk?month=2017-11")
    assert november["projection"] is None
    assert projected["month_end_kwh"] == november["month_to_date"]["kwh"] == "72100.000"
    # The next cycle has 30 days and the first 31, so its capacity is a little dearer a day.
    error = Decimal(projected["month_end_total"]) - Decimal(november["month_to_date"]["total"])
    assert error == {1: 0, 16: Decimal("-1.61")}[cycle_day]
    bill = desk.get("/api/accounts/A/charges")["charges"][0]
    assert period == {"kwh": bill["kwh"], "total": bill["total"]}
    assert projected["period_end_total"] == bill["total"]


def test_a_period_with_no_price_is_projected_in_energy_only(desk):
    desk.take(books().send(*capacity("2017-11"), account(), readings("A", [100])))
    assert desk.get("/api/accounts/A/accrual")["projection"] == {"kwh": "72100.000", "total": None}
    figures = desk.get("/api/desk")
    assert figures["projection"]["unpriced_periods"] == 1
    assert figures["month_to_date"]["day_ahead_usd_per_mwh"] is None
    assert figures["zones"][0]["unpriced_hours"] == 1


def test_zone_load_adds_up_partitions_and_keeps_both_autumn_hours(desk):
    day = {"kind": "load", "zone": "A/B", "day": "2017-11-05"}
    price = ["1", "5.80", "5.72", "-3", "900"] + [None] * 20
    desk.publish(
        status=[
            day | {"partition": 0, "kwh": ["1", "2", "3", "0"] + [None] * 21, "usd_per_mwh": price},
            day | {"partition": 1, "kwh": [None, "998"] + [None] * 23, "usd_per_mwh": price},
        ]
    )
    load = desk.get("/api/load")
    assert (load["zone"], len(load["hours"])) == ("A/B", 25)
    assert [hour["kwh"] for hour in load["hours"][:5]] == [
        "1.000",
        "1000.000",
        "3.000",
        "0.000",
        None,
    ]
    assert [(hour["start"], hour["usd"]) for hour in load["dearest"][:2]] == [
        ("2017-11-05T01:00:00-04:00", "5.80"),
        ("2017-11-05T01:00:00-05:00", "0.02"),
    ]
    desk.publish(status=[(b"load/1/A/B/2017-11-05", None)])
    assert desk.get("/api/load")["hours"][1]["kwh"] == "2.000"


@pytest.mark.parametrize("case", CASES)
def test_totals_equal_the_bills_and_survive_a_rebuild_from_compacted_topics(desk, tmp_path, case):
    ledger, events = books("2026-01-01"), case_events(case)
    cuts = sorted(random.Random(case).choices(range(len(events)), k=12))
    outputs = [ledger.send(*events[a:b]) for a, b in zip([0, *cuts], [*cuts, None], strict=True)]
    outputs.append(ledger.advance(datetime(2026, 1, 2, tzinfo=UTC)))
    for output in outputs:
        desk.take(output)
    billed = sum(Decimal(record["total"]) for record in case_expected(case))
    months = every_month(desk)
    figures = next(iter(months.values()))
    assert Decimal(figures["billed"]["total"]) == billed
    assert sum(Decimal(row["total"]) for row in desk.csv("/api/charges.csv")) == billed
    accrued = sum(Decimal(one["month_to_date"]["total"]) for one in months.values())
    assert accrued == billed + Decimal(figures["unbilled"]["total"])

    with Desk(tmp_path / "rebuilt") as rebuilt:
        for topic in ("status", "hours", "accruals"):
            kept = {key_of(topic, one): one for out in outputs for one in getattr(out, topic)}
            for item in random.Random(1).sample(list(kept.values()), len(kept)):
                rebuilt.publish(**{topic: [item]})
        rebuilt.publish(charges=[record for output in outputs for record in output.charges])
        assert every_month(rebuilt) == months
        assert rebuilt.get("/api/accounts") == desk.get("/api/accounts")


def test_a_corrected_cycle_takes_voided_periods_out_of_every_total(desk):
    ledger = books()
    desk.take(ledger.send(*MARKET, account(), readings("A", [100] * NOVEMBER_HOURS)))
    assert desk.get("/api/desk")["billed"] == {"total": "3084.00", "periods": 1}
    desk.take(ledger.send(account(start="2017-11-16", cycle_day=16, version=1)))
    figures = desk.get("/api/desk")
    assert figures["billed"] == {"total": "0.00", "periods": 0}
    assert figures["month_to_date"]["kwh"] == "36000.000"


def test_deleted_accruals_leave_nothing_behind(desk):
    output = books().send(account(), readings("A", [100]))
    desk.take(output)
    desk.publish(accruals=[(key_of("accruals", one), None) for one in output.accruals])
    figures = desk.get("/api/desk")
    assert (figures["accounts"], figures["months"]) == (0, [])
    assert not +Counter(figures["attention"])


def test_totals_do_not_overflow(desk):
    (accrual,) = books().send(*MARKET, account(), readings("A", [1])).accruals[-1:]
    huge = {"lines": [{"code": "energy", "amount": f"{2**64}.01"}]}
    for name in "AB":
        desk.publish(accruals=[accrual | huge | {"account": name}])
    assert desk.get("/api/desk")["unbilled"]["total"] == f"{2**65}.02"


def test_freshness(desk):
    now = datetime.now(UTC)

    def report(partition, ago=timedelta(0), reading_ago=timedelta(hours=1)):
        times = {"at": now - ago, "newest_reading": now - reading_ago}
        times["newest_price"] = now + timedelta(hours=2) - reading_ago
        status = {"kind": "partition", "partition": partition, "partitions": 2, "lag": 4}
        desk.publish(status=[status | {name: when.isoformat() for name, when in times.items()}])
        fresh = desk.get("/api/freshness")
        return [fresh[f"{what}_stale"] for what in ("readings", "prices", "workers")], fresh[
            "worker_lag"
        ]

    assert report(0, reading_ago=timedelta(hours=4)) == ([True, True, True], None)
    assert report(1) == ([False, False, False], 8)
    assert report(1, ago=timedelta(minutes=1)) == ([False, False, True], None)
