"""Rows that a release has stored are opened by every later one."""

import json
from datetime import UTC, date, datetime

import pytest

from stream.ledger import Books, bill
from stream.ledger.storage import rows
from stream.ledger.storage.shapes import FORMAT
from stream.ledger.upgrades import format_1
from stream.model.errors import FatalError
from tests import cases
from tests.ledger import events as e
from tests.ledger import stored
from tests.ledger.desk import Desk

FIXTURES = sorted(stored.FOLDER.glob("format-*.jsonl"))


def test_this_format_has_a_fixture_with_every_kind_of_row():
    kinds = {value for name, value in vars(rows).items() if name.isupper() and type(value) is bytes}
    assert {key[:2] for key in stored.load(stored.path_of(FORMAT))} == kinds


@pytest.mark.parametrize("path", FIXTURES, ids=lambda path: path.stem)
def test_billing_carries_on_from_stored_rows(path):
    desk = Desk(stored.NOW)
    desk.books = Books(desk.now, desk.rules, stored.load(path))
    assert desk.send(*stored.BEFORE).charges == []

    desk.wait(datetime(2017, 8, 1, 12, tzinfo=UTC) - desk.now)
    desk.send(*stored.AFTER)
    assert desk.rejects == []
    whole = bill(stored.BEFORE + stored.AFTER, as_of=desk.now).records
    assert len(whole) == 7
    assert cases.by_period(desk.standing()) == cases.by_period(whole)
    revised = desk.record()
    assert (revised["supersedes"], revised["adjustment"]) == ("A1/2017-06-01/2", "0.50")
    assert not any(key.startswith(format_1.TAIL) for key in desk.books.store)


@pytest.mark.parametrize(
    "kind",
    [rows.HEADER, rows.ACCOUNT, rows.JOURNAL, rows.HISTORY, rows.PERIOD, rows.DAY, rows.METER],
)
def test_a_newer_format_is_refused(kind):
    store = stored.load(stored.path_of(FORMAT))
    for key in [key for key in store if key.startswith(kind)]:
        store[key] = b"[%d,%b" % (FORMAT + 1, store[key].partition(b",")[2])
    with pytest.raises(FatalError, match="newer wattledger"):
        Books(Desk(stored.NOW).now, store=store).send(e.reading(e.JUNE, 1, version=9))


def test_a_sweep_that_format_1_left_unfinished_is_finished():
    store = stored.load(stored.path_of(1))
    day = date(2017, 6, 20).toordinal()
    key = rows.row_key(rows.PRICE_DAY, "day_ahead/GENESE", day)
    store[key] = store[key].replace(b"50000000", b"60000000", 1)
    header = json.loads(store[rows.HEADER])
    header[5] = [{"day_ahead/GENESE": [day]}, []]
    store[rows.HEADER] = json.dumps(header, separators=(",", ":")).encode()
    now = Desk(stored.NOW).now
    (record,) = Books(now, store=store).advance(now).charges
    assert (record["id"], record["reason"], record["adjustment"]) == (
        "A1/2017-06-01/3",
        "price",
        "0.50",
    )
