"""Accruals and bills equal the reference's fractions at half cents, and at the limits of size."""

import random
from fractions import Fraction

import pytest

from stream.ledger import bill
from stream.model.limits import MAX_AVERAGE_KW, MAX_PERIOD_DAYS, MAX_USD_PER_MWH
from stream.tariff.rates import formula_of, values_of
from tests import cases, reference
from tests.ledger import events as e
from tests.ledger.desk import Desk
from tests.ledger.portfolios import AS_OF, portfolio
from tests.reference.basics import DAY, instant, printed

END = "2017-06-02"


@pytest.mark.parametrize("seed", range(3))
def test_accruals_on_half_cents(seed):
    rng, names = random.Random(seed), [f"A{number}" for number in range(60)]
    market = [e.price(e.JUNE, [35, -15] * 12), e.capacity(), e.adders(ufe=0.035, hedge=-0.145)]
    events = {}
    for name in names:
        split = {"nypa": [e.allocation(rng.choice((1, 3)))], "peak_period_demand_kw": {"2017": 6}}
        terms = e.account(
            account=name, end=END, service_class="SC1", ucap_kw={"2017": rng.randrange(99) * 0.75}
        )
        kwh = [rng.choice((1, 2, 3, 6, 9)) for _ in range(rng.randint(1, 23))]
        events[name] = [terms | rng.choice(({}, split)), e.reading(e.JUNE, kwh, account=name)]
    desk = Desk(END)
    desk.send(*market, *(event for own in events.values() for event in own))
    for name in names:
        wanted = reference.accrual(market + events[name], name, e.JUNE, desk.now)
        assert cases.figures(desk.accrual(account=name)) == cases.figures(wanted)


@pytest.mark.parametrize(("meters", "multiplier"), [(1, 1), (1, 1_000_000), (100, 1_000_000)])
def test_the_longest_period_at_the_largest_load_and_price(meters, multiplier):
    days = MAX_PERIOD_DAYS if meters == 1 else 2
    end = str((instant(e.JUNE) + days * DAY).date())
    hours, names = e.hours_between(e.JUNE, end), [f"M{number}" for number in range(meters)]
    kwh = [f"{MAX_AVERAGE_KW - 1}.{999_999 - hour % 7}" for hour in range(hours)]
    prices = [f"{MAX_USD_PER_MWH - 1}.{999_999 - hour % 11}" for hour in range(hours)]
    listed = [{"meter": name, "multiplier": multiplier} for name in names]
    terms = e.account(meters=listed, read_dates=[e.JUNE, end], end=end, loss_factor=0.999999)
    desk = Desk(end)
    desk.send(
        terms, e.price(e.JUNE, prices), *(e.reading(e.JUNE, kwh[:-1], meter=one) for one in names)
    )
    desk.restart()
    desk.send(*(e.reading(e.JUNE, kwh, meter=name) for name in names))

    energy = [Fraction(one) * meters * multiplier for one in kwh]
    cost = sum(one * Fraction(price) for one, price in zip(energy, prices, strict=True))
    accrual = desk.accrual()
    assert (accrual["kwh"], accrual["demand_kw"]) == (
        printed(sum(energy), 3),
        printed(max(energy), 3),
    )
    assert accrual["lines"][0]["amount"] == printed(cost / 1000 * 10**6, 2)


def test_each_lines_formula_gives_its_amount_from_the_record_alone():
    records = [one for seed in range(18) for one in bill(portfolio(seed), as_of=AS_OF).records]
    lines = [line for record in records for line in record["lines"]]
    assert sum("precise_inputs" in line for line in lines) > 5
    for line in lines:
        values = {name: Fraction(values_of(line)[name]) for name in formula_of(line).names}
        assert printed(eval(line["formula"], {}, values), 2) == line["amount"]


def test_an_input_that_no_decimals_can_give_is_printed_as_a_fraction():
    events = [e.account(end=END, service_class="SC1", nypa=[e.allocation(2, "power_for_jobs")])]
    events += [*e.june_market(), e.adders(ufe=0.00375), e.reading(e.JUNE, [3, 1] + [0] * 22)]
    (record,) = bill(events, as_of=AS_OF).records
    adder = record["lines"][-1]
    assert (adder["amount"], adder["precise_inputs"]) == ("0.01", {"balance_kwh": "4/3"})
