"""The withdrawals that an account or a meter has had."""

from collections.abc import Iterable

from stream.ledger.storage.shapes import Withdrawn
from stream.model.errors import EventError
from stream.model.events import Withdrawal
from stream.model.limits import MAX_WITHDRAWALS
from stream.model.ranking import is_repeat, joined, rank


def record(event: Withdrawal, meters: Iterable[str] = ()) -> Withdrawn:
    edges = event.start_minute, event.end_minute
    return Withdrawn(*edges, rank(event.version), event.replace, tuple(meters))


def admit(earlier: list[Withdrawn], new: Withdrawn) -> bool:
    """False for a repeat: one that lies within an earlier one of its version."""
    alike = [one for one in earlier if one.rank == new.rank]
    for one in alike:
        within = one.start_minute <= new.start_minute and new.end_minute <= one.end_minute
        if within and is_repeat(new.replace, one.replace):
            return False
    for one in alike:
        if (one.start_minute, one.end_minute) == (new.start_minute, new.end_minute):
            one.replace, one.meters = joined(new.replace, one.replace), new.meters
            return True
    if len(earlier) >= MAX_WITHDRAWALS:
        raise EventError(f"there have already been {MAX_WITHDRAWALS:,} withdrawals of this kind")
    earlier.append(new)
    return True


def touching(withdrawals: Iterable[Withdrawn], start: int, end: int) -> list[Withdrawn]:
    return [one for one in withdrawals if one.start_minute < end and start < one.end_minute]


def holding(withdrawals: Iterable[Withdrawn], start: int, end: int) -> list[Withdrawn]:
    return [one for one in withdrawals if one.start_minute <= start and end <= one.end_minute]


def highest_rank(withdrawals: Iterable[Withdrawn]) -> int:
    return max((one.rank for one in withdrawals), default=0)
