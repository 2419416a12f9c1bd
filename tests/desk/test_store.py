"""The database: whose it is, and that a batch goes in whole or not at all."""

import sqlite3
import time

import pytest

from stream.desk.storage import store
from stream.model.errors import FatalError
from tests.desk.made_up import MARKET, NOVEMBER_HOURS, account, books, readings


@pytest.fixture
def used(tmp_path):
    path = tmp_path / store.FILE_NAME
    store.prepare(path, "cluster", "prefix")
    change(path, "INSERT INTO meters VALUES ('M', NULL, NULL)")
    return path


def change(path, statement):
    db = store.open_writer(path)
    rows = db.execute(statement).fetchall()
    db.close()
    return rows


def is_kept(path, **options):
    store.prepare(path, "cluster", "prefix", **options)
    return bool(change(path, "SELECT * FROM meters"))


def test_it_is_kept_until_a_rebuild_is_asked_for(used):
    assert is_kept(used)
    assert not is_kept(used, rebuild=True)


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("UPDATE meta SET value = 'other' WHERE name = 'cluster'", "cluster other, not cluster"),
        ("UPDATE meta SET value = 'other' WHERE name = 'prefix'", "prefix other, not prefix"),
        (f"PRAGMA user_version = {store.VERSION + 1}", "newer wattledger"),
    ],
)
def test_another_books_or_releases_file_is_refused_untouched(used, statement, words):
    change(used, statement)
    with pytest.raises(FatalError, match=words):
        is_kept(used)
    assert change(used, "SELECT * FROM meters")
    assert not is_kept(used, rebuild=True)


def test_a_file_that_was_away_too_long_is_rebuilt(used):
    change(used, f"INSERT INTO meta VALUES ('caught_up_s', {time.time() - 15 * 86_400})")
    assert not is_kept(used)


def test_a_damaged_file_is_refused_with_the_remedy(used):
    used.write_bytes(b"not a database" * 100)
    with pytest.raises(FatalError, match="--rebuild"):
        is_kept(used)
    assert not is_kept(used, rebuild=True)


def test_one_dashboard_a_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "LOCK_WAIT_S", 0)
    with store.lock_folder(tmp_path), pytest.raises(FatalError, match="another dashboard"):
        store.lock_folder(tmp_path)
    store.lock_folder(tmp_path).close()


def test_a_batch_whose_offsets_cannot_be_saved_leaves_no_trace(desk):
    output = books().send(*MARKET, account(), readings("A", [100] * NOVEMBER_HOURS))
    desk.db.execute(
        "CREATE TRIGGER fault BEFORE INSERT ON offsets BEGIN SELECT raise(ABORT, 'full'); END"
    )
    before = list(desk.db.iterdump())
    with pytest.raises(sqlite3.DatabaseError, match="full"):
        desk.take(output)
    assert list(desk.db.iterdump()) == before

    desk.db.execute("DROP TRIGGER fault")
    for _ in range(2):
        desk.take(output)
        figures = desk.get("/api/desk")
        assert figures["billed"]["total"] == figures["month_to_date"]["total"] == "3084.00"


def test_unreadable_messages_are_skipped_and_counted(desk):
    output = books().send(*MARKET, account(), readings("A", [100]))
    good = output.accruals[-1]
    junk = [(b"load/1", b"{"), (b"partition/\xff", b"[]"), (b"meter/x", b'{"schema":2}')]
    wrong = [{"kwh": "1.5"}, {"period_end": "soon"}, {"period_start": "x"}, {"total": "much"}]
    wrong += [{"lines": [{"code": "ucap", "month": "May", "amount": "1.00"}]}]
    bad_accruals = [good | {"account": f"B{n}"} | one for n, one in enumerate(wrong)]
    desk.publish(
        accruals=[*junk, *bad_accruals, good], charges=junk, hours=junk, rejects=junk, status=junk
    )
    figures = desk.get("/api/desk")
    assert figures["freshness"]["unreadable_messages"] == 5 * len(junk) + len(wrong)
    assert (figures["accounts"], figures["month_to_date"]["kwh"]) == (1, "100.000")
