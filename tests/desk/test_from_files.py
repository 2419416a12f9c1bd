"""`wattledger dashboard --from`, with no broker."""

from decimal import Decimal

import pytest
from playwright.sync_api import expect

from tests.desk.made_up import CASES
from tests.desk.rig import FileDashboard, account_path
from tests.formats.reading import write
from tests.support import ROOT, SHARED, json_lines, run_cli

REAL = SHARED / "cases/real-2017"


def shown_bills(dashboard):
    names = [row["account"] for row in dashboard.get("/api/accounts?page_size=1000")["accounts"]]
    every = (dashboard.get(account_path(name, "charges?revisions=all")) for name in names)
    return [record for answer in every for record in answer["charges"]]


@pytest.mark.parametrize("case", CASES)
def test_it_shows_the_records_that_bill_prints(tmp_path, case):
    events = ROOT / "tests/cases" / case / "events.jsonl"
    with FileDashboard(tmp_path, events) as dashboard:
        assert shown_bills(dashboard) == json_lines(run_cli("bill", events).stdout)


def test_what_could_not_be_read_is_on_the_page_and_nothing_is_left_behind(tmp_path):
    bad = write(tmp_path / "bad.jsonl", '{"account":"A","start":"2025-07-01T04:00:00Z","kwh":-4}')
    unknown = write(tmp_path / "unknown.csv", "colour,size\nred,4\n")
    with FileDashboard(tmp_path, "templates/csv", bad, unknown, "--as-of", "2025-09-01") as desk:
        reasons = sorted(one["reason"] for one in desk.get("/api/attention/rejects")["items"])
        assert [reason.split(":")[0] for reason in reasons] == [str(bad), str(unknown)]
        assert "1 row rejected; 1 file refused" in desk.log
        assert desk.get("/api/freshness")["now"] == "2025-09-01T00:00:00-04:00"
        assert (desk.ask("/readyz").status, desk.stop()) == (200, 0)
    assert not list(tmp_path.glob("wattledger-*"))
    assert "nothing to bill" in run_cli("dashboard", "--from", unknown, status=2).stderr
    assert "put --from before" in run_cli("dashboard", unknown, status=2).stderr
    assert "either --broker or --from" in run_cli("dashboard", status=2).stderr


@pytest.mark.skipif(not REAL.exists(), reason="../shared/cases/real-2017 is absent")
def test_a_real_year_in_the_browser(tmp_path, page):
    nyiso, expected = SHARED / "data/nyiso", json_lines((REAL / "expected.jsonl").read_text())
    files = (REAL / "events.jsonl", nyiso / "day-ahead-2017", *nyiso.glob("summer-load/2017*"))
    with FileDashboard(tmp_path, *files) as dashboard:
        page.goto(dashboard.url)
        total = sum(Decimal(record["total"]) for record in expected)
        expect(page.locator("[data-figure=billed]")).to_have_text(f"${total:,}")
        expect(page.locator("#state")).to_have_text("From files")
        expect(page.locator("[data-chart=load] .main-svg:first-child")).to_be_visible()
        expect(page.locator(".stale")).to_have_count(0)
        expect(page.locator("main")).not_to_contain_text("No readings after")

        page.get_by_role("link", name="Peak", exact=True).click()
        expect(page.locator("[data-figure=leading]")).to_have_text("Jul 19, 17:00 EDT")
        expect(page.get_by_label("Alerts", exact=True)).to_contain_text("Jul 19")
        page.get_by_label("Accounts in the hour").get_by_role("link").first.click()
        page.get_by_label("Bills", exact=True).get_by_role("link").first.click()
        expect(page.locator("details.day").first).to_be_visible()
