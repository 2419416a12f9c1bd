"""Intervals: which count, their demand, and estimates for the gaps between them."""

from collections import defaultdict
from datetime import datetime
from fractions import Fraction
from typing import NamedTuple

from tests.reference.basics import DAY, HOUR, MINUTE, Held, day_type, local


class Interval(NamedTuple):
    start: datetime
    minutes: int
    kwh: Fraction
    actual: bool

    @property
    def end(self):
        return self.start + self.minutes * MINUTE

    @property
    def hour(self):
        return self.start.replace(minute=0)


def intervals_of(facts, source):
    """In time order. Of overlapping lengths, the better ranked stays."""
    ranked = sorted(
        facts.about("reading", source).items(),
        key=lambda item: (-item[1].version, not item[1].actual, item[0][1]),
    )
    taken, kept = set(), []
    for (start, minutes), claim in ranked:
        slots = {start + n * MINUTE for n in range(0, minutes, 5)}
        if not slots & taken:
            taken |= slots
            kept.append(Interval(start, minutes, claim.value, claim.actual))
    return sorted(kept)


def windows(intervals, shortest):
    """Intervals by (start, minutes) of the clock window that holds the longest of them there."""
    spans = {(one.start, one.minutes) for one in intervals}
    found = defaultdict(list)
    for one in intervals:
        for length in (60, 30, 15, 5):
            window = one.start - one.start.minute % length * MINUTE, length
            if window in spans or length == shortest:
                found[window].append(one)
                break
    return found


def demand_kw(intervals, demand_minutes, counts=lambda _: True):
    return max(
        sum(one.kwh for one in inside) * 60 / minutes * counts(start)
        for (start, minutes), inside in windows(intervals, demand_minutes).items()
    )


def estimates(intervals, start, end, only_hours=None):
    """What fills [start, end) among all of a series' intervals. Raises Held if nothing can."""
    own = [one for one in intervals if start <= one.start < end]
    filled, by_slot = [], {}

    def wanted(at):
        return only_hours is None or at.replace(minute=0) in only_hours

    for before, after in zip([None, *intervals], [*intervals, None], strict=True):
        first = max(start, before.end) if before else start
        last = min(end, after.start) if after else end
        if first >= last:
            continue
        between_actuals = before and after and before.actual and after.actual
        if between_actuals and after.start - before.end <= 2 * HOUR:
            filled += [one for one in _line(before, after) if first <= one.start < last]
            continue
        minutes = min(side.minutes for side in (before, after) if side in own)
        by_slot = by_slot or _actual_kwh_by_five_minutes(own)
        for n in range((last - first) // (minutes * MINUTE)):
            at = first + n * minutes * MINUTE
            if wanted(at):
                filled.append(
                    Interval(at, minutes, _mean_of_like_days(by_slot, at, minutes), False)
                )
    return [one for one in filled if wanted(one.start)]


def _line(before, after):
    minutes = min(before.minutes, after.minutes)
    count = (after.start - before.end) // (minutes * MINUTE)
    left, right = (side.kwh * minutes / side.minutes for side in (before, after))
    for n in range(count):
        kwh = left + (right - left) * (n + 1) / (count + 1)
        yield Interval(before.end + n * minutes * MINUTE, minutes, kwh, actual=False)


def _actual_kwh_by_five_minutes(intervals):
    by_slot = {}
    for one in (one for one in intervals if one.actual):
        slots = [one.start + n * MINUTE for n in range(0, one.minutes, 5)]
        by_slot |= dict.fromkeys(slots, one.kwh / len(slots))
    return by_slot


def _mean_of_like_days(by_slot, at, minutes):
    day, clock = local(at).date(), local(at).time()
    like = {}
    days = range((next(iter(by_slot), at) - at).days, (next(reversed(by_slot), at) - at).days + 2)
    # An hour either way, for a change of the clocks.
    for start in (at + n * DAY + shift * HOUR for n in days for shift in (-1, 0, 1)):
        when, slots = local(start), [start + n * MINUTE for n in range(0, minutes, 5)]
        is_like = when.time() == clock and day_type(when) == day_type(at) and when.date() != day
        if is_like and all(slot in by_slot for slot in slots):
            like.setdefault(when.date(), sum(by_slot[slot] for slot in slots))
    nearest = sorted(like, key=lambda other: (abs(other - day), other))[:3]
    if not nearest:
        raise Held("no like day")
    return sum(like[other] for other in nearest) / len(nearest)
