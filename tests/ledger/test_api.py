"""What Python callers may pass in, and what they get back."""

from datetime import date, datetime

import numpy as np
import pytest

from stream.ledger import bill
from tests.ledger import events as ev
from tests.ledger.desk import Desk
from tests.ledger.events import JULY, JUNE, JUNE_TOTAL


class Stamp(datetime):
    """As pandas' times are."""


def june(reading, **terms):
    as_of = Stamp.fromisoformat(ev.stamp("2017-07-10"))
    return bill([*ev.june_market(), ev.account(**terms), ev.load() | reading], as_of=as_of)


@pytest.mark.parametrize("kind", [np.float64, np.float32, np.int64, np.uint8])
@pytest.mark.parametrize("holder", [np.asarray, list, tuple])
def test_numpy_values_are_billed_as_pythons_are(kind, holder):
    reading = {"kwh": holder(np.full(720, 100, kind)), "minutes": np.int32(60)}
    billing = june(reading | {"estimated": np.False_}, ucap_kw={np.int64(2017): kind(100)})
    assert billing.records == june({}).records
    assert billing.records[0]["total"] == JUNE_TOTAL


def test_a_float32_is_the_decimal_that_it_was_read_from():
    [record] = june({"kwh": np.full(720, 1000.1, np.float32)}).records
    assert record["kwh"] == "720072.000"


def test_dates_and_subclasses_of_datetime_are_taken():
    billing = june({"start": Stamp.fromisoformat(ev.stamp(JUNE))}, start=date(2017, 6, 1))
    assert [record["total"] for record in billing.records] == [JUNE_TOTAL]


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_what_is_not_a_number_is_not_a_gap(value):
    billing = june({"kwh": np.array([value] + [100] * 719)})
    assert (billing.records, [reject.origin for reject in billing.rejects]) == ([], ["event 4"])


def test_asking_for_totals_changes_nothing():
    asked, left = Desk(JULY), Desk(JULY)
    gap = {"2017-06-20T12:00": [None]}
    steps = [
        lambda desk: desk.send(ev.account(), ev.load(JUNE, "2017-06-10")),
        lambda desk: desk.send(ev.load("2017-06-10", JULY, but=gap)),
        lambda desk: desk.wait(100 * ev.HOUR),
        lambda desk: desk.send(*ev.june_market()),
        Desk.restart,
        lambda desk: desk.send(ev.reading("2017-06-20T12:00", 150)),
        lambda desk: desk.send(ev.withdraw("readings", JUNE, "2017-06-20")),
        lambda desk: desk.wait(48 * ev.HOUR),
    ]
    for step in steps:
        assert step(asked) == step(left)
        totals, accrual = asked.books.totals("A1"), asked.accrual()
        assert (totals.status, str(totals.kwh)) == (accrual["status"], accrual["kwh"])
        assert (asked.books.totals("A1"), asked.books.totals("nobody")) == (totals, None)
        assert asked.send() == left.send()
        assert asked.books.store == left.books.store
    assert len(asked.charges) == 2


def test_ids_that_json_must_escape_come_back_whole():
    names = ['say "A"', "back\\slash", "\\u0041", "caf\u00e9/\U0001f50c", "%s %d {0}", '"' * 128]
    desk = Desk(JULY)
    desk.send(*ev.june_market(), *(ev.account(account=name) for name in ("plain", *names)))
    for edges in ((JUNE, "2017-06-10T05:00"), ("2017-06-10T05:00", JULY)):
        output = desk.send(*(ev.load(*edges, account=name) for name in ("plain", *names)))
        assert not output.rejects
        for records in (output.accruals, output.hours):
            plain = [record for record in records if record["account"] == "plain"]
            assert plain
            for name in names:
                own = [record for record in records if record["account"] == name]
                assert own == [record | {"account": name} for record in plain]
        desk.restart()
    assert {desk.record(account=name)["total"] for name in names} == {JUNE_TOTAL}
