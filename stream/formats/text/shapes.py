"""What a cell looks like, before anyone knows what its column is for."""

import re
from contextlib import suppress
from enum import Enum
from functools import lru_cache

from stream.formats.findings import RowError
from stream.formats.text.cells import is_blank, is_number_like
from stream.formats.text.stamps import DAY_S, HOUR_S, any_stamp, time_of_day


class CellShape(Enum):
    BLANK = "blank"
    NUMBER = "number"
    DATE = "date"
    MOMENT = "date and time"
    CLOCK = "time of day"
    RANGE = "range of times"
    TEXT = "text"


TIME_SHAPES = (CellShape.DATE, CellShape.MOMENT, CellShape.CLOCK, CellShape.RANGE)

_LONGEST_RANGE = 90
_PLAIN_NUMBER = re.compile(r"-?\d+([.,]\d+)?")
_HAS_CLOCK = re.compile(r"\d:\d|\d\s?[ap]\.?m\b|\d[t\s]\d{4}", re.IGNORECASE)
_BETWEEN = re.compile(r"\s+(?:to|through|[-/\u2013\u2014])\s+|[-/\u2013]", re.IGNORECASE)
# Some of these name the second pass of the repeated hour. The others can mean either.
_MARK = re.compile(r"(?<=[\dM]) ?(?:(?P<second>\*|X|\(2\))|\(?(?:DST|STD?)\)?)$", re.IGNORECASE)


@lru_cache(maxsize=1 << 12)
def shape_of(text: str) -> CellShape:
    if is_blank(text):
        return CellShape.BLANK
    if _PLAIN_NUMBER.fullmatch(text):
        return CellShape.NUMBER
    if halves(text):
        return CellShape.RANGE
    return _time_shape(unmarked(text)[0]) or (
        CellShape.NUMBER if is_number_like(text) else CellShape.TEXT
    )


def unmarked(text: str) -> tuple[str, bool]:
    """A time less its mark for the repeated hour, and whether that says the second pass."""
    found = _MARK.search(text)
    return (text[: found.start()], bool(found["second"])) if found else (text, False)


def halves(text: str) -> tuple[str, str] | None:
    """The two ends of `A to B`. `04:00-05:00` may also be a time and its offset."""
    if len(text) > _LONGEST_RANGE:
        return None
    for between in _BETWEEN.finditer(text):
        first, last = text[: between.start()], text[between.end() :]
        shapes = _time_shape(first), _time_shape(last)
        if None in shapes or (CellShape.DATE in shapes and shapes[0] != shapes[1]):
            continue
        if shapes[1] != CellShape.CLOCK or len(between[0]) > 1 or _is_within_an_hour(first, last):
            return first, last
    return None


def seconds_of_day(text: str) -> int | None:
    """The seconds since midnight of a time of day, or of a date with or without one."""
    with suppress(RowError):
        return time_of_day(text)[0] % DAY_S
    stamp = any_stamp(text)
    return stamp[0] % DAY_S if stamp else None


def _is_within_an_hour(first: str, last: str) -> bool:
    if "T" in first or first.count(":") != last.count(":"):
        return False
    return 0 < ((seconds_of_day(last) or 0) - (seconds_of_day(first) or 0)) % DAY_S <= HOUR_S


def _time_shape(text: str) -> CellShape | None:
    if len(text) > _LONGEST_RANGE or not re.search(r"\d", text) or _PLAIN_NUMBER.fullmatch(text):
        return None
    if any_stamp(text):
        return CellShape.MOMENT if _HAS_CLOCK.search(text) else CellShape.DATE
    with suppress(RowError):
        time_of_day(text)
        return CellShape.CLOCK
    return None
