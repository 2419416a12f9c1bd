"""Where an account's billing periods lie, and whose terms govern each."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import chain, compress, count, islice
from operator import attrgetter, is_not, itemgetter

from msgspec import Struct
from msgspec.structs import replace

from stream.model.calendar import (
    FOREVER_DAY,
    add_months,
    capability_year,
    day_in_month,
    month_of,
    months_of,
)
from stream.model.events import HOURLY, Account, MeterUse, Usage
from stream.model.limits import MAX_PERIOD_DAYS
from stream.model.terms import as_served, effective_day, switched

UNKNOWN = Account(account="", rate="", start_day=1, end_day=FOREVER_DAY, zone="")
"""Stands in until the account arrives, so that its readings accrue by calendar month."""

PROVISIONAL_DAYS = 31
LONGEST_LAST_CYCLE_DAYS = 62
MONTH_LONG_DAYS = range(25, 36)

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
    """`terms` and `usages` are those that stand, the latter in order.

    It has no periods before `floor_day`, except within the `kept` ranges of days.
    """

    __slots__ = ("_floor_day", "_kept", "_segments", "_usages", "terms")

    def __init__(
        self,
        terms: Sequence[Account],
        usages: Sequence[Usage] = (),
        floor_day: int = 0,
        kept: Sequence[tuple[int, int]] = (),
    ) -> None:
        self.terms = (
            _with_later_reads(as_served(terms)) if len(terms) > 1 else [*terms] or [UNKNOWN]
        )
        self._floor_day, self._kept, self._usages = floor_day, kept, usages
        self._segments = tuple(_segments(self.terms, usages, (floor_day, *map(_FIRST, kept))))

    @property
    def first_day(self) -> int:
        """The start of the first period from the floor on."""
        floor_day = self._floor_day
        return floor_day if self.span_at(floor_day) else self._next_start(floor_day)

    def meters_on(self, day: int) -> tuple[MeterUse, ...]:
        """Even on a day outside service."""
        return self.terms[self._in_effect(day)].meters

    def behind_floor(self, first_day: int) -> Iterator[Span]:
        """The periods from a day on that have been dropped, as these terms would lay them."""
        spans = Schedule(self.terms).spans(first_day, self._floor_day)
        return (span for span in spans if not self._range_at(span.start_day))

    def span_at(self, day: int) -> Span | None:
        if not (edges := self._range_at(day)):
            return None
        first, end = edges
        if self._usages:
            before, after = self.last_usage_span(day), next(self.usage_spans(day + 1), None)
            if before and day < before.end_day:
                return before
            first = max(first, before.end_day if before else 0)
            end = min(end, after.start_day if after else end)
        later = bisect_right(self._segments, day, key=_FIRST)
        if not later or day >= self._segments[later - 1][1]:
            return None
        segment_first, segment_end, terms = self._segments[later - 1]
        cycle_first, cycle_end, provisional = _cycle_of(terms, day, segment_first)
        first, end = max(first, segment_first, cycle_first), min(end, segment_end, cycle_end)
        days = _measure_days(cycle_first, cycle_end)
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
        first = min((usage.start_day - 1 for usage in differing), default=0)
        return range(first, max((usage.end_day + 1 for usage in differing), default=0))

    def _range_at(self, day: int) -> tuple[int, int] | None:
        """Of the days that can have periods."""
        if day >= self._floor_day:
            return self._floor_day, FOREVER_DAY
        return next((days for days in self._kept if days[0] <= day < days[1]), None)

    def _next_start(self, day: int) -> int:
        """The next day on which a period may start."""
        ranges = (first for first in (*map(_FIRST, self._kept), self._floor_day) if first > day)
        segment = self._segments[bisect_right(self._segments, day, key=_FIRST) :][:1]
        usage = islice(self.usage_spans(day + 1), 1)
        return min([*ranges, *map(_FIRST, segment), *map(_START_DAY, usage), FOREVER_DAY])

    def _in_effect(self, day: int) -> int:
        """The place of the latest terms that have taken effect, or else of the first."""
        return max(bisect_right(self.terms, day, key=effective_day) - 1, 0)

    def _over(self, terms: Account, first_day: int, end_day: int) -> Account:
        """A period's terms, with the meters and allocations of each of its days."""
        if len(self.terms) == 1:
            return terms
        sets = self.terms[self._in_effect(first_day) : self._in_effect(end_day - 1) + 1]
        meters = switched(sets, lambda terms: terms.meters)
        nypa = switched(sets, lambda terms: terms.nypa)
        return replace(terms, meters=meters, nypa=nypa)

    def _usage_span(self, place: int) -> Span | None:
        # Reading: a total cannot be split, so one that straddles `start` or `end` is billed
        # whole, with a warning. The hourly rate cannot price a total, and keeps its cycle.
        usage = self._usages[place]
        first = usage.start_day
        end = usage.end_day
        own = self.terms[self._in_effect(usage.start_day)]
        choices = chain([(own.start_day, own.end_day, own)], self._segments)
        terms = next(
            (terms for start, stop, terms in choices if start < end and first < stop), None
        )
        if terms is None or terms.rate == HOURLY or not self._range_at(first):
            return None
        return Span(first, end, self._over(terms, first, end), end - first, usage=usage)


def _shared_start(own: Sequence[Usage], others: Sequence[Usage]) -> int:
    return next(compress(count(), map(is_not, own, others)), min(len(own), len(others)))


def _segments(
    sets: list[Account], usages: Sequence[Usage], floors: Sequence[int]
) -> Iterator[tuple[int, int, Account]]:
    """The days under each set of terms. New terms wait for the next period to start.

    Reading: days that the terms in effect do not serve go to the latest earlier terms that do, or
    else to the first later ones. So no day of service is skipped.
    """
    if len(sets) == 1:
        yield sets[0].start_day, sets[0].end_day, sets[0]
        return
    day, sets = 0, [terms for terms in sets if terms.start_day < terms.end_day]
    while sets := [terms for terms in sets if day < terms.end_day]:
        day = max(day, min(terms.start_day for terms in sets))
        serving = [at for at, terms in enumerate(sets) if terms.start_day <= day]
        place = max((at for at in serving if effective_day(sets[at]) <= day), default=serving[0])
        terms, end = sets[place], sets[place].end_day
        takeovers = [max(effective_day(later), later.start_day) for later in sets[place + 1 :]]
        if takeovers:
            first, last, provisional = _cycle_of(terms, takeover := min(takeovers), day)
            end = min(end, takeover if first == takeover or provisional else last)
            # A period also starts where a usage total ends, as the floor may be all that says.
            starts = chain(floors, map(_END_DAY, usages) if terms.rate != HOURLY else ())
            end = min([end, *(start for start in starts if start >= takeover)])
        if day < effective_day(terms):
            end = min([end, *(earlier.start_day for earlier in sets[:place])])
        yield day, end, terms
        day = end


def _cycle_of(terms: Account, day: int, since_day: int) -> tuple[int, int, bool]:
    """The unclipped cycle that holds a day, and whether it is provisional.

    Reading: `since_day`, from which the terms govern, stands as the read date before the first,
    and a near `end` as the other after the last.
    """
    reads = terms.read_days
    if not reads:
        return _monthly_cycle(terms.cycle_day, day)
    position = bisect_right(reads, day)
    first = reads[position - 1] if position else since_day
    if position < len(reads):
        end, longest = reads[position], MAX_PERIOD_DAYS
    else:
        end, longest = terms.end_day, LONGEST_LAST_CYCLE_DAYS
    if end - first <= longest:
        return first, end, False
    first += (day - first) // PROVISIONAL_DAYS * PROVISIONAL_DAYS
    return first, min(end, first + PROVISIONAL_DAYS), True


def _measure_days(first_day: int, end_day: int) -> int:
    """Reading: a cycle that is not about a month is measured against the month that it starts."""
    days = end_day - first_day
    return days if days in MONTH_LONG_DAYS else add_months(first_day, 1) - first_day


def _with_later_reads(sets: list[Account]) -> list[Account]:
    """Past their own last read date, terms take those of any later terms.

    Reading: later terms with a `cycle_day` give the first such day on which they are in effect.
    """
    extended, later = list(sets), set[int]()
    for at, terms in reversed(list(enumerate(sets))):
        if reads := terms.read_days:
            more = sorted(day for day in later if day > reads[-1])
            extended[at] = replace(terms, read_days=(*reads, *more))
        later.update(reads or [_monthly_cycle(terms.cycle_day, effective_day(terms) - 1)[1]])
    return extended


@lru_cache(maxsize=1 << 14)
def _monthly_cycle(cycle_day: int, day: int) -> tuple[int, int, bool]:
    month = month_of(day)
    if day < day_in_month(month, cycle_day):
        month -= 1
    return day_in_month(month, cycle_day), day_in_month(month + 1, cycle_day), False
