"""Columns: one NumPy array a field, one position an item. Nothing here rounds or overflows.

Lists of lists are kept flat, beside a column of their lengths.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stream.model.calendar import FOREVER_DAY, day_start

Column = NDArray[Any]

LARGEST_INT64 = 2**63 - 1
_FIRST_OF_1970 = 719_163
_SUMMER_MIDNIGHT_MINUTES = 4 * 60
_day_starts = np.zeros(FOREVER_DAY + 2, np.int64)


def integers(values: Sequence[Any] | Column) -> Column:
    """In 64 bits if they all fit, and otherwise as Python's own integers."""
    try:
        return np.asarray(values, np.int64)
    except (OverflowError, TypeError):
        return objects(values)


def objects(values: Sequence[Any] | Column) -> Column:
    return np.fromiter(values, object, len(values))


def product(one: Column, other: Column, terms: int = 1) -> Column:
    """Products, wide enough that `terms` of them can be added."""
    if not len(one) or largest(one) * largest(other) * terms <= LARGEST_INT64:
        return np.asarray(one * other)
    return np.asarray(one.astype(object) * other.astype(object))


def largest(values: Column) -> int:
    return int(max(values.max(initial=0), -values.min(initial=0)))


def offsets(counts: Column) -> Column:
    """Where each list starts in the flat column."""
    return np.asarray(counts.cumsum() - counts)


def ranges(firsts: Column, counts: Column) -> tuple[Column, Column]:
    """Lay ranges end to end. Gives the range that each position is of, and its number."""
    owner = np.arange(len(counts)).repeat(counts)
    return owner, np.arange(len(owner)) + (firsts - offsets(counts)).repeat(counts)


def run_starts(*keys: Column) -> Column:
    """The positions at which any key differs from the position before."""
    changed = np.ones(len(keys[0]), bool)
    changed[1:] = keys[0][1:] != keys[0][:-1]
    for key in keys[1:]:
        changed[1:] |= key[1:] != key[:-1]
    return changed.nonzero()[0]


def distinct(values: Column) -> Column:
    """In order. Sorting is many times quicker here than the hashing of `np.unique`."""
    ordered = np.sort(values)
    return np.asarray(ordered[run_starts(ordered)])


def run_ends(starts: Column, total: int) -> Column:
    ends = np.empty_like(starts)
    ends[:-1], ends[-1:] = starts[1:], total
    return ends


def lists(flat: Iterable[Any], counts: Column) -> Iterator[list[Any]]:
    """Lazily, so that each list can be used and freed while it is still in the CPU's cache."""
    return map(list, map(islice, repeat(iter(flat)), counts.tolist()))


def each_row(*columns: Column) -> Iterator[tuple[Any, ...]]:
    """The columns' values side by side, as Python's own."""
    return zip(*(values.tolist() for values in columns), strict=True)


def day_starts(days: Column) -> Column:
    starts = _day_starts[days]
    if not starts.all():
        for day in set(days[starts == 0].tolist()):
            _day_starts[day] = day_start(day)
        starts = _day_starts[days]
    return np.asarray(starts)


def days_of(minutes: Column) -> Column:
    days = (minutes - _SUMMER_MIDNIGHT_MINUTES) // 1440 + _FIRST_OF_1970
    return np.asarray(days - (minutes < day_starts(days)))
