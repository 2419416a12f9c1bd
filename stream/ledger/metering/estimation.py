"""Estimates for the gaps of a period. These are common industry rules, not New York's own."""

from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from stream.ledger.metering.intervals import Intervals
from stream.model.calendar import clock_hours, day_of, day_start, day_type, minute_text
from stream.model.columns import Column, day_starts
from stream.model.errors import MissingInputError
from stream.model.ranking import is_estimated

LONGEST_LINE_MINUTES = 120
LIKE_DAYS = 3


class Interval(NamedTuple):
    start_minute: int
    minutes: int
    micro_kwh: int
    is_actual: bool


class Estimate(NamedTuple):
    start_minute: int
    minutes: int
    micro_kwh: Fraction


class Metered:
    """The intervals of some days, in time order."""

    def __init__(self, days: Column, intervals: Intervals) -> None:
        self.days: list[int] = days.tolist()
        self.starts = day_starts(days)[intervals.place] + intervals.offset
        self.ends = self.starts + intervals.minutes
        self._intervals = intervals

    def get(self, place: int) -> Interval | None:
        if not 0 <= place < len(self.starts):
            return None
        _, _, minutes, micro_kwh, rank = (int(one[place]) for one in self._intervals)
        return Interval(int(self.starts[place]), minutes, micro_kwh, not is_estimated(rank))

    def actual_micro_kwh(self, start: int, end: int) -> Fraction | None:
        """None unless actual values cover the range."""
        micro_kwh, place = Fraction(), int(self.ends.searchsorted(start, "right"))
        while start < end:
            one = self.get(place)
            if one is None or one.start_minute > start or not one.is_actual:
                return None
            until = min(end, one.start_minute + one.minutes)
            micro_kwh += Fraction(one.micro_kwh * (until - start), one.minutes)
            start, place = until, place + 1
        return micro_kwh


def estimate_gaps(
    metered: Metered, first_day: int, end_day: int, outside: Callable[[int], Metered]
) -> list[Estimate]:
    """Fill every gap of a period, or raise MissingInputError.

    `outside` gives the day before or after it, where a short gap at its edge may end.
    """
    starts = np.concatenate(([day_start(first_day)], metered.ends))
    ends = np.concatenate((metered.starts, [day_start(end_day)]))
    estimates: list[Estimate] = []
    for place in (starts != ends).nonzero()[0].tolist():
        start, end = int(starts[place]), int(ends[place])
        before, after = metered.get(place - 1), metered.get(place)
        # Reading: a gap is filled at the shorter length of the intervals beside it.
        minutes = min(side.minutes for side in (before, after) if side)
        line: list[Estimate] = []
        if end - start <= LONGEST_LINE_MINUTES:
            left = before or (day_before := outside(first_day - 1)).get(len(day_before.starts) - 1)
            right = after or outside(end_day).get(0)
            line = _line(left, right) if left and right else []
        estimates += [one for one in line if start <= one.start_minute < end] or (
            Estimate(at, minutes, _like_days(metered, at, minutes))
            for at in range(start, end, minutes)
        )
    return estimates


def _line(before: Interval, after: Interval) -> list[Estimate]:
    """Empty unless the gap is short and lies between two actual values."""
    minutes = min(before.minutes, after.minutes)
    starts = range(before.start_minute + before.minutes, after.start_minute, minutes)
    if len(starts) * minutes > LONGEST_LINE_MINUTES or not (before.is_actual and after.is_actual):
        return []
    first = Fraction(before.micro_kwh * minutes, before.minutes)
    last = Fraction(after.micro_kwh * minutes, after.minutes)
    return [
        Estimate(start, minutes, first + (last - first) * position / (len(starts) + 1))
        for position, start in enumerate(starts, 1)
    ]


def _like_days(metered: Metered, start: int, minutes: int) -> Fraction:
    """The mean of the same clock interval on the nearest days of the same type that metered it."""
    day = day_of(start)
    hour, minute = divmod(start - day_start(day), 60)
    alike = (other for other in metered.days if other != day and day_type(other) == day_type(day))
    found: list[Fraction] = []
    for other in sorted(alike, key=lambda other: (abs(other - day), other)):
        # Reading: of the two 01:00 hours in autumn, the first that was metered serves.
        for other_hour, shown in enumerate(clock_hours(other)):
            if shown == clock_hours(day)[hour]:
                at = day_start(other) + other_hour * 60 + minute
                if (micro_kwh := metered.actual_micro_kwh(at, at + minutes)) is not None:
                    found.append(micro_kwh)
                    break
        if len(found) == LIKE_DAYS:
            break
    if not found:
        raise MissingInputError(
            f"readings: no {day_type(day)} in the period can estimate {minute_text(start)}"
        )
    return sum(found, Fraction()) / len(found)
