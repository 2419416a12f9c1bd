"""A reading writes a share of one journal row, and the journal stays short."""

import pytest

from stream.ledger.metering import journal
from stream.ledger.storage import rows
from tests.ledger import events as e
from tests.ledger.desk import Desk
from tests.reference.basics import MINUTE, instant

NAMES = [f"A{number}" for number in range(20)]


def quarter_hour(number, kind):
    start = instant(e.JUNE) + 15 * number * MINUTE
    if kind == "register":
        return [e.register(start, number * number, minutes=15, meter=name) for name in NAMES]
    return [e.reading(start, number, minutes=15, **{kind: name}) for name in NAMES]


def in_order(output):
    return sorted(map(str, output.accruals + output.hours + output.status))


def opened():
    desk = Desk("2017-06-03")
    desk.send(*e.june_market(), *(e.account(account=one, meters=[{"meter": one}]) for one in NAMES))
    return desk


@pytest.mark.parametrize("kind", ["account", "meter", "register"])
def test_a_batch_of_readings_writes_no_row_for_each(kind):
    desk = opened()
    for number in (0, 1, 3):
        desk.send(*quarter_hour(number, kind))
    before = dict(desk.books.store)
    desk.send(*quarter_hour(2, kind), *quarter_hour(4, kind))
    changed = {key[:2] for key, row in desk.books.store.items() if before.get(key) != row}
    assert changed == {rows.JOURNAL, rows.HEADER, rows.LOAD}


@pytest.mark.parametrize("kind", ["account", "meter", "register"])
def test_old_entries_go_and_a_restart_loses_nothing(kind, monkeypatch):
    monkeypatch.setattr(journal, "FEWEST_VALUES", 0)
    monkeypatch.setattr(journal, "VALUES_A_HOLDER", 5)
    unbroken, broken = opened(), opened()
    for number in range(110):
        outputs = [one.send(*quarter_hour(number, kind)) for one in (broken, unbroken)]
        assert in_order(outputs[0]) == in_order(outputs[1])
        assert sum(key.startswith(rows.JOURNAL + rows.DAY) for key in broken.books.store) <= 7
        if number % 9 == 0:
            broken.restart()


def test_a_price_that_comes_before_a_restart_still_reaches_the_accrual():
    desk = Desk("2017-06-03")
    desk.send(e.account(), e.capacity(), e.price(e.JUNE, 50), e.reading(e.JUNE, 100))
    desk.send(e.reading("2017-06-01T01:00", 100))
    # Commit the price, but not the sweep that it starts.
    ledger = desk.books._ledger
    ledger.apply(None, [(0, None, b'{"start":"2017-06-01T01:00-04:00","usd_per_mwh":30}')])
    desk.books.store.write(ledger.drain().rows)
    desk.restart()
    desk.wait(MINUTE)
    assert (desk.accrual()["lines"][0]["amount"], desk.accrual()["intervals_unpriced"]) == (
        "8.00",
        0,
    )


def test_a_period_that_is_made_whole_just_before_a_restart_is_billed():
    desk = Desk(e.JULY)
    desk.send(e.account(), *e.june_market(), e.reading(e.JUNE, [100] * 719))
    ledger = desk.books._ledger
    ledger.apply(None, [(0, None, b'{"account":"A1","start":"2017-06-30T23:00-04:00","kwh":100}')])
    desk.books.store.write(ledger.drain().rows)
    desk.restart()
    assert [record["total"] for record in desk.wait(0 * MINUTE).charges] == [e.JUNE_TOTAL]
