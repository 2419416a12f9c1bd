"""Exact numbers and New York time. Every instant here is in UTC."""

from datetime import UTC, date, datetime, timedelta
from fractions import Fraction
from functools import cache
from zoneinfo import ZoneInfo

NEW_YORK = ZoneInfo("America/New_York")
HOUR = timedelta(hours=1)
MINUTE = timedelta(minutes=1)
DAY = timedelta(days=1)


class Held(Exception):
    """The period lacks an input."""


def rounded(value, places):
    """Half away from zero."""
    magnitude = Fraction(int(abs(value) * 10**places + Fraction(1, 2)), 10**places)
    return -magnitude if value < 0 else magnitude


@cache
def number(value):
    return rounded(Fraction(str(value)), 6)


def printed(value, places):
    if value is None:
        return None
    units = int(rounded(value, places) * 10**places)
    whole, part = divmod(abs(units), 10**places)
    return f"{'-' if units < 0 else ''}{whole}.{part:0{places}d}"


@cache
def instant(value):
    """A timestamp, or a date's midnight in New York."""
    moment = datetime.fromisoformat(str(value))
    return (moment if moment.tzinfo else moment.replace(tzinfo=NEW_YORK)).astimezone(UTC)


def local(moment):
    return moment.astimezone(NEW_YORK)


def hours(start: date, end: date):
    first = instant(start)
    return [first + n * HOUR for n in range((instant(end) - first) // HOUR)]


@cache
def month_of(moment):
    return local(moment).strftime("%Y-%m")


def day_type(moment):
    return {5: "saturday", 6: "sunday"}.get(local(moment).weekday(), "weekday")


def capability_year(month):
    year, number_in_year = map(int, month.split("-"))
    return year if number_in_year >= 5 else year - 1


def need(table, key):
    if key not in table:
        raise Held(key)
    return table[key]
