"""A named column stays exact as it outgrows 64 bits."""

import numpy as np
import pytest

from stream.ledger.storage.tables import Table


@pytest.mark.parametrize("amount", [2**52 - 1, 1 - 2**52, 2**62, 2**70])
def test_a_sum_never_overflows(amount):
    table = Table()
    rows = table.add(1).repeat(1000)
    for _ in range(5):
        table.add_to("cost", rows, np.array([amount] * 1000))
    assert table.named("cost")[rows[0]] == 5000 * amount


def test_small_amounts_stay_in_64_bits():
    table = Table()
    table.add_to("cost", table.add(2), np.array([5, -7], object))
    assert table.named("cost").dtype == np.int64
    assert table.named("cost")[1:3].tolist() == [5, -7]
