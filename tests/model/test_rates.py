"""A rate is data: a mistake in it is placed, and nothing in it is run."""

import random

import pytest

from stream.ledger import bill
from stream.model.decode import build_event
from stream.model.errors import EventError
from tests.ledger.contracts import formula
from tests.ledger.rating.test_contracts import NOW, ON_PEAK, account, load, rate
from tests.reference.basics import instant


@pytest.mark.parametrize(
    ("event", "fault"),
    [
        (rate("1", "2 * kwhh"), 'rate "mine": line 2 ("line_2"): position 5: kwhh is unknown; did'),
        (rate("prise", parameters={"price": 1}), "did you mean price?"),
        (rate("1", "line_1"), "write SUM(line_1)"),
        (rate("SUM(line_1)"), "position 5: no line above is line_1"),
        (rate("tag_kw"), "tag_kw needs a line with per = month"),
        (rate({"formula": "subtotal", "per": "month"}), "cannot add up other lines"),
        (rate({"formula": "1", "tou": "onpeak"}, tou=ON_PEAK), "did you mean on_peak?"),
        (rate("max(kwh, 1)"), "write MAX"),
        (rate("kWh"), "names are in lower case"),
        (rate("__import__('os')"), "position 1: expected a number"),
        (rate("kwh.real"), "position 4: expected an operator"),
        (rate("1", parameters={"kwh": 1}), "the name kwh is taken"),
        (rate("1", name="hourly"), "built in"),
        (rate(), "no lines"),
        (rate("1" + " " * 1000), "over 1000 characters"),
        (rate("(" * 21 + "1" + ")" * 21), "nested over 20 deep"),
        (rate("-" * 900 + "1"), "nested over 20 deep"),
        (rate("+".join("1" * 61)), "over 60 numbers and names"),
        (rate("9" * 41), "over 40 characters"),
        (rate(*"1" * 51), "over the limit of 50"),
        (rate("1", tou=ON_PEAK * 101), "over the limit of 100"),
    ],
)
def test_a_mistake_is_refused_with_its_place(event, fault):
    with pytest.raises(EventError) as refusal:
        build_event(event)
    assert fault in str(refusal.value)


def test_any_formula_is_refused_billed_or_held():
    chance, sound = random.Random(8), []
    scraps = [*"()+-*/,.0 \n\0$%'\"\\٣²", "MIN(", "SUM(", "subtotal", "1e9", "9" * 39, "kwh", "**"]
    for _ in range(3000):
        pieces = list(formula(chance, ["kwh", "days", "SUM(line_1)", "0." + "0" * 37 + "1"], 4))
        for _ in range(chance.randint(0, 2)):
            pieces[chance.randrange(len(pieces))] = chance.choice(scraps)
        event = rate("1", "".join(pieces), name=f"R{len(sound)}")
        try:
            build_event(event)
        except EventError as error:
            assert "line 2" in str(error)
        else:
            sound.append(event)
    assert 500 < len(sound) < 2500
    events = sound[:200]
    for name in [one["name"] for one in events]:
        events += [account(account=name, rate=name, end="2025-06-02"), load(24) | {"account": name}]
    billing = bill(events, as_of=instant(NOW))
    assert len(billing.records) + len(billing.held) == 200
    assert {one["waiting_for"][0].partition(":")[0] for one in billing.held} == {"formula"}
