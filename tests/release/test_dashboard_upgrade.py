"""The working tree's dashboard carries on with a release's database, and its workers' topics."""

from datetime import UTC, datetime, timedelta

from tests.desk.rig import Dashboard
from tests.kafka import book as tiny
from tests.release.released import PYTHON
from tests.release.test_upgrade_on_kafka import released_worker
from tests.support import Worker, produce, wait_until
from tests.support.admin import Admin


def test_its_database_is_upgraded_in_place(release, code, kafka, prefix, tmp_path):
    usage = {"type": "usage", "account": "R", "start": "2025-05-30", "end": "2025-07-01", "kwh": 9}
    released = {"env": {"PYTHONPATH": str(code)}, "launcher": (*PYTHON, "-m", "stream")}
    (folder := tmp_path / "desk").mkdir()
    with released_worker(code, kafka, prefix, tmp_path):
        produce(kafka, f"{prefix}.accounts", [tiny.account("R")])
        produce(kafka, f"{prefix}.readings", [usage])
        with Dashboard(kafka, prefix, folder, **released) as old:
            wait_until(lambda: old.get("/api/desk")["billed"]["periods"])
            wait_until(lambda: old.get("/api/accounts?status=closed")["count"])
            before = old.get("/api/desk")
    assert ("notices" in Admin(kafka, prefix).topics()) == (release.format > 1)
    (database := folder / f"data/desk-{prefix}/desk.sqlite").with_name("link").hardlink_to(database)

    with Dashboard(kafka, prefix, folder) as ours:
        after = ours.get("/api/desk")
        assert ours.get("/api/accounts?attention=warnings")["count"] == 1
    assert database.samefile(database.with_name("link")), "it was rebuilt"
    assert after["attention"] == before["attention"] | {"warnings": 1, "notices": 0}
    for field in ("billed", "unbilled", "month_to_date", "accounts"):
        assert after[field] == before[field]


def test_totals_that_it_stored_are_taken_out_when_an_open_period_moves(
    code, kafka, prefix, tmp_path
):
    released = {"env": {"PYTHONPATH": str(code)}, "launcher": (*PYTHON, "-m", "stream")}
    first = datetime.now(UTC).replace(minute=0, second=0, microsecond=0) - timedelta(hours=1)
    terms = {"start": str(first.date() - timedelta(3)), "end": None}
    terms["read_dates"] = [terms["start"], str(first.date() + timedelta(25))]
    reading = {"account": "R", "start": first.isoformat()}
    (folder := tmp_path / "desk").mkdir()

    def figures(dashboard, kwh):
        def current():
            desk = dashboard.get("/api/desk")
            return desk["projection"] and desk["month_to_date"]["kwh"] == kwh and desk

        desk = wait_until(current, lambda: dashboard.get("/api/desk"))
        return [desk[field] for field in ("projection", "unbilled", "accounts")]

    with released_worker(code, kafka, prefix, tmp_path):
        produce(kafka, f"{prefix}.accounts", [tiny.account("R", **terms)])
        produce(kafka, f"{prefix}.readings", [reading | {"kwh": 5}])
        with Dashboard(kafka, prefix, folder, **released) as old:
            figures(old, "5.000")
    with (
        Worker(kafka, prefix, tmp_path / "ours", "--session-timeout-s", 6),
        Dashboard(kafka, prefix, folder) as upgraded,
        Dashboard(kafka, prefix, tmp_path / "rebuilt") as rebuilt,
    ):
        produce(kafka, f"{prefix}.readings", [reading | {"kwh": 7, "version": 1}])
        assert figures(upgraded, "7.000") == figures(rebuilt, "7.000")
        hours = "/api/accounts/R/hours"
        wait_until(lambda: [day["kwh"] for day in upgraded.get(hours)["days"]] == ["7.000"])
