"""Which of two events about the same thing stands."""

from enum import Enum
from typing import Any, Protocol, TypeVar

from msgspec import Struct, structs

from stream.model.errors import EventError
from stream.model.limits import MAX_VALUES_A_VERSION

TOO_MANY_VALUES = f"over {MAX_VALUES_A_VERSION} different values at one version; raise the version"
TEXTS_A_VALUE = 8

Texts = tuple[str, ...]
"""An event's `replace`, if it has one. Once stored, those that its value has come with."""


class Replaceable(Protocol):
    @property
    def replace(self) -> Texts: ...


Value = TypeVar("Value", bound=Replaceable)


class Claim(Struct, frozen=True, gc=False, array_like=True, omit_defaults=True):
    """A value that is only part of an event: an interval's, an hour's price, a register read."""

    value: int | tuple[int, ...]
    replace: Texts = ()


class Verdict(Enum):
    STANDS = 1
    OUTRANKED = 2
    REPEAT = 3


def rank(version: Any, estimated: Any = False) -> Any:
    """Higher wins: the version first, then actual over estimated. 0 is left for no value.

    This and the next two take numbers or columns. A column of ranks is unsigned.
    """
    return 2 * version + 2 - estimated


def is_estimated(of_rank: Any) -> Any:
    return of_rank & 1 == 1


def version_of(of_rank: Any) -> Any:
    return (of_rank - 1) >> 1


def admit(seen: list[Value], seen_rank: int, offered: Value, offered_rank: int) -> Verdict:
    """Offer a value against those seen at the best rank so far, of which the last stands.

    Replaced values stay in `seen`, so that a repeat of one changes nothing. Values of a lower
    rank can never win, and are forgotten.
    """
    if offered_rank < seen_rank:
        return Verdict.OUTRANKED
    rivals, bare = seen if offered_rank == seen_rank else [], _with_texts(offered, ())
    earlier = next((rival for rival in rivals if _with_texts(rival, ()) == bare), None)
    if earlier is not None:
        if is_repeat(offered.replace, earlier.replace):
            return Verdict.REPEAT
        offered = _with_texts(offered, joined(offered.replace, earlier.replace))
    rivals = [*(rival for rival in rivals if rival is not earlier), offered]
    if sum(len(rival.replace) or 1 for rival in rivals) > MAX_VALUES_A_VERSION:
        raise EventError(TOO_MANY_VALUES)
    seen[:] = rivals
    return Verdict.STANDS


def is_repeat(texts: Texts, earlier: Texts) -> bool:
    """Of a value that has been seen before.

    Texts are mostly times, so one that sorts before all that are kept counts as seen.
    """
    return not texts or texts[0] in earlier or (len(earlier) == TEXTS_A_VALUE and texts < earlier)


def joined(texts: Texts, earlier: Texts) -> Texts:
    return tuple(sorted(earlier + texts)[-TEXTS_A_VALUE:])


def _with_texts(value: Any, texts: Texts) -> Any:
    return value if value.replace == texts else structs.replace(value, replace=texts)
