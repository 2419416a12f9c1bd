"""Billing cycles: by a day of the month, or between read dates."""

from bisect import bisect_right
from functools import lru_cache

from msgspec.structs import replace

from stream.model.calendar import add_months, day_in_month, month_of
from stream.model.events import Account
from stream.model.limits import MAX_PERIOD_DAYS
from stream.model.terms import effective_day

PROVISIONAL_DAYS = 31
LONGEST_LAST_CYCLE_DAYS = 62
MONTH_LONG_DAYS = range(25, 36)


def cycle_of(terms: Account, day: int, since_day: int) -> tuple[int, int, bool]:
    """The unclipped cycle that holds a day, and whether it is provisional.

    Reading: `since_day`, from which the terms govern, stands as the read date before the first,
    and a near `end` as the one after the last.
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


def measure_days(first_day: int, end_day: int) -> int:
    """Reading: a cycle that is not about a month is measured against the month that it starts."""
    days = end_day - first_day
    return days if days in MONTH_LONG_DAYS else add_months(first_day, 1) - first_day


def with_later_reads(sets: list[Account]) -> list[Account]:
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
