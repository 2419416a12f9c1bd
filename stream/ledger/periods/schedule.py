"""Where an account's billing periods lie, and whose terms govern each."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import islice
from operator import attrgetter, itemgetter

from msgspec import Struct

from stream.model.calendar import FOREVER_DAY, add_months, day_in_month, month_of
from stream.model.events import HOURLY, Account, Usage
from stream.model.limits import MAX_PERIOD_DAYS

UNKNOWN = Account(account="", rate="", start_day=1, end_day=FOREVER_DAY, zone="")
"""Stands in until the account arrives, so that its readings accrue by calendar month."""

PROVISIONAL_DAYS = 31
SHORTEST_CYCLE_DAYS = 25
LONGEST_LAST_CYCLE_DAYS = 62

_START_DAY, _FIRST = attrgetter("start_day"), itemgetter(0)


class Span(Struct, frozen=True, gc=False):
    """A billing period's place in time."""

    start_day: int
    end_day: int
    terms: Account
    cycle_days: int
    """Length of the cycle before it was clipped."""
    provisional: bool = False
    """Outside the known read dates: it accrues and cannot close."""
    usage: Usage | None = None

    def counts_like(self, other: "Span") -> bool:
        """Whether both would sum the same readings into the same figures."""
        return self._counting() == other._counting()

    def _counting(self) -> tuple[object, ...]:
        terms = self.terms
        dates = (self.start_day, self.end_day, self.usage is None)
        return (*dates, terms.rate, terms.zone, terms.demand_minutes, terms.tou, terms.meters)


def effective_day(terms: Account) -> int:
    return terms.effective_day or terms.start_day


class Schedule:
    """`terms` and `usages` are those that stand, the latter in order. `floor_day` ends the past."""

    __slots__ = ("_floor_day", "_segments", "_terms", "_usages")

    def __init__(self, terms: Sequence[Account], usages: Sequence[Usage], floor_day: int) -> None:
        self._terms = sorted(terms, key=lambda one: (effective_day(one), one.version)) or [UNKNOWN]
        self._floor_day = floor_day
        self._segments = tuple(_segments(self._terms))
        self._usages = usages

    @property
    def first_day(self) -> int:
        """The start of the first period that is still open to change."""
        return self._next_start(0)

    def terms_near(self, day: int) -> Account:
        """The terms of a day, even one outside service."""
        if span := self.span_at(day):
            return span.terms
        return self._latest_terms(day) or self._terms[0]

    def span_at(self, day: int) -> Span | None:
        if day < self._floor_day:
            return None
        first, end = self._floor_day, FOREVER_DAY
        if self._usages:
            before, after = self.last_usage_span(day), next(self.usage_spans(day + 1), None)
            if before and day < before.end_day:
                return before
            first, end = before.end_day if before else first, after.start_day if after else end
        later = bisect_right(self._segments, day, key=_FIRST)
        if not later or day >= self._segments[later - 1][1]:
            return None
        segment_first, segment_end, terms = self._segments[later - 1]
        cycle_first, cycle_end, provisional = _cycle(terms, day)
        first, end = max(first, segment_first, cycle_first), min(end, segment_end, cycle_end)
        return Span(first, end, terms, cycle_end - cycle_first, provisional)

    def spans(self, first_day: int, end_day: int) -> Iterator[Span]:
        """Every period that touches a range of days."""
        day = first_day
        while day < end_day:
            if span := self.span_at(day):
                yield span
                day = span.end_day
            else:
                day = self._next_start(day)

    def usage_spans(self, first_day: int) -> Iterator[Span]:
        """The periods of usage totals that start on or after a day."""
        places = range(bisect_left(self._usages, first_day, key=_START_DAY), len(self._usages))
        return filter(None, map(self._usage_span, places))

    def last_usage_span(self, day: int = FOREVER_DAY) -> Span | None:
        """The latest of them that starts on or before a day."""
        places = reversed(range(bisect_right(self._usages, day, key=_START_DAY)))
        return next(filter(None, map(self._usage_span, places)), None)

    def days_unlike(self, other: "Schedule") -> range:
        """Periods that touch none of these days are the same in both."""
        if self._terms != other._terms:
            return range(FOREVER_DAY)
        own, others = (
            dict(zip(map(id, one._usages), one._usages, strict=True)) for one in (self, other)
        )
        differing = [own.get(key) or others[key] for key in own.keys() ^ others.keys()]
        first = min((one.start_day - 1 for one in differing), default=0)
        return range(first, max((one.end_day + 1 for one in differing), default=0))

    def _next_start(self, day: int) -> int:
        if day < self._floor_day and self.span_at(self._floor_day):
            return self._floor_day
        day = max(day, self._floor_day)
        segment = self._segments[bisect_right(self._segments, day, key=_FIRST) :][:1]
        usage = islice(self.usage_spans(day + 1), 1)
        return min([*map(_FIRST, segment), *map(_START_DAY, usage), FOREVER_DAY])

    def _latest_terms(self, day: int) -> Account | None:
        later = bisect_right(self._terms, day, key=effective_day)
        return self._terms[later - 1] if later else None

    def _usage_span(self, place: int) -> Span | None:
        usage = self._usages[place]
        # Reading: a total cannot be split, so one that straddles `start` or `end` is billed
        # whole, with a warning. The hourly rate cannot price a total, and keeps its cycle.
        terms = self._latest_terms(usage.start_day) or self._latest_terms(usage.end_day - 1)
        if terms is None or terms.rate == HOURLY or usage.start_day < self._floor_day:
            return None
        if usage.end_day <= terms.start_day or usage.start_day >= terms.end_day:
            return None
        days = usage.end_day - usage.start_day
        return Span(usage.start_day, usage.end_day, terms, days, usage=usage)


def _segments(ordered: list[Account]) -> Iterator[tuple[int, int, Account]]:
    """The days under each set of terms. New terms wait for the next period to start."""
    cursor = 0
    for position, terms in enumerate(ordered):
        first, end = max(cursor, terms.start_day), terms.end_day
        if first < effective_day(terms):
            first = _boundary_from(terms, effective_day(terms))
        if position + 1 < len(ordered):
            successor = ordered[position + 1]
            successor_day = effective_day(successor)
            # Reading: a customer who leaves is billed to that day, even under the earlier terms.
            end = min(end, max(successor.end_day, successor_day))
            end = min(end, _boundary_from(terms, successor_day) if successor_day > first else first)
        if first < end:
            yield first, end, terms
            cursor = end


def _boundary_from(terms: Account, day: int) -> int:
    first, end, provisional = _cycle(terms, day)
    return day if first == day or provisional else end


def _cycle(terms: Account, day: int) -> tuple[int, int, bool]:
    """The unclipped cycle that holds a day, and whether it is provisional."""
    reads = terms.read_days
    if not reads:
        return _monthly_cycle(terms.cycle_day, day)
    # Reading: `start` stands as the read date before the first, and a near `end` as the last.
    position = bisect_right(reads, day)
    first = reads[position - 1] if position else terms.start_day
    if position < len(reads):
        end, longest = reads[position], MAX_PERIOD_DAYS
    else:
        end, longest = terms.end_day, LONGEST_LAST_CYCLE_DAYS
    if end - first < SHORTEST_CYCLE_DAYS and position in (0, len(reads)):
        # A stub is part of a month-long cycle, so that it does not pay a whole month's capacity.
        first, end = (first, add_months(first, 1)) if position else (add_months(end, -1), end)
    if end - first <= longest:
        return first, end, False
    first += (day - first) // PROVISIONAL_DAYS * PROVISIONAL_DAYS
    return first, min(end, first + PROVISIONAL_DAYS), True


@lru_cache(maxsize=1 << 14)
def _monthly_cycle(cycle_day: int, day: int) -> tuple[int, int, bool]:
    month = month_of(day)
    if day < day_in_month(month, cycle_day):
        month -= 1
    return day_in_month(month, cycle_day), day_in_month(month + 1, cycle_day), False
