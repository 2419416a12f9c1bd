"""The New York calendar.

A *minute* or an *hour* is a count since 1970 in UTC. A *day* is the ordinal of a New York date.
A *month* is 12 * year + the month's number from 0. Every range excludes its end.
"""

from calendar import monthrange
from datetime import date, datetime
from functools import cache, lru_cache
from importlib.resources import files
from zoneinfo import ZoneInfo

# From the tzdata package, so that no bill depends on the host's zone files.
with files("tzdata.zoneinfo").joinpath("America/New_York").open("rb") as _file:
    NEW_YORK = ZoneInfo.from_file(_file, key="America/New_York")

DAY_TYPES = ("weekday", "saturday", "sunday")
FOREVER_DAY = date(2400, 1, 1).toordinal()

DayRange = tuple[int, int]
"""Its first day, and the day after its last."""


@cache
def day_start(day: int) -> int:
    """The minute of a day's midnight."""
    return int(datetime.fromordinal(day).replace(tzinfo=NEW_YORK).timestamp()) // 60


def day_minutes(day: int) -> int:
    """23, 24 or 25 hours."""
    return day_start(day + 1) - day_start(day)


def local_time(minute: int) -> datetime:
    return datetime.fromtimestamp(minute * 60, NEW_YORK)


@lru_cache(maxsize=1 << 16)
def day_of(minute: int) -> int:
    return local_time(minute).toordinal()


@cache
def clock_hours(day: int) -> tuple[int, ...]:
    """The wall clock in each hour of a day: 2 is missing in spring, and 1 is twice in autumn."""
    return tuple(
        local_time(minute).hour for minute in range(day_start(day), day_start(day + 1), 60)
    )


def day_type(day: int) -> str:
    return DAY_TYPES[max(0, (day - 1) % 7 - 4)]


def is_nerc_holiday(day: int) -> bool:
    """One that falls on a Sunday moves to Monday."""
    when, before = date.fromordinal(day), date.fromordinal(day - 1)
    weekday, fixed = when.weekday(), ((1, 1), (7, 4), (12, 25))
    return (
        (when.month, when.day) in fixed
        or (weekday == 0 and (before.month, before.day) in fixed)
        or (weekday == 0 and when.month == 5 and when.day >= 25)
        or (weekday == 0 and when.month == 9 and when.day <= 7)
        or (weekday == 3 and when.month == 11 and 22 <= when.day <= 28)
    )


@cache
def tag_days(year: int) -> tuple[int, ...]:
    """Those that can set capacity tags: the weekdays of July and August, but for the holiday."""
    days = range(date(year, 7, 1).toordinal(), date(year, 9, 1).toordinal())
    return tuple(day for day in days if day_type(day) == "weekday" and not is_nerc_holiday(day))


@cache
def month_of(day: int) -> int:
    when = date.fromordinal(day)
    return when.year * 12 + when.month - 1


@cache
def day_in_month(month: int, day_of_month: int = 1) -> int:
    """That day of the month, or the last day of a shorter month."""
    year, number = month // 12, month % 12 + 1
    return date(year, number, min(day_of_month, monthrange(year, number)[1])).toordinal()


def add_months(day: int, months: int) -> int:
    return day_in_month(month_of(day) + months, date.fromordinal(day).day)


@lru_cache(maxsize=4096)
def months_of(first_day: int, end_day: int) -> tuple[tuple[int, int, int], ...]:
    """Cut a range of days at month ends, into (month, first day, end day)."""
    return tuple(
        (month, max(first_day, day_in_month(month)), min(end_day, day_in_month(month + 1)))
        for month in range(month_of(first_day), month_of(end_day - 1) + 1)
    )


def capability_year(month: int) -> int:
    """NYISO's year, which starts on 1 May."""
    return (month - 4) // 12


@cache
def day_text(day: int) -> str:
    return date.fromordinal(day).isoformat()


@cache
def month_text(month: int) -> str:
    return f"{month // 12}-{month % 12 + 1:02}"


@lru_cache(maxsize=1 << 16)
def minute_text(minute: int) -> str:
    return local_time(minute).isoformat()
