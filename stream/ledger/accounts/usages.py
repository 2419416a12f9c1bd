"""Which of a non-interval meter's `usage` events stand."""

from bisect import bisect_right
from operator import attrgetter, le

from msgspec.structs import replace

from stream.model.calendar import DayRange
from stream.model.events import Usage
from stream.model.ranking import rank

_START_DAY, _END_DAY = attrgetter("start_day"), attrgetter("end_day")


def standing_usages(seen: list[Usage]) -> list[Usage]:
    """Reading: of two that overlap, the usual winner stands and the other is dropped whole."""
    in_order = sorted(seen, key=_START_DAY)
    if all(map(le, map(_END_DAY, in_order), map(_START_DAY, in_order[1:]))):
        return in_order
    ranked = sorted(seen, key=rank_of)
    # A null never erases, so a corrected total keeps the demand that was sent before it.
    demands = {
        dates_of(other): other.micro_demand_kw
        for other in ranked
        if other.micro_demand_kw is not None
    }
    winners: list[Usage] = []
    for usage in reversed(ranked):
        place = bisect_right(winners, usage.start_day, key=_END_DAY)
        if place == len(winners) or usage.end_day <= winners[place].start_day:
            if usage.micro_demand_kw is None and dates_of(usage) in demands:
                usage = replace(usage, micro_demand_kw=demands[dates_of(usage)])
            winners.insert(place, usage)
    return winners


def overlapping(seen: list[Usage], usage: Usage) -> list[Usage]:
    start_day, end_day = dates_of(usage)
    return [other for other in seen if other.end_day > start_day and other.start_day < end_day]


def dates_of(usage: Usage) -> DayRange:
    return usage.start_day, usage.end_day


def rank_of(usage: Usage) -> int:
    return int(rank(usage.version, usage.estimated))
