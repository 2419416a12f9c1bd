"""An account's billing periods."""

from calendar import monthrange
from datetime import date
from typing import NamedTuple

from tests.reference.basics import DAY, local
from tests.reference.terms import History


class Period(NamedTuple):
    start: date
    end: date
    cycle_days: int
    terms: dict
    usage: dict | None = None


def periods_of(facts, account, as_of):
    history = History(facts, account)
    totals = _usage_periods(history, facts.about("usage", account))
    return sorted([*totals, *_cycle_periods(history, totals, local(as_of).date())])


def _usage_periods(history, usages):
    kept = []
    for (start, end), claim in sorted(usages.items(), key=lambda item: item[1].rank, reverse=True):
        if all(end <= other.start or other.end <= start for other in kept):
            kept.append(Period(start, end, (end - start).days, history.on(start), claim.value))
    return sorted(one for one in kept if history.first_day_in_service(one.start) < one.end)


def _cycle_periods(history, totals, today):
    """The days in service that no usage total covers."""
    start = history.first_day_in_service(date.min)
    while start <= today:
        if covered := [one.end for one in totals if one.start <= start < one.end]:
            start = history.first_day_in_service(covered[0])
            continue
        # Terms that have ended leave the day to the next ones that have not.
        terms = next(one for one in history.since(history.on(start)) if start < history.end(one))
        if not (cycle := _cycle(history, terms, start)):
            return
        end = min(cycle[1], history.end(terms), *(one.start for one in totals if one.start > start))
        yield Period(start, end, _cycle_days(*cycle), terms)
        start = history.first_day_in_service(end)


def _cycle(history, terms, day):
    """The boundaries on both sides of `day`, or None while it waits for a read date."""
    bounds = _boundaries(terms, day)
    if bounds[-1] <= day:
        later = [one for other in history.since(terms) for one in _boundaries(other, day)]
        bounds += [one for one in later if one > bounds[-1]]
    start = max((one for one in bounds if one <= day), default=day)
    if ends := [one for one in bounds if one > day]:
        return start, min(ends)
    return (start, history.end(terms)) if history.end(terms) <= start + 62 * DAY else None


def _cycle_days(start, end):
    if not 25 <= (end - start).days <= 35:
        following = start.replace(day=1) + 31 * DAY
        end = _day_of(following.year, following.month, start.day)
    return (end - start).days


def _boundaries(terms, near):
    if terms.get("read_dates"):
        return sorted(map(date.fromisoformat, terms["read_dates"]))
    return [
        _day_of(year, month, terms.get("cycle_day", 1))
        for year in (near.year - 1, near.year, near.year + 1)
        for month in range(1, 13)
    ]


def _day_of(year, month, day):
    return date(year, month, min(day, monthrange(year, month)[1]))
