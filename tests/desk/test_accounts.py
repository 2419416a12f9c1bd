"""The list, one account, its bills, and what needs attention."""

import random
from datetime import UTC, datetime
from decimal import Decimal
from urllib.parse import quote

import pytest

from stream.desk.queries import accounts
from stream.tariff.formula import Formula
from tests.desk.made_up import (
    CASES,
    MARKET,
    MARKUP,
    NOVEMBER_HOURS,
    account,
    books,
    case_events,
    nypa,
    prices,
    readings,
)
from tests.desk.rig import account_path


@pytest.fixture
def troubled(desk):
    ledger, month = books("2017-12-02"), [100] * NOVEMBER_HOURS
    names = ("Billed", "estimated", "gappy", "spiky", "silent")
    desk.take(
        ledger.send(
            *MARKET,
            *(account(name) for name in names),
            account("ÉCOLE", zone="WEST", **nypa(10)),
            account("ended", end="2017-11-02"),
            account("never"),
            account("home", rate="retail"),
            readings("Billed", [*month, 9]),
            readings("estimated", [*month, 8], estimated=True),
            readings("gappy", month[:100] + [None] * 200 + month[300:] + [7]),
            readings("spiky", [*month[1:], 90_000, 6]),
            readings("silent", [100] * 48),
            readings("ÉCOLE", [*month, 5]),
            readings("ended", [100] * 24),
            {"meter": "M/1", "start": "2017-11-30T00:00:00-05:00", "kwh": 1},
        )
    )
    desk.take(ledger.advance(datetime(2017, 12, 6, tzinfo=UTC)))
    return desk


def listed(desk, query):
    return [row["account"] for row in desk.get(f"/api/accounts?{query}")["accounts"]]


def test_search_sort_filter_and_page(troubled):
    assert listed(troubled, "search=bILL") == ["Billed"]
    assert listed(troubled, f"search={quote('éco')}") == ["ÉCOLE"]
    assert listed(troubled, "search=%25") == listed(troubled, "search=_") == []
    assert listed(troubled, "zone=WEST") == listed(troubled, "program=recharge_ny") == ["ÉCOLE"]
    assert listed(troubled, "rate=retail&program=none") == ["home"]
    assert listed(troubled, "status=closed") == ["ended"]
    assert listed(troubled, "attention=spikes") == ["spiky"]
    by_kwh = ["ÉCOLE", "spiky", "gappy", "estimated", "Billed", "ended", "silent"]
    assert listed(troubled, "sort=kwh") == [*by_kwh, "home", "never"]
    assert listed(troubled, "sort=kwh&order=desc") == [*by_kwh[::-1], "home", "never"]
    page = troubled.get("/api/accounts?sort=kwh&page=2&page_size=3")
    assert ([row["account"] for row in page["accounts"]], page["count"]) == (by_kwh[3:6], 9)
    assert page["zones"] == ["GENESE", "WEST"]
    assert [row["account"] for row in troubled.csv("/api/accounts.csv?sort=kwh")][:7] == by_kwh


@pytest.mark.parametrize(
    "query", ["sort=kwh", "sort=demand_kw&order=desc", "sort=zone", "sort=kwh&search=1"]
)
def test_deep_pages_follow_on_from_each_other(desk, monkeypatch, query):
    monkeypatch.setattr(accounts, "DEEP_OFFSET", 0)
    accrual, rng = books().send(account(), readings("A", [1])).accruals[-1], random.Random(1)
    figures = (
        {"kwh": f"{rng.randrange(300)}.000", "demand_kw": rng.choice([None, f"{number}.000"])}
        for number in range(1000)
    )
    desk.publish(accruals=[accrual | one | {"account": f"A{n}"} for n, one in enumerate(figures)])
    pages = (listed(desk, f"{query}&page={page}&page_size=70") for page in range(1, 17))
    assert [name for page in pages for name in page] == listed(desk, f"{query}&page_size=1000")


@pytest.mark.parametrize(
    ("kind", "wanted"),
    [
        ("held", {"gappy", "silent", "never", "home", "ÉCOLE"}),
        ("silent", {"silent", "never"}),
        ("prices", {"ÉCOLE"}),
        ("estimates", {"estimated"}),
        ("spikes", {"spiky"}),
        ("meters", {"M/1"}),
    ],
)
def test_needs_attention(troubled, kind, wanted):
    page = troubled.get(f"/api/attention/{kind}")
    assert {item.get("account") or item["meter"] for item in page["items"]} == wanted
    assert troubled.get("/api/attention")[kind] == page["count"] == len(page["items"])
    assert len(troubled.csv(f"/api/attention.csv?kind={kind}")) == page["count"]


def test_a_held_period_says_what_it_waits_for_until_that_comes(desk):
    ledger = books()
    desk.take(ledger.send(*MARKET[1:], account(), readings("A", [100] * NOVEMBER_HOURS)))
    (item,) = desk.get("/api/attention/held")["items"]
    assert item["waiting_for"][0].startswith("price: GENESE")
    desk.take(ledger.send(MARKET[0]))
    assert set(desk.get("/api/attention").values()) == {0}


def test_warnings_and_notices_need_attention(desk):
    ledger, month = books(), [0] * 48 + [100] * (NOVEMBER_HOURS - 48)
    desk.take(ledger.send(*MARKET, account(), readings("A", month)))
    (item,) = desk.get("/api/attention/warnings")["items"]
    assert item["warnings"][0].startswith("zeros: 48 hours")
    assert listed(desk, "attention=warnings") == ["A"]
    desk.take(ledger.send(readings("A", [100] * 48)))
    assert desk.get("/api/attention")["warnings"] == 0

    notice = {"kind": "ignored", "at": "2017-11-05T01:10:00-05:00", "account": "A"}
    desk.publish(notices=[notice | {"text": "first"}, notice | {"text": "=second"}])
    assert desk.get("/api/attention")["notices"] == 2
    rows = desk.csv("/api/attention.csv?kind=notices")
    assert [row["text"] for row in rows] == ["'=second", "first"]


def test_rejects_come_newest_first_and_cut_short(desk):
    reject = {"reason": "=bad", "topic": "t", "partition": 0, "offset": 1, "truncated": False}
    desk.publish(
        rejects=[
            reject | {"at": "2017-11-05T01:10:00-05:00", "original": "x" * 5000},
            reject | {"at": "2017-11-05T01:50:00-04:00", "original": "@earlier"},
        ]
    )
    items = desk.get("/api/attention/rejects")["items"]
    assert [(len(one["original"]), one["truncated"]) for one in items] == [(2000, True), (8, False)]
    row = desk.csv("/api/attention.csv?kind=rejects")[1]
    assert (row["reason"], row["original"]) == ("'=bad", "'@earlier")


def test_a_new_peak_lowers_the_ratio_from_its_day(desk):
    load = [100] * 24 + [100] * 23 + [400] + [200] * 24
    desk.take(books().send(*MARKET, account(**nypa(200)), readings("A", load)))
    days = desk.get("/api/accounts/A/hours")["days"]
    assert [(day["demand_kw"], day["peak_kw"], day["ratio"]) for day in days] == [
        ("100.000", "100.000", "1.000000"),
        ("400.000", "400.000", "0.500000"),
        ("200.000", "400.000", "0.500000"),
    ]
    accrual = desk.get("/api/accounts/A/accrual")
    assert [day["balance_usd_so_far"] for day in days] == ["48.00", "102.00", "198.00"]
    assert accrual["lines"][0] == {"code": "energy", "amount": "198.00"}
    assert accrual["tag"] == {"kw": "100.000", "source": "given"}


def test_a_revision_shows_what_changed_and_why(desk):
    ledger = books()
    desk.take(ledger.send(*MARKET, account(), readings("A", [100] * NOVEMBER_HOURS)))
    desk.take(ledger.send(prices([140], version=1)))
    (latest,) = desk.get("/api/accounts/A/charges")["charges"]
    assert len(desk.get("/api/accounts/A/charges?revisions=all")["charges"]) == 2
    bill = desk.get("/api/accounts/A/charges/2017-11-01")
    assert (bill["record"], latest["revision"], latest["reason"]) == (latest, 2, "price")
    changes = {(one["code"], one["field"]): one for one in bill["changes"]}
    assert changes["energy", "amount"]["before"] == "2884.00"
    assert (
        changes["energy", "amount"]["difference"] == changes[None, "total"]["difference"] == "10.00"
    )
    assert {code for code, _ in changes} == {"energy", None}
    assert desk.get("/api/accounts/A/charges/2017-11-01?revision=1")["changes"] == []
    assert desk.get("/api/desk")["billed"] == {"total": "3094.00", "periods": 1}


def test_a_contracts_bill_opens_to_its_formulas(desk):
    desk.take(books("2026-01-01").send(*case_events("contracts")))
    page = desk.get("/api/accounts?rate=block")
    assert ([row["account"] for row in page["accounts"]], page["rates"][-1]) == (
        ["C1-2", "C1-7"],
        "block",
    )
    bill = desk.get(account_path("C1-7", "charges/2025-05-01"))
    assert bill["formulas"][-1] == "SUM(block, index) * 0.015"
    worked = [Formula(one).printed(2) for one in bill["calculations"]]
    assert worked == [line["amount"] for line in bill["record"]["lines"]]


@pytest.mark.parametrize("case", sorted(set(CASES) - {"contracts"}))
def test_formulas_and_hours_give_each_bill(desk, case):
    ledger = books("2020-01-01")
    desk.take(ledger.send(*case_events(case)))
    desk.take(ledger.advance(datetime(2020, 1, 2, tzinfo=UTC)))
    rows = desk.csv("/api/charges.csv")
    assert rows
    for row in rows:
        name, start = row["account"], row["period_start"]
        bill = desk.get(account_path(name, f"charges/{start}"))
        for line, formula in zip(bill["record"]["lines"], bill["formulas"], strict=True):
            inputs = {k: Decimal(v) for k, v in line["inputs"].items() if v and k != "tag_source"}
            worked = float(eval(formula, {}, inputs))
            assert worked == pytest.approx(float(line["amount"]), rel=1e-5, abs=0.02), formula
            if "balance_cost_usd" in inputs:
                hours = desk.csv(account_path(name, f"hours.csv?period_start={start}"))
                cost = sum(Decimal(hour["usd"]) for hour in hours) * (1 - inputs["energy_share"])
                assert float(cost) == pytest.approx(float(inputs["balance_cost_usd"]), 1e-5, 0.01)


ODD_IDS = ["a/b", "a/2017-11-01", "/", "%2F", "100%", "{x}", "a b+c?d#e&f", "é☃", "a\\b", MARKUP]


def test_any_id_can_be_asked_for(desk):
    ledger, names = books(), [*ODD_IDS, ".."]
    desk.take(ledger.send(*MARKET, *map(account, names)))
    desk.take(ledger.send(*(readings(name, [n] * 24) for n, name in enumerate(names))))
    for number, name in enumerate(ODD_IDS):
        assert desk.get(account_path(name, "accrual"))["account"] == name
        assert desk.get(account_path(name, "hours"))["days"][0]["kwh"] == f"{24 * number}.000"
    assert desk.get("/api/accounts/-/accrual?id=..")["account"] == ".."


def test_ids_stay_text_in_a_spreadsheet(desk):
    names = ["00123", "=1+1", 'a,"b"']
    month = (readings(name, [1] * (NOVEMBER_HOURS + 1)) for name in names)
    desk.take(books().send(*MARKET, *map(account, names), *month))
    for export in ("accounts", "charges", "unbilled"):
        cells = [row["account"] for row in desk.csv(f"/api/{export}.csv")]
        assert cells == ["'00123", "'=1+1", 'a,"b"']


def test_a_rates_name_stays_text_in_a_spreadsheet(desk):
    desk.take(books().send(*MARKET, account(rate="=1+1"), readings("A", [1])))
    assert [row["rate"] for row in desk.csv("/api/accounts.csv")] == ["'=1+1"]
