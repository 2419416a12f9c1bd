"""Exact arithmetic on columns, at nearly the speed of floating point.

A figure is worked in floats beside a bound on its error, and remembers how to work any position
again in fractions. Rounding trusts a float only where the bound keeps it clear of a half, so the
result is always that of the fractions.

The bound is that of Burnikel, Funke and Seel. `size` is the figure with nothing cancelled, and
`steps` counts roundings: the error is at most `size * steps * 2**-53`.
"""

from collections.abc import Callable
from fractions import Fraction
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from stream.model.columns import Column, integers, offsets

# Four times the bound, which leaves room for its own rounding.
_ERROR_A_STEP = 2.0**-51
# A divisor that has cancelled more than this has too few sound digits for the bound to hold.
_MOST_CANCELLED = 2.0**24
# Keeps sizes, and so the bound, far above where floats underflow.
_SMALLEST_SIZE = 1e-100

_numerators = np.frompyfunc(attrgetter("numerator"), 1, 1)
_denominators = np.frompyfunc(attrgetter("denominator"), 1, 1)


class Fractions(NamedTuple):
    """Python integers, unreduced. No bottom is negative, and a division by zero is 0 / 0."""

    top: Column
    bottom: Column

    @classmethod
    def of(cls, values: Column, per: int = 1) -> "Fractions":
        if values.dtype != object:
            return cls(values.astype(object), np.full(len(values), per, object))
        return cls(_numerators(values), _denominators(values) * per)

    def plus(self, other: "Fractions") -> "Fractions":
        return Fractions(
            self.top * other.bottom + other.top * self.bottom, self.bottom * other.bottom
        )

    def times(self, other: "Fractions") -> "Fractions":
        return Fractions(self.top * other.top, self.bottom * other.bottom)

    def negated(self) -> "Fractions":
        return Fractions(-self.top, self.bottom)

    def inverted(self) -> "Fractions":
        return Fractions(self.bottom * np.sign(self.top), abs(self.top))

    def greater(self, other: "Fractions") -> "Fractions":
        return Fractions(
            np.maximum(self.top * other.bottom, other.top * self.bottom), self.bottom * other.bottom
        )

    def rounded(self, places: int) -> Column:
        undefined = self.bottom == 0
        bottom = np.where(undefined, 1, self.bottom)
        units = (abs(self.top) * (2 * 10**places) + bottom) // (2 * bottom)
        return integers(np.where(undefined, None, np.where(self.top < 0, -units, units)))


class Figures:
    __slots__ = ("_near", "_size", "_steps", "exact")

    def __init__(
        self, near: Column, size: Column, steps: int, exact: Callable[[Column], Fractions]
    ) -> None:
        self._near, self._size, self._steps, self.exact = near, size, steps, exact

    @classmethod
    def of(cls, values: Column, per: int = 1) -> "Figures":
        """Integers or Fractions, each divided by `per`."""
        near = values.astype(float) / float(per)
        return cls(near, abs(near), 3, lambda at: Fractions.of(values[at], per))

    @classmethod
    def among(cls, values: Column, nearest: Column, places: Column) -> "Figures":
        """Some of `values`, whose `nearest` floats are already known."""
        near = nearest[places]
        return cls(near, abs(near), 1, lambda at: Fractions.of(values[places[at]]))

    @classmethod
    def repeated(cls, value: Fraction, count: int) -> "Figures":
        near = np.full(count, float(value))
        top, bottom = value.as_integer_ratio()
        return cls(near, abs(near), 1, lambda at: Fractions.of(np.full(len(at), top), bottom))

    def __len__(self) -> int:
        return len(self._near)

    def __getitem__(self, places: Column) -> "Figures":
        def exact(at: Column) -> Fractions:
            distinct, back = np.unique(places[at], return_inverse=True)
            top, bottom = self.exact(distinct)
            return Fractions(top[back], bottom[back])

        return Figures(self._near[places], self._size[places], self._steps, exact)

    def __neg__(self) -> "Figures":
        return Figures(-self._near, self._size, self._steps, lambda at: self.exact(at).negated())

    def __add__(self, other: "Figures") -> "Figures":
        return Figures(
            self._near + other._near,
            self._size + other._size,
            max(self._steps, other._steps) + 1,
            lambda at: self.exact(at).plus(other.exact(at)),
        )

    def __sub__(self, other: "Figures") -> "Figures":
        return self + -other

    def __mul__(self, other: "Figures") -> "Figures":
        return Figures(
            self._near * other._near,
            self._size * other._size + _SMALLEST_SIZE,
            self._steps + other._steps + 1,
            lambda at: self.exact(at).times(other.exact(at)),
        )

    def __truediv__(self, other: "Figures") -> "Figures":
        sound = abs(other._near) * _MOST_CANCELLED > other._size + _SMALLEST_SIZE
        divisor = np.where(sound, other._near, 1.0)
        size = (self._size + _SMALLEST_SIZE) * other._size / (divisor * divisor) + _SMALLEST_SIZE
        return Figures(
            self._near / divisor,
            np.where(sound, size, np.nan),
            self._steps + other._steps + 1,
            lambda at: self.exact(at).times(other.exact(at).inverted()),
        )

    def greater(self, other: "Figures") -> "Figures":
        return Figures(
            np.maximum(self._near, other._near),
            np.maximum(self._size, other._size),
            max(self._steps, other._steps),
            lambda at: self.exact(at).greater(other.exact(at)),
        )

    def lesser(self, other: "Figures") -> "Figures":
        return -(-self).greater(-other)

    def sums(self, counts: Column) -> "Figures":
        """Of consecutive runs of these lengths. An empty run gives 0."""

        def exact(at: Column) -> Fractions:
            firsts, wanted = offsets(counts)[at], counts[at]
            top, bottom = Fractions.of(np.zeros(len(at), np.int64))
            for term in range(wanted.max(initial=0)):
                some = (wanted > term).nonzero()[0]
                so_far = Fractions(top[some], bottom[some])
                top[some], bottom[some] = so_far.plus(self.exact(firsts[some] + term))
            return Fractions(top, bottom)

        owner = np.arange(len(counts)).repeat(counts)
        near, size = (np.bincount(owner, terms, len(counts)) for terms in (self._near, self._size))
        return Figures(near, size, self._steps + int(counts.max(initial=0)), exact)

    def rounded(self, places: int, *, trust_floats: bool = True) -> Column:
        """In units of the last place, half away from zero. None where it divides by zero."""
        if not trust_floats:
            return self.exact(np.arange(len(self))).rounded(places)
        scaled = self._near * 10.0**places
        whole = np.rint(scaled)
        error = self._size * (10.0**places * (self._steps + 2) * _ERROR_A_STEP)
        doubtful = (~(abs(scaled - whole) + error < 0.5)).nonzero()[0]
        whole[doubtful] = 0
        units: Column = whole.astype(np.int64)
        if len(doubtful):
            settled = self.exact(doubtful).rounded(places)
            units = units.astype(settled.dtype)
            units[doubtful] = settled
        return units
