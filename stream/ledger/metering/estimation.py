"""Estimates for the gaps of a period. These are common industry rules, not New York's own."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from stream.ledger.metering.intervals import Intervals
from stream.model.calendar import clock_hours, day_of, day_start, day_type
from stream.model.columns import Column, day_starts
from stream.model.ranking import is_estimated
from stream.model.waits import MissingInputError, no_like_day, nothing_to_estimate_from

LONGEST_LINE_MINUTES = 120
LIKE_DAYS = 3
TICK_MINUTES = 5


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
        _, _, minutes, micro_kwh, rank = (int(values[place]) for values in self._intervals[:5])
        return Interval(int(self.starts[place]), minutes, micro_kwh, not is_estimated(rank))

    def actual_micro_kwh(self, start: int, end: int) -> Fraction | None:
        """None unless actual values cover the range."""
        micro_kwh, place = Fraction(), int(self.ends.searchsorted(start, "right"))
        while start < end:
            interval = self.get(place)
            if interval is None or interval.start_minute > start or not interval.is_actual:
                return None
            until = min(end, interval.start_minute + interval.minutes)
            micro_kwh += Fraction(interval.micro_kwh * (until - start), interval.minutes)
            start, place = until, place + 1
        return micro_kwh


class Ticks:
    """Some of a period's time, in the shortest intervals."""

    def __init__(self, first_day: int, end_day: int, wanted: Column) -> None:
        self.start, self.end, self._wanted = day_start(first_day), day_start(end_day), wanted
        self.first_day, self.end_day = first_day, end_day

    @staticmethod
    def count(first_day: int, end_day: int, starts: Column, ends: Column) -> Column:
        """How many of some ranges of minutes hold each tick."""
        start, end = day_start(first_day), day_start(end_day)
        ticks = (end - start) // TICK_MINUTES
        opening, closing = (
            np.bincount((edges.clip(start, end) - start) // TICK_MINUTES, minlength=ticks + 1)
            for edges in (starts, ends)
        )
        return np.asarray((opening - closing).cumsum()[:-1])

    def within(self, start: int, end: int) -> Column:
        first_tick, end_tick = ((edge - self.start) // TICK_MINUTES for edge in (start, end))
        return self._wanted[first_tick:end_tick]


def estimate_gaps(
    metered: Metered, needed: Ticks, outside: Callable[[int], Metered], meter: str | None = None
) -> Iterator[Estimate]:
    """Fill the gaps that lie in the needed time, or raise MissingInputError.

    `outside` gives the day before or after the period, where a short gap at its edge may end.
    """
    starts = np.concatenate(([needed.start], metered.ends))
    ends = np.concatenate((metered.starts, [needed.end]))
    for place in (starts != ends).nonzero()[0].tolist():
        start, end = int(starts[place]), int(ends[place])
        if not needed.within(start, end).any():
            continue
        before, after = metered.get(place - 1), metered.get(place)
        if not (before or after):
            raise MissingInputError(nothing_to_estimate_from(meter))
        # Reading: a gap is filled at the shorter length of the intervals beside it.
        minutes = min(side.minutes for side in (before, after) if side)
        line: list[Estimate] = []
        if end - start <= LONGEST_LINE_MINUTES:
            left = before or (last := outside(needed.first_day - 1)).get(len(last.starts) - 1)
            right = after or outside(needed.end_day).get(0)
            line = _line(left, right) if left and right else []
        on_line = {point.start_minute: point for point in line if start <= point.start_minute < end}
        for at in on_line or range(start, end, minutes):
            length = on_line[at].minutes if on_line else minutes
            if (ticks := needed.within(at, at + length)).any():
                guess = on_line.get(at) or _like_days(metered, at, length, meter)
                yield from _in_ticks(guess, ticks)


def _in_ticks(whole: Estimate, wanted: Column) -> Iterator[Estimate]:
    if wanted.all():
        yield whole
    else:
        for tick in wanted.nonzero()[0].tolist():
            start = whole.start_minute + tick * TICK_MINUTES
            yield Estimate(start, TICK_MINUTES, whole.micro_kwh / len(wanted))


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


def _like_days(metered: Metered, start: int, minutes: int, meter: str | None) -> Estimate:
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
        raise MissingInputError(no_like_day(start, meter))
    return Estimate(start, minutes, sum(found, Fraction()) / len(found))
