"""What an account's sets of terms say together."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import TypeVar

from msgspec.structs import replace

from stream.model.calendar import FOREVER_DAY, day_start
from stream.model.events import Account, Allocation, MeterUse

InForce = TypeVar("InForce", Allocation, MeterUse)
Ranges = tuple[tuple[int, int], ...]
"""Of minutes."""


def effective_day(terms: Account) -> int:
    return terms.effective_day or terms.start_day


def as_served(standing: Iterable[Account]) -> list[Account]:
    """In order of effect, each ending at the earliest `end` among its own and all later ones.

    The first reach back to the earliest `start` of any.
    """
    sets = sorted(standing, key=lambda terms: (effective_day(terms), terms.version))
    if (first_day := min(terms.start_day for terms in sets)) < sets[0].start_day:
        sets[0] = replace(sets[0], start_day=first_day)
    for at in reversed(range(len(sets) - 1)):
        if sets[at + 1].end_day < sets[at].end_day:
            sets[at] = replace(sets[at], end_day=sets[at + 1].end_day)
    return sets


def switched(
    sets: Sequence[Account], entries_of: Callable[[Account], tuple[InForce, ...]]
) -> tuple[InForce, ...]:
    """The meters or allocations of consecutive sets, which switch on each `effective` day.

    One that goes on across that day stays one.
    """
    if all(entries_of(terms) == entries_of(sets[0]) for terms in sets[1:]):
        return entries_of(sets[0])
    edges = [0, *(day_start(effective_day(terms)) for terms in sets[1:]), day_start(FOREVER_DAY)]
    ended_at: dict[InForce, InForce] = {}
    for terms, (first, last) in zip(sets, pairwise(edges), strict=True):
        for entry in entries_of(terms):
            start, end = max(first, entry.start_minute), min(last, entry.end_minute)
            if start < end:
                before = replace(entry, start_minute=0, end_minute=start)
                if start == first and before in ended_at:
                    start = ended_at.pop(before).start_minute
                whole = replace(entry, start_minute=start, end_minute=end)
                ended_at[replace(whole, start_minute=0)] = whole
    return tuple(ended_at.values())


def meter_service(sets: Sequence[Account]) -> dict[str, Ranges]:
    """When each meter's readings are billed to the account. `sets` are as served."""
    first, end = day_start(sets[0].start_day), day_start(sets[-1].end_day)
    service: dict[str, Ranges] = {}
    for use in switched(sets, lambda terms: terms.meters):
        minutes = max(first, use.start_minute), min(end, use.end_minute)
        if minutes[0] < minutes[1]:
            service[use.meter] = (*service.get(use.meter, ()), minutes)
    return service


def shared_minutes(one: Ranges, other: Ranges) -> Iterator[int]:
    """The start of each time that is in both."""
    for start, end in one:
        yield from (max(start, first) for first, last in other if start < last and first < end)
