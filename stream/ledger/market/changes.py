"""The days for which the market has changed, while accounts have yet to catch up.

They are stored in one row, so a flood is noted coarsely. Catching up with too much is harmless.
"""

from stream.ledger.storage.shapes import MarketChanges
from stream.model.calendar import DayRange

ANY = ""
"""As a subject: every zone, class, rate or series."""
MOST_SUBJECTS, MOST_RANGES = 200, 32


def note(changes: MarketChanges, kind: str, subject: str, first_day: int, end_day: int) -> None:
    by_subject = changes.setdefault(kind, {})
    if subject not in by_subject and len(by_subject) >= MOST_SUBJECTS:
        subject = ANY
    ranges: list[DayRange] = []
    for first, end in sorted([*by_subject.get(subject, ()), (first_day, end_day)]):
        if ranges and first <= ranges[-1][1]:
            ranges[-1] = ranges[-1][0], max(end, ranges[-1][1])
        else:
            ranges.append((first, end))
    by_subject[subject] = ranges if len(ranges) <= MOST_RANGES else [(ranges[0][0], ranges[-1][1])]


def within(
    changes: MarketChanges, kind: str, subject: str | None, days: DayRange
) -> list[DayRange]:
    """The changed parts of some days."""
    if not (by_subject := changes.get(kind)):
        return []
    ranges = by_subject.get(ANY, []) + (by_subject.get(subject, []) if subject else [])
    clipped = ((max(first, days[0]), min(end, days[1])) for first, end in ranges)
    return [(first, end) for first, end in clipped if first < end]


def first_day(changes: MarketChanges) -> int:
    return min(ranges[0][0] for by_subject in changes.values() for ranges in by_subject.values())
