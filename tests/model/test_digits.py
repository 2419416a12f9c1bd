"""Columns of numbers, against Python's own printing."""

import random

import numpy as np
import pytest

from stream.model import digits


def plain(number, places):
    whole, part = divmod(abs(number), 10**places)
    return "-" * (number < 0) + str(whole) + f".{part:0{places}}" * bool(places)


def each(pieces):
    pool = pieces.pool.tobytes()
    edges = zip(pieces.start.tolist(), pieces.size.tolist(), strict=True)
    return [pool[start : start + size].decode() for start, size in edges]


def columns(seed):
    """One for each number of digits, since the longest number sets the layout."""
    chance = random.Random(seed)
    yield np.zeros(0, np.int64)
    yield np.array([2**63 - 1, 1 - 2**63, 2**32, 0])
    for length in (*range(1, 19), 40):
        numbers = [0, 1, 10 ** (length - 1), 10**length - 1]
        for _ in range(25):
            zeros = 10 ** chance.randrange(length)
            numbers.append(chance.randrange(10 ** chance.randint(1, length)) // zeros * zeros)
        yield np.array(numbers + [-number for number in numbers], object if length > 18 else int)


@pytest.mark.parametrize("then", ["", " ", '","', "abcd"])
@pytest.mark.parametrize("places", [0, 1, 2, 3, 4, 6, 9, 12])
def test_numbers_are_printed_to_their_places(places, then):
    for column in columns(places):
        expected = [plain(number, places) + then for number in column.tolist()]
        assert each(digits.printed(column, places, then.encode())) == expected


@pytest.mark.parametrize("places", [2, 3, 6, 9])
def test_few_numbers_are_printed_as_many_are(places):
    for column in columns(places):
        expected = [plain(number, places) for number in column.tolist()]
        assert digits.texts(column, places) == expected
        assert digits.texts(column[:3], places) == expected[:3]
    assert digits.texts(np.array([None, 0]), places) == [None, plain(0, places)]


@pytest.mark.parametrize("share_in_full", [0, 0.3])
@pytest.mark.parametrize("step", [1, 1000])
def test_the_shortest_text_keeps_one_decimal(step, share_in_full):
    chance = random.Random(step)
    for column in columns(step):
        micros = np.sign(column) * (abs(column) // step * step)
        in_full = np.array([chance.random() < share_in_full for _ in micros], bool)
        expected = []
        for micro, is_full in zip(micros.tolist(), in_full, strict=True):
            whole, part = plain(micro, 6).split(".")
            expected.append(f'{whole}.{part if is_full else part.rstrip("0") or "0"}","')
        assert each(digits.shortest(micros, b'","', in_full)) == expected
