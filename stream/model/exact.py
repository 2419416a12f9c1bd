"""Exact numbers. Inputs become whole millionths, and a figure is rounded only when printed."""

import re
from decimal import ROUND_HALF_UP, Context, Decimal
from fractions import Fraction

MICRO = 1_000_000

# A million and four units in the last place. It lifts a float that stands for a decimal tie,
# such as 0.0000005, over that tie, and moves no number of 15 digits or fewer across one.
FLOAT_TO_MICRO = 1_000_000.000_000_000_5
LARGEST_EXACT_FLOAT = 1e8

_DECIMAL = re.compile(r"[+-]?(?:[0-9]{1,40}\.?[0-9]{0,40}|\.[0-9]{1,40})(?:[eE][+-]?[0-9]{1,2})?")
_PLAIN = re.compile(r"-?[0-9]{1,20}(?:\.[0-9]{1,6})?")
_WIDE = Context(prec=200, rounding=ROUND_HALF_UP)

Exact = int | Fraction


def to_micro(value: object) -> int:
    """A JSON number or decimal string in millionths, rounded half away from zero.

    Raises ValueError for anything else, booleans and NaN included.
    """
    if type(value) is int:
        return value * MICRO
    if type(value) is float:
        if 0 <= value < LARGEST_EXACT_FLOAT:
            return int(value * FLOAT_TO_MICRO + 0.5)
        if value < 0:
            return -to_micro(-value)
        value = repr(value)
    if type(value) is str and _PLAIN.fullmatch(value):
        units, _, decimals = value.partition(".")
        return int(units + decimals.ljust(6, "0"))
    if type(value) is str and _DECIMAL.fullmatch(value):
        return int(_WIDE.to_integral_value(_WIDE.scaleb(Decimal(value), 6)))
    raise ValueError("not a number")


def from_micro(micro: Exact) -> Fraction:
    return Fraction(micro, MICRO)


def divide_rounded(numerator: int, denominator: int) -> int:
    """The quotient, rounded half away from zero. The denominator is positive."""
    if numerator < 0:
        return -((denominator - 2 * numerator) // (2 * denominator))
    return (2 * numerator + denominator) // (2 * denominator)


def rounded(value: Exact, places: int) -> int:
    """The value in units of its last printed place: cents, for two places."""
    return divide_rounded(value.numerator * 10**places, value.denominator)


def units_text(units: int, places: int) -> str:
    """Print a count of last places: 1234 with two places is 12.34."""
    digits = str(abs(units)).zfill(places + 1)
    return f"{'-' if units < 0 else ''}{digits[:-places]}.{digits[-places:]}"


def text(value: Exact, places: int) -> str:
    return units_text(rounded(value, places), places)


def micro_text(micro: Exact, places: int) -> str:
    """Print a quantity that is held in millionths."""
    return units_text(
        divide_rounded(micro.numerator * 10**places, micro.denominator * MICRO), places
    )


def short_text(micro: int) -> str:
    """With no more decimals than it needs."""
    return units_text(micro, 6).rstrip("0").rstrip(".")


def with_totals(by_row: list[int], by_column: list[int]) -> list[int]:
    """The cells, row by row, of a table of whole numbers that has these totals."""
    cells, left = [], list(by_column)
    for wanted in by_row:
        for place, available in enumerate(left):
            cells.append(min(wanted, available))
            wanted, left[place] = wanted - cells[-1], available - cells[-1]
    return cells
