"""Which of two events about the same thing stands."""

from typing import Any, TypeVar

from stream.model.errors import EventError
from stream.model.limits import MAX_VALUES_A_VERSION

Value = TypeVar("Value")

TOO_MANY_VALUES = f"over {MAX_VALUES_A_VERSION} different values at one version; raise the version"


def rank(version: Any, estimated: Any = False) -> Any:
    """Higher wins: the version first, then actual over estimated. 0 is left for no value.

    This and the next two take numbers or columns. A column of ranks is unsigned.
    """
    return 2 * version + 2 - estimated


def is_estimated(of_rank: Any) -> Any:
    return of_rank & 1 == 1


def version_of(of_rank: Any) -> Any:
    return (of_rank - 1) >> 1


def admit(seen: list[Value], seen_rank: int, value: Value, value_rank: int) -> bool:
    """Offer a value against those seen at the best rank so far, of which the last stands.

    Returns whether it now stands. Replaced values stay in `seen`, so that a repeat of one
    changes nothing. Values of a lower rank can never win, and are forgotten.
    """
    if value_rank < seen_rank or (value_rank == seen_rank and value in seen):
        return False
    if value_rank > seen_rank:
        seen.clear()
    if len(seen) >= MAX_VALUES_A_VERSION:
        raise EventError(TOO_MANY_VALUES)
    seen.append(value)
    return True
