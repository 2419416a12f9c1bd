"""An account's totals are its newest accrual, as a typed value."""

from datetime import date
from decimal import Decimal

import msgspec
import pytest

from stream.ledger import Totals
from tests.ledger import events as e
from tests.ledger.desk import Desk
from tests.ledger.portfolios import AS_OF, portfolio
from tests.reference.basics import HOUR


def test_totals_are_typed():
    desk = Desk("2017-06-02")
    desk.send(
        e.account(), e.account(account="IDLE"), *e.june_market(), e.reading(e.JUNE, [100, 100])
    )
    totals = desk.books.totals("A1")
    assert (totals.period_start, totals.status) == (date(2017, 6, 1), "open")
    assert (totals.kwh, totals.total, totals.lines[0].amount) == (200, Decimal("470.00"), 10)
    assert desk.books.totals("IDLE") is desk.books.totals("NOBODY") is None


@pytest.mark.parametrize("seed", range(8))
def test_totals_equal_the_latest_accrual_and_looking_changes_nothing(seed):
    desk = Desk(AS_OF)
    desk.send(*portfolio(seed))
    desk.wait(2 * HOUR)
    desk.restart()
    stored = dict(desk.books.store)
    for account in ("hourly", "profile", "retail"):
        totals = desk.books.totals(account)
        assert totals == msgspec.convert(desk.accrual(str(totals.period_start), account), Totals)
    output = desk.wait(0 * HOUR)
    assert (output.accruals, output.hours, output.charges) == ([], [], [])
    assert desk.books.store == stored
