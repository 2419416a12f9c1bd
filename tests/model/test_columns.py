import random

import numpy as np
import pytest

from stream.model import calendar
from stream.model.columns import days_of, integers, product
from stream.model.digits import texts
from stream.model.exact import units_text


@pytest.mark.parametrize("places", [2, 3, 4, 6, 9])
@pytest.mark.parametrize("most", [9, 10**4, 10**9 - 1, 10**9, 2**32, 2**63 - 1, 10**30])
def test_texts_are_those_of_single_numbers(places, most):
    rng = random.Random(most)
    units = [
        0,
        most,
        -most,
        *(rng.randint(-most, most) // 10 ** rng.randrange(9) for _ in range(99)),
    ]
    assert texts(integers(units), places) == [units_text(one, places) for one in units]


def test_days_follow_both_clock_changes():
    minutes = np.arange(24_700_000, 25_300_000, 55)
    assert days_of(minutes).tolist() == list(map(calendar.day_of, minutes.tolist()))


def test_products_widen_before_their_sum_could_overflow():
    large = np.array([2**31, -(2**31)])
    assert product(large, large).dtype == np.int64
    assert product(large, large, terms=2).sum() == 2**63
