"""The page in Chromium, without Kafka."""

import pytest
from playwright.sync_api import expect

from tests.desk.made_up import (
    MARKET,
    MARKUP,
    NOVEMBER_HOURS,
    account,
    books,
    nypa,
    prices,
    readings,
)
from tests.desk.rig import Desk


@pytest.fixture
def ledger(desk):
    ledger, names = books("2017-12-03"), ("alpha", "beta/1", "..")
    accounts = (account(name, **nypa(50)) for name in names)
    loads = (readings(name, [100 * n] * (NOVEMBER_HOURS + 24)) for n, name in enumerate(names, 1))
    desk.take(ledger.send(*MARKET, *accounts, *loads))
    desk.take(ledger.send(prices([58, 57], "2017-11-05", 1, version=1)))
    return ledger


def test_empty_then_live_then_disconnected_then_back(desk, page):
    page.goto(desk.url)
    expect(page.get_by_text("No readings yet")).to_be_visible()
    ledger = books()
    desk.take(ledger.send(*MARKET, account(), readings("A", [100])))
    energy = page.locator("[data-figure=energy]")
    expect(energy).to_have_text("0.100")
    expect(page.locator("#state")).to_have_text("Stale")
    expect(page.get_by_label("Freshness")).to_contain_text("Nov 1, 2017, 01:00 EDTstale")

    desk.stop()
    expect(page.locator("#state")).to_have_text("Disconnected")
    expect(energy).to_have_text("0.100")
    desk.take(ledger.send(readings("A", [150], hour=1)))
    desk.start()
    expect(energy).to_have_text("0.250")
    expect(page.locator("#alerts")).to_be_empty()


def test_the_chart_shows_both_autumn_hours_and_marks_the_dearest(desk, ledger, page):
    page.goto(desk.url)
    expect(page.locator("h1")).to_have_text("December 2017")
    page.get_by_label("Month", exact=True).select_option("2017-11")
    page.get_by_role("link", name="Nov 5, 01:00 EST").click()
    expect(page.locator("[data-chart=load] .bars .point")).to_have_count(25)
    marked = page.locator("[data-chart=load]").evaluate(
        "({data}) => data.at(-1).x.map((x, at) => [x, data.at(-1).y[at]]).filter(([, y]) => y)"
    )
    assert marked == [["Sun, Nov 5, 01:00 EDT", 58], ["Sun, Nov 5, 01:00 EST", 57]]


def test_keyboard_search_survives_updates_and_reaches_a_revision(desk, ledger, page):
    page.goto(desk.url + "#/accounts")
    search = page.get_by_label("Search account ids")
    search.focus()
    page.keyboard.type("BET")
    expect(page.locator("tbody tr")).to_have_count(1)
    desk.take(ledger.send(readings("beta/1", [1], "2017-12-02")))
    expect(page.locator("tbody")).to_contain_text("4,801")
    expect(search).to_be_focused()
    expect(search).to_have_value("BET")

    page.get_by_role("link", name="beta/1").press("Enter")
    expect(page.get_by_text("Given on the account")).to_be_visible()
    expect(page.locator("[data-chart] .main-svg:first-child")).to_have_count(3)
    page.get_by_role("link", name="Nov 1 – 30, 2017").press("Enter")  # noqa: RUF001
    expect(page.get_by_text("What revision 2 changed")).to_be_visible()
    expect(page.get_by_label("Changes")).to_contain_text("+$5.25")
    page.get_by_role("link", name="Revision 1").press("Enter")
    expect(page.get_by_text("Superseded")).to_be_visible()


def test_sorting(desk, ledger, page):
    page.goto(desk.url + "#/accounts")
    page.get_by_role("link", name="kWh").click()
    expect(page.locator("tbody .id")).to_have_text(["..", "beta/1", "alpha"])
    page.get_by_role("link", name="kWh").click()
    expect(page.locator("tbody .id")).to_have_text(["alpha", "beta/1", ".."])
    page.get_by_role("link", name="..").click()
    expect(page.locator("h1")).to_have_text("..")


def test_every_view_fits_a_phone_and_keeps_markup_as_text(desk, ledger, page):
    long_id = "W" * 128
    desk.take(
        ledger.send(
            account(MARKUP, zone=MARKUP, service_class=MARKUP),
            account(long_id),
            readings(MARKUP, [9] * NOVEMBER_HOURS, estimated=True),
            readings(long_id, [9] * 50 + [90_000]),
            {"meter": MARKUP, "start": "2017-11-30T00:00:00-05:00", "kwh": 1},
        )
    )
    desk.publish(rejects=[{"reason": MARKUP, "original": MARKUP, "at": "2017-11-30T00:00:00Z"}])
    notice = {"kind": "unit", "text": MARKUP, "account": long_id, "at": "2017-11-30T00:00:00Z"}
    desk.publish(notices=[notice])
    page.set_viewport_size({"width": 360, "height": 700})
    views = {
        f"desk?month=2017-11&zone={MARKUP}": f"{MARKUP}, by day-ahead price",
        "accounts": long_id,
        f"account?id={MARKUP}": f"until these arrive. Price: {MARKUP}",
        f"account?id={long_id}": "Spike",
        "bill?id=alpha&period=2017-11-01": "Mon, Nov 6",
        "attention?kind=held": f"Price: {MARKUP}",
        "attention?kind=silent": long_id,
        "attention?kind=prices": "Prices are never estimated",
        "attention?kind=estimates": "100.0%",
        "attention?kind=spikes": "Nov 3, 2017, 02:00 EDT",
        "attention?kind=warnings": "Scale: demand of",
        "attention?kind=notices": f"Unit: {MARKUP}",
        "attention?kind=meters": MARKUP,
        "attention?kind=rejects": MARKUP * 2,
        f"account?id=x{MARKUP}": f"no account x{MARKUP}",
        "nowhere": "no such page",
    }
    for address, words in views.items():
        page.goto(f"{desk.url}#/{address}")
        expect(page.locator("main")).to_contain_text(words)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, address
        assert page.locator("main img").count() == 0, address


def test_signing_in_and_the_theme_last_through_a_reload(tmp_path, page):
    with Desk(tmp_path, "correct horse battery") as desk:
        page.goto(desk.url)
        for token, outcome in (("wrong", "refused"), ("correct horse battery", "No readings yet")):
            page.get_by_label("Dashboard token").fill(token)
            page.keyboard.press("Enter")
            expect(page.get_by_text(outcome)).to_be_visible()
        page.get_by_label("Switch to the dark theme").click()
        page.reload()
        desk.take(books().send(account(), readings("A", [100])))
        expect(page.locator("[data-figure=energy]")).to_have_text("0.100")
        expect(page.locator("html")).to_have_css("color-scheme", "dark")


def test_an_accounts_chart_has_todays_readings(desk, ledger, page):
    desk.take(ledger.send(readings("alpha", [30, 30, 30, 30, 5], "2017-12-02", minutes=15)))
    page.goto(desk.url + "#/account?id=alpha")
    chart = page.locator("[data-chart=load]")
    expect(chart.locator(".bars .point")).to_have_count(48)
    whole, partial = chart.evaluate("({data}) => data.slice(0, 2).map(({y}) => y.slice(23, 27))")
    assert (whole, partial) == ([100, 120, None, None], [None, None, 5, None])


def test_a_bill_prints_as_a_statement_alone(desk, ledger, page):
    page.goto(desk.url + "#/bill?id=alpha&period=2017-11-01&revision=1")
    page.evaluate("window.print = () => (window.printed = true); window.printed = false")
    page.get_by_role("button", name="Print").click()
    assert page.evaluate("window.printed")
    expect(page.locator(".statement")).to_be_hidden()
    page.emulate_media(media="print")
    expect(page.locator(".statement")).to_be_visible()
    sheet = page.locator("body").inner_text()
    assert sheet.startswith("Electricity supply statement") and "Needs attention" not in sheet
    for words in ("revision 2 replaces", "alpha/2017-11-01/1", "$1,442.00", "$100.00", "$1,542.00"):
        assert words in sheet
    page.emulate_media(media="null")
    assert page.pdf().count(b"/Type /Page\n") == 1
