"""Where an account's billing periods lie, and whose terms govern each."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from itertools import chain, compress, count, islice
from operator import attrgetter, is_not, itemgetter

from msgspec import Struct
from msgspec.structs import replace

from stream.ledger.periods.cycles import cycle_of, measure_days, with_later_reads
from stream.model.calendar import FOREVER_DAY, capability_year, months_of
from stream.model.events import HOURLY, Account, MeterUse, Usage
from stream.model.terms import as_served, effective_day, switched

UNKNOWN = Account(account="", rate="", start_day=1, end_day=FOREVER_DAY, zone="")
"""Stands in until the account arrives, so that its readings accrue by calendar month."""

_START_DAY, _END_DAY, _FIRST = attrgetter("start_day"), attrgetter("end_day"), itemgetter(0)


class Span(Struct, frozen=True, gc=False):
    """A billing period's place in time."""

    start_day: int
    end_day: int
    terms: Account
    cycle_days: int
    """Those that pay one month's capacity: as a rule, the cycle's before it was clipped."""
    provisional: bool = False
    """Outside the known read dates: it accrues and cannot close."""
    usage: Usage | None = None

    def counts_like(self, other: "Span") -> bool:
        """Whether both would sum the same readings into the same figures."""
        return self._counting() == other._counting()

    def _counting(self) -> tuple[object, ...]:
        terms = self.terms
        dates = (self.start_day, self.end_day, self.usage is None)
        demand = terms.demand_minutes, terms.demand_hours
        return (*dates, *demand, terms.rate, terms.zone, terms.tou, terms.meters)


def capability_years(span: Span) -> list[int]:
    """Of each month."""
    return [capability_year(month) for month, _, _ in months_of(span.start_day, span.end_day)]


class Schedule:
    """`terms` and `usages` are those that stand, the latter in order. `floor_day` ends the past."""

    __slots__ = ("_floor_day", "_segments", "_usages", "terms")

    def __init__(self, terms: Sequence[Account], usages: Sequence[Usage], floor_day: int) -> None:
        self.terms = with_later_reads(as_served(terms)) if len(terms) > 1 else [*terms] or [UNKNOWN]
        self._floor_day, self._usages = floor_day, usages
        self._segments = tuple(_segments(self.terms, usages, floor_day))

    @property
    def first_day(self) -> int:
        """The start of the first period that is still open to change."""
        return self._next_start(0)

    def meters_on(self, day: int) -> tuple[MeterUse, ...]:
        """Even on a day outside service."""
        return self.terms[self._in_effect(day)].meters

    def behind_floor(self, first_day: int) -> Iterator[Span]:
        """The periods from a day on that have been dropped, as these terms would lay them."""
        return Schedule(self.terms, (), 0).spans(first_day, self._floor_day)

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
        cycle_first, cycle_end, provisional = cycle_of(terms, day, segment_first)
        first, end = max(first, segment_first, cycle_first), min(end, segment_end, cycle_end)
        days = measure_days(cycle_first, cycle_end)
        return Span(first, end, self._over(terms, first, end), days, provisional)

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
        if (self.terms, self._segments) != (other.terms, other._segments):
            return range(FOREVER_DAY)
        own, others = self._usages, other._usages
        before = _shared_start(own, others)
        after = _shared_start(own[before:][::-1], others[before:][::-1])
        differing = [*own[before : len(own) - after], *others[before : len(others) - after]]
        first = min((one.start_day - 1 for one in differing), default=0)
        return range(first, max((one.end_day + 1 for one in differing), default=0))

    def _next_start(self, day: int) -> int:
        if day < self._floor_day and self.span_at(self._floor_day):
            return self._floor_day
        day = max(day, self._floor_day)
        segment = self._segments[bisect_right(self._segments, day, key=_FIRST) :][:1]
        usage = islice(self.usage_spans(day + 1), 1)
        return min([*map(_FIRST, segment), *map(_START_DAY, usage), FOREVER_DAY])

    def _in_effect(self, day: int) -> int:
        """The place of the latest terms that have taken effect, or else of the first."""
        return max(bisect_right(self.terms, day, key=effective_day) - 1, 0)

    def _over(self, terms: Account, first_day: int, end_day: int) -> Account:
        """A period's terms, with the meters and allocations of each of its days."""
        if len(self.terms) == 1:
            return terms
        sets = self.terms[self._in_effect(first_day) : self._in_effect(end_day - 1) + 1]
        meters, nypa = switched(sets, lambda one: one.meters), switched(sets, lambda one: one.nypa)
        return replace(terms, meters=meters, nypa=nypa)

    def _usage_span(self, place: int) -> Span | None:
        # Reading: a total cannot be split, so one that straddles `start` or `end` is billed
        # whole, with a warning. The hourly rate cannot price a total, and keeps its cycle.
        usage = self._usages[place]
        first, end, own = (
            usage.start_day,
            usage.end_day,
            self.terms[self._in_effect(usage.start_day)],
        )
        choices = chain([(own.start_day, own.end_day, own)], self._segments)
        terms = next((one for start, stop, one in choices if start < end and first < stop), None)
        if terms is None or terms.rate == HOURLY or first < self._floor_day:
            return None
        return Span(first, end, self._over(terms, first, end), end - first, usage=usage)


def _shared_start(one: Sequence[Usage], other: Sequence[Usage]) -> int:
    return next(compress(count(), map(is_not, one, other)), min(len(one), len(other)))


def _segments(
    sets: list[Account], usages: Sequence[Usage], floor_day: int
) -> Iterator[tuple[int, int, Account]]:
    """The days under each set of terms. New terms wait for the next period to start.

    Reading: days that the terms in effect do not serve go to the latest earlier terms that do, or
    else to the first later ones. So no day of service is skipped.
    """
    if len(sets) == 1:
        yield sets[0].start_day, sets[0].end_day, sets[0]
        return
    day, sets = 0, [one for one in sets if one.start_day < one.end_day]
    while sets := [one for one in sets if day < one.end_day]:
        day = max(day, min(one.start_day for one in sets))
        serving = [at for at, one in enumerate(sets) if one.start_day <= day]
        place = max((at for at in serving if effective_day(sets[at]) <= day), default=serving[0])
        terms, end = sets[place], sets[place].end_day
        takeovers = [max(effective_day(one), one.start_day) for one in sets[place + 1 :]]
        if takeovers:
            first, last, provisional = cycle_of(terms, takeover := min(takeovers), day)
            end = min(end, takeover if first == takeover or provisional else last)
            # A period also starts where a usage total ends, as the floor may be all that says.
            starts = chain([floor_day], map(_END_DAY, usages) if terms.rate != HOURLY else ())
            end = min([end, *(start for start in starts if start >= takeover)])
        if day < effective_day(terms):
            end = min([end, *(one.start_day for one in sets[:place])])
        yield day, end, terms
        day = end
