"""Arithmetic on columns equals arithmetic on fractions, where floats alone would not."""

import random
from fractions import Fraction

import numpy as np
import pytest

from stream.model.columns import objects
from stream.model.exact import rounded
from stream.tariff.figures import Figures
from stream.tariff.formula import Formula

NAMES = "abcd"
CASES = 60


def random_formula(rng, depth):
    if not depth:
        return rng.choice((*NAMES, *NAMES, "1", "1000", "0.1"))
    one, other = (random_formula(rng, rng.randrange(depth)) for _ in range(2))
    shape = rng.choice(
        ("({} + {})", "({} - {})", "{} * {}", "{} / ({})", "MIN({}, {})", "MAX({}, -{})")
    )
    return shape.format(one, other)


def by_fractions(text, values):
    exact = text.replace("1000", "K").replace("0.1", "T").replace("1", "U")
    constants = {
        "K": Fraction(1000),
        "T": Fraction(1, 10),
        "U": Fraction(1),
        "MIN": min,
        "MAX": max,
    }
    try:
        return eval(exact, constants, values)
    except ZeroDivisionError:
        return None


def awkward(rng):
    """Values that are equal, nearly equal, tiny and huge, so that they cancel and underflow."""
    base = Fraction(rng.randrange(10 ** rng.choice((1, 6, 13, 25))), 10 ** rng.choice((0, 6, 15)))
    near = (0, 0, Fraction(1, 10**6), Fraction(-1, 10**20), -base, rng.randrange(100))
    return {name: base + rng.choice(near) for name in NAMES}


def worked(text, cases):
    columns = {name: Figures.of(objects([case[name] for case in cases])) for name in cases[0]}
    return Formula(text).work_out(columns.__getitem__, len(cases))


@pytest.mark.parametrize("seed", range(40))
def test_any_formula_rounds_as_fractions_do(seed):
    rng = random.Random(seed)
    for _ in range(5):
        text, cases = random_formula(rng, 5), [awkward(rng) for _ in range(CASES)]
        exact = [by_fractions(text, case) for case in cases]
        wanted = [None if value is None else rounded(value, 2) for value in exact]
        assert worked(text, cases).rounded(2).tolist() == wanted, text
        assert worked(text, cases).rounded(2, trust_floats=False).tolist() == wanted, text


@pytest.mark.parametrize("seed", range(40))
def test_at_and_beside_a_half_cent(seed):
    rng = random.Random(seed)
    text, cases, wanted = random_formula(rng, 4), [], []
    for _ in range(CASES):
        case = {name: Fraction(rng.randrange(1, 10**9), 10**6) for name in NAMES}
        edge = Fraction(2 * rng.randrange(-(10**7), 10**7) + 1, 200)
        target = edge + rng.choice((0, 1, -1)) * Fraction(1, 10 ** rng.randint(9, 30))
        value = by_fractions(text, case)
        cases.append(case | {"e": target / (value or 1)})
        wanted.append(rounded(target, 2) if value else None if value is None else 0)
    assert worked(f"({text}) * e", cases).rounded(2).tolist() == wanted, text


def test_floats_alone_would_get_those_edges_wrong():
    kwh = np.arange(1, 2000, 2)
    exact = (Figures.of(kwh) * Figures.of(np.full(len(kwh), 145), 1000)).rounded(2)
    assert exact.tolist() == [(145 * one + 5) // 10 for one in kwh.tolist()]
    assert (np.floor(kwh * 0.145 * 100 + 0.5) != exact).any()


def test_sums_of_runs_are_exact_at_a_half():
    thirds = Figures.of(objects([Fraction(1, 600)] * 3 + [Fraction(-1, 1400)] * 7 + [10**30, 1]))
    cents = thirds.sums(np.array([3, 0, 7, 2])).rounded(2)
    assert cents.tolist() == [1, 0, -1, (10**30 + 1) * 100]
