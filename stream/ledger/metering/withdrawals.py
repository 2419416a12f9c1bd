"""The withdrawals that an account or a meter has had."""

from collections.abc import Iterable, Iterator
from itertools import groupby, pairwise

from msgspec.structs import replace

from stream.ledger.storage.rows import encode
from stream.ledger.storage.shapes import Withdrawn
from stream.model.calendar import DayRange, day_of
from stream.model.errors import EventError
from stream.model.events import Withdrawal
from stream.model.limits import MAX_TERMS_BYTES, MAX_WITHDRAWALS
from stream.model.ranking import is_repeat, joined, rank


def record(event: Withdrawal, meters: Iterable[str] = ()) -> Withdrawn:
    edges = event.start_minute, event.end_minute
    return Withdrawn(*edges, rank(event.version), event.replace, tuple(meters))


def admit(earlier: list[Withdrawn], new: Withdrawn) -> bool:
    """False for a repeat: one that lies within an earlier one of its version."""
    alike = [kept for kept in earlier if kept.rank == new.rank]
    for kept in alike:
        within = kept.start_minute <= new.start_minute and new.end_minute <= kept.end_minute
        if within and is_repeat(new.replace, kept.replace):
            return False
    if new.meters and sum(map(len, map(encode, _meter_lists(earlier)))) > 2 * MAX_TERMS_BYTES:
        raise EventError("the account's meters have changed too often between its withdrawals")
    for kept in alike:
        if (kept.start_minute, kept.end_minute) == (new.start_minute, new.end_minute):
            kept.replace, kept.meters = joined(new.replace, kept.replace), new.meters
            return True
    if len(earlier) >= MAX_WITHDRAWALS:
        raise EventError(f"there have already been {MAX_WITHDRAWALS:,} withdrawals of this kind")
    earlier.append(new)
    return True


def packed(withdrawals: list[Withdrawn]) -> list[Withdrawn] | None:
    """For a row, which would be huge if each had its own list of the account's meters."""
    if not withdrawals:
        return None
    return withdrawals[:1] + [
        replace(later, meters=None) if later.meters and later.meters == earlier.meters else later
        for earlier, later in pairwise(withdrawals)
    ]


def unpacked(withdrawals: list[Withdrawn] | None) -> list[Withdrawn] | None:
    for earlier, later in pairwise(withdrawals or ()):
        later.meters = earlier.meters if later.meters is None else later.meters
    return withdrawals


def _meter_lists(withdrawals: list[Withdrawn]) -> Iterator[tuple[str, ...] | None]:
    return (meters for meters, _ in groupby(kept.meters for kept in withdrawals))


def touching(withdrawals: Iterable[Withdrawn], start: int, end: int) -> list[Withdrawn]:
    return [kept for kept in withdrawals if kept.start_minute < end and start < kept.end_minute]


def touching_days(withdrawals: Iterable[Withdrawn], days: list[DayRange]) -> list[Withdrawn]:
    def touches(kept: Withdrawn) -> bool:
        first_day, last_day = day_of(kept.start_minute), day_of(kept.end_minute - 1)
        return any(first_day < end and first <= last_day for first, end in days)

    return list(filter(touches, withdrawals))


def holding(withdrawals: Iterable[Withdrawn], start: int, end: int) -> list[Withdrawn]:
    return [kept for kept in withdrawals if kept.start_minute <= start and end <= kept.end_minute]


def highest_rank(withdrawals: Iterable[Withdrawn]) -> int:
    return max((kept.rank for kept in withdrawals), default=0)
