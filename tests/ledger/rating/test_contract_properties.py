"""Random formulas, windows and series give the reference's figures, in bills and in accruals."""

import random
from functools import cache

import pytest

from stream.ledger import bill
from stream.tariff.formula import Formula
from stream.tariff.rates import formula_of, values_of
from tests import cases, reference
from tests.ledger.contracts import on_contracts
from tests.ledger.desk import Desk, running_totals
from tests.ledger.portfolios import AS_OF
from tests.ledger.test_properties import disordered, stream
from tests.reference.basics import HOUR, instant

SEEDS = range(8)


@cache
def expected(seed):
    return cases.by_period(reference.bill(on_contracts(seed), AS_OF))


@pytest.mark.parametrize("seed", SEEDS)
def test_bills_equal_the_reference_however_they_are_fed(seed):
    chance, events = random.Random(seed), on_contracts(seed)
    billing = bill(events, as_of=AS_OF)
    assert (billing.rejects, cases.by_period(billing.records)) == ([], expected(seed))
    for line in (line for record in billing.records for line in record["lines"]):
        assert Formula(formula_of(line).with_values(values_of(line))).printed(2) == line["amount"]
    desk = stream(disordered(events, chance), chance)
    assert cases.by_period(desk.standing()) == expected(seed)
    assert running_totals(desk.accruals) == running_totals(billing.accruals)
    desk.check_books_add_up()
    desk.restart()
    assert desk.send(*disordered(events, chance)).charges == desk.wait(2 * HOUR).charges == []


@pytest.mark.parametrize("seed", SEEDS)
def test_accruals_equal_the_reference(seed):
    chance, everything = random.Random(seed), on_contracts(seed)
    is_dropped = {"reading": 0.5, "register": 1, "close": 1, "series": 0.3}
    events = [
        one
        for one in everything
        if chance.random() >= is_dropped.get(one.get("type", "reading"), 0)
    ]
    desk = Desk(AS_OF, max_missing_percent=0, quiet_minutes=10**5)
    desk.send(*events)
    latest = {(one["account"], one["period_start"]): one for one in desk.accruals}
    running = [
        one
        for one in latest.values()
        if "readings" in one["waiting_for"] and one["kwh"] and not one["intervals_unpriced"]
    ]
    assert running
    for accrual in running:
        wanted = reference.accrual(
            events, accrual["account"], accrual["period_start"], instant(AS_OF)
        )
        assert (accrual["lines"], accrual["demand_kw"]) == (wanted["lines"], wanted["demand_kw"])


def test_the_ledger_and_the_reference_bill_the_case_to_the_cent():
    events, as_of = cases.events(cases.CONTRACTS), instant("2025-09-01")
    wanted = cases.by_period(cases.expected(cases.CONTRACTS))
    assert cases.by_period(bill(events, as_of=as_of).records) == wanted
    assert cases.by_period(reference.bill(events, as_of)) == wanted


def test_the_seeds_bill_enough_to_show_something():
    assert sum(len(expected(seed)) for seed in SEEDS) > 3 * len(SEEDS)
