"""The Peak view, in the API and in Chromium."""

import re
from datetime import datetime

import pytest
from playwright.sync_api import expect

from stream.desk.queries import tags
from stream.desk.storage import store
from stream.ledger import Books
from tests.desk.made_up import MARKUP, account, capacity, nypa, readings
from tests.ledger.market.summers import forecast, load

NOW = datetime.fromisoformat("2017-07-19T09:00:00-04:00")
DAY = "2017-07-18"
# A kW of tag costs (1.1 * $2 + 0.1 * $3) * 12 = $30 a year, before losses.
PRICES = capacity("2017-08")[0] | {"spot_price": 3, "reserve": 0.1, "demand_curve_reserve": 0.1}


@pytest.fixture
def ledger(desk, monkeypatch):
    monkeypatch.setattr(tags, "KEPT_TIMES", 0)
    store.write_meta(desk.db, as_of_s=NOW.timestamp())
    ledger, july = Books(NOW), {"start": "2017-07-01"}
    events = [
        *(*capacity("2017-07"), PRICES, load("2017-07-17", 28_000), load(DAY, 30_000)),
        *(
            forecast(DAY, 29_000),
            forecast("2017-07-19", 29_500, 17),
            forecast("2017-07-20", 25_000),
        ),
        account("plain", **july, loss_factor=0.04),
        readings("plain", [30, 40, 30, 20], DAY, 16, minutes=15),
        account(MARKUP, **july, **nypa(100)),
        readings(MARKUP, [400] * 16 + [200] * 8, DAY),
        account("home", **july, rate="profile", service_class="SC1", ucap_kw=None),
        readings("home", 2, DAY, 16),
        account("guessed", **july),
        readings("guessed", 90, DAY, 16, estimated=True),
        account("gap", **july),
        readings("gap", [30, None, 30, 20], DAY, 16, minutes=15),
        account("later", start="2017-07-19"),
        account("elsewhere", **july, locality="G-J"),
        readings("elsewhere", 50, DAY, 16),
    ]
    desk.take(ledger.send(*events))
    return ledger


def figures(answer):
    fields = ("load_kw", "tag_kw", "next_tag_kw", "next_usd", "change_usd", "usd_per_kw")
    return {row["account"]: tuple(map(row.get, fields)) for row in answer["accounts"]}


def test_each_accounts_stake_in_the_leading_hour(desk, ledger):
    answer = desk.get("/api/peak/accounts")
    assert (answer["hour"], answer["is_published"]) == (f"{DAY}T16:00:00-04:00", False)
    assert list(figures(answer).items()) == [
        # NYPA's 100 kW of a demand of 400 kW leave three quarters.
        (MARKUP, ("200.000", "100.000", "200.000", "4500.00", "2250.00", "22.50")),
        ("plain", ("120.000", "100.000", "120.000", "3750.00", "625.00", "31.25")),
        ("guessed", ("90.000", "100.000", None, None, None, None)),
        ("elsewhere", ("50.000", "100.000", "50.000", None, None, None)),
        ("home", ("2.000", None, None, None, None, None)),
        ("gap", (None, "100.000", None, None, None, None)),
    ]
    assert list(answer["totals"].values()) == [5, "462.000", 2, "8250.00", 2, "2875.00"]
    assert list(figures(desk.get("/api/peak/accounts?page=2&page_size=4"))) == ["home", "gap"]
    assert len(desk.csv("/api/peak/accounts.csv")) == 6


def test_a_published_hour_takes_the_leading_ones_place_and_later_periods_do_not(desk, ledger):
    desk.take(ledger.advance(NOW.replace(month=9)))
    desk.take(ledger.send(readings(MARKUP, 100, "2017-08-30")))
    desk.take(ledger.send({"type": "system_peak", "start": f"{DAY}T15:00:00-04:00"}))
    answer = desk.get("/api/peak/accounts")
    assert answer["is_published"]
    assert figures(answer)[MARKUP] == (
        "400.000",
        "100.000",
        "400.000",
        "9000.00",
        "6750.00",
        "22.50",
    )


def test_a_dear_table_is_kept_until_its_hour_changes(desk, ledger, monkeypatch):
    monkeypatch.setattr(tags, "KEPT_TIMES", 10**9)
    monkeypatch.setattr(tags, "ALWAYS_FRESH_S", 0)
    first = desk.get("/api/peak/accounts")
    desk.take(ledger.send(readings("elsewhere", [60, 70], DAY, 16, version=1)))
    assert desk.get("/api/peak/accounts") == first
    desk.take(ledger.send(load(DAY, 31_000, 17, version=1)))
    assert figures(desk.get("/api/peak/accounts"))["elsewhere"][0] == "70.000"


def test_with_no_load_of_new_york(desk, page):
    assert desk.get("/api/peak")["summer"] is None
    assert desk.ask("/api/peak/accounts").status == 404
    page.goto(desk.url + "#/peak")
    expect(page.get_by_text("No load of New York yet")).to_be_visible()


def test_the_view_follows_the_summer_and_fits_a_phone(desk, ledger, page):
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(desk.url)
    page.get_by_role("link", name="Peak").click()
    today, tomorrow, leading, stake = (
        page.locator(f"[data-figure={name}]") for name in ("today", "tomorrow", "leading", "stake")
    )
    expect(today).to_have_text(re.compile("Alert, 15:00.19:00"))
    expect(tomorrow).to_have_text("No alert")
    expect(leading).to_have_text("Jul 18, 16:00 EDT")
    expect(stake).to_have_text("$8,250")
    expect(page.locator("[data-chart=summer] .main-svg:first-child")).to_be_visible()
    expect(page.get_by_label("Accounts in the hour").get_by_role("row").nth(1)).to_contain_text(
        MARKUP
    )
    expect(page.get_by_text("Estimate", exact=True)).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.locator("main img").count() == 0

    desk.take(
        ledger.send(load("2017-07-19", 31_000, 8, hours=9), readings("plain", 8, "2017-07-19", 8))
    )
    expect(leading).to_have_text("Jul 19, 08:00 EDT")
    expect(stake).to_have_text("$250")

    store.write_meta(desk.db, as_of_s=NOW.replace(day=21).timestamp())
    page.reload()
    expect(today).to_have_text("No forecast")
    expect(tomorrow).to_have_text("Cannot set tags")
