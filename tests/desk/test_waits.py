"""Waits, from workers that print `waits` and from released ones that print only the text."""

import pytest
from playwright.sync_api import expect

from stream.desk.intake.batch import recount_held
from stream.desk.storage import parts
from stream.model import waits
from stream.model.calendar import day_in_month, day_start
from tests.desk.made_up import MARKET, MARKUP, account, books, readings
from tests.formats.schemas import validator

NOVEMBER = 2017 * 12 + 10
DAYS = day_in_month(NOVEMBER), day_in_month(NOVEMBER + 1)
HELD = {
    "forward": [waits.capacity("NYCA", NOVEMBER), waits.forward_prices("GENESE", *DAYS)],
    "gap": [waits.no_like_day(day_start(DAYS[0]), "M_1")],
    "markup": [waits.MORE_READINGS, waits.prices("day_ahead", MARKUP, 3)],
    "nypa": [waits.LOSS_FACTOR, waits.system_peak(2016)],
    "usage": [waits.UNPRICEABLE_USAGE],
}


def held(name, fields):
    accrual = books().send(*MARKET, account(name), readings(name, [100])).accruals[-1]
    accrual.pop("waits", None)
    return accrual | {"status": "held"} | fields


def released(period_waits):
    return {"waiting_for": [wait.text for wait in period_waits]}


@pytest.fixture(params=[waits.as_fields, released], ids=["typed", "released"])
def form(request):
    return request.param


@pytest.fixture
def accruals(desk, form):
    published = [held(name, form(period_waits)) for name, period_waits in HELD.items()]
    desk.publish(accruals=published)
    return published


def incomplete(desk):
    figures = desk.get("/api/desk")
    [unbilled] = figures["unbilled"]["months"]
    assert unbilled["incomplete_periods"] == figures["month_to_date"]["incomplete_periods"]
    return unbilled["incomplete_periods"]


@pytest.mark.parametrize(
    ("period_waits", "count"),
    [
        ([], 0),
        ([waits.MORE_READINGS], 0),
        ([waits.REGISTER_READS], 0),
        ([waits.UNPRICEABLE_USAGE], 1),
        ([waits.ONLY_USAGE], 1),
        ([waits.MORE_READINGS, waits.LOSS_FACTOR], 1),
    ],
)
def test_a_period_is_incomplete_unless_it_lacks_only_readings(desk, form, period_waits, count):
    desk.publish(accruals=[held("A", form(period_waits))])
    assert incomplete(desk) == count


def test_a_usage_total_on_a_rate_that_prices_each_hour_is_incomplete(desk):
    rate = {"type": "rate", "name": "mine", "lines": [{"code": "x", "formula": "balance_cost_usd"}]}
    usage = {"type": "usage", "account": "A", "start": "2017-11-01", "end": "2017-12-01", "kwh": 9}
    desk.take(
        books("2017-12-15").send(*MARKET, rate, account(rate="mine", end="2017-12-01"), usage)
    )
    assert desk.get("/api/accounts/A/accrual")["waits"] == [waits.UNPRICEABLE_USAGE.printed()]
    assert incomplete(desk) == 1


def test_a_period_that_an_earlier_release_stored_as_complete_is_counted_again(desk, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(parts, "_waits_for_more", lambda _: False)
        desk.publish(accruals=[held("A", released([waits.UNPRICEABLE_USAGE]))])
    assert incomplete(desk) == 0
    before = desk.get("/api/desk")["month_to_date"], desk.get("/api/accounts")
    recount_held(desk.db)
    assert incomplete(desk) == 1
    assert desk.get("/api/desk")["month_to_date"] == before[0] | {"incomplete_periods": 1}
    assert desk.get("/api/accounts") == before[1]

    changes = desk.db.total_changes
    recount_held(desk.db)
    assert desk.db.total_changes == changes


def test_the_kind_decides_whatever_the_text_says(desk):
    desk.publish(
        accruals=[
            held("A", {"waiting_for": ["price: no"], "waits": [{"kind": "readings"}]}),
            held("B", {"waiting_for": ["readings"], "waits": [{"kind": "price"}]}),
            held("C", {"waiting_for": ["readings"], "waits": [{"kind": "of_a_later_release"}]}),
        ]
    )
    assert [item["account"] for item in desk.get("/api/attention/prices")["items"]] == ["B"]
    assert incomplete(desk) == 2


def test_the_api_gives_waits_wherever_it_gives_their_text(desk, accruals):
    listed = desk.get("/api/attention/held")["items"]
    tables = desk.csv("/api/attention.csv?kind=held"), desk.csv("/api/unbilled.csv")
    for accrual, item, *rows in zip(accruals, listed, *tables, strict=True):
        validator("accrual").validate(accrual)
        name = accrual["account"]
        [among_all] = desk.get(f"/api/accounts/{name}/accruals")["accruals"]
        validator("accrual").validate(among_all)
        for answer in (item, among_all, desk.get(f"/api/accounts/{name}/accrual")):
            assert answer["waiting_for"] == accrual["waiting_for"]
            assert answer["waits"] == waits.waits_of(accrual)
        for row in rows:
            assert [*row.items()][-1] == ("waits", "; ".join(wait.kind for wait in HELD[name]))


def test_the_page_prints_each_wait_and_picks_prices_by_kind(desk, accruals, page):
    capacity, forward = "Capacity: NYCA, 2017-11", "Forward price: GENESE, from 2017-11-01"
    price = f"Price: {MARKUP} day-ahead, for 3 of the intervals"
    page.goto(desk.url + "#/attention?kind=held")
    expect(page.locator("td.text div")).to_have_text(
        [
            capacity,
            forward,
            "Readings: no weekday in the period can estimate Nov 1, 2017, 00:00 EDT for meter M_1",
            "Readings",
            price,
            "Loss factor: give it, or volts, on the account",
            "System peak: 2016",
            "Readings: this rate prices each hour, so withdraw the usage total",
        ]
    )
    page.goto(desk.url + "#/attention?kind=prices")
    expect(page.locator("td.text div")).to_have_text([forward, price])
    page.goto(desk.url + "#/account?id=forward")
    expect(page.locator("main")).to_contain_text(f"until these arrive. {capacity}. {forward}.")
    expect(page.locator(".facts dd div")).to_have_text([capacity, forward])
