"""Which of a register's reads are out of line. It depends on the reads, not on their order.

The dial may run backward only by rolling over. Where it seems to, either the reads before that
step or those after it have strayed, and the reads on both sides of them agree. The shorter run is
the bad one.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from stream.model.exact import MICRO, micro_text
from stream.model.limits import MAX_AVERAGE_KW

REACH_MINUTES = 72 * 60
"""Reads that are further apart say nothing of each other."""
SMALLEST_DIAL = 1000 * MICRO
BACKWARD = -1


class Read(NamedTuple):
    minute: int
    value: int
    multiplier: int
    dial: int


def rollover(before: int, after: int, given_dial: int) -> int:
    """The rise from a read to a lower one, or BACKWARD."""
    dial = given_dial or max(SMALLEST_DIAL, int(10 ** len(str(before))))
    margin = dial // (4 if given_dial else 10)
    return after + dial - before if dial - margin <= before < dial and after <= margin else BACKWARD


def out_of_line(reads: Sequence[Read]) -> dict[int, str]:
    """Of one register in time order: by minute, the bad reads and how the dial behaves there."""
    bad: dict[int, str] = {}
    sound: list[Read] = []
    at = 0
    while at < len(reads):
        read = reads[at]
        if not sound or not _is_odd(sound[-1], read):
            sound.append(read)
            at += 1
            continue
        last = sound[-1]
        later = _stray(last, (reads[later] for later in range(at, len(reads))), forward=True)
        earlier = _stray(read, reversed(sound), forward=False)
        if earlier and (not later or _is_likelier(earlier, later)):
            strays, sound = earlier[1:-1], sound[: 2 - len(earlier)]
        elif later or _rise(last, read) is not None:
            strays = later[1:-1]
            at += len(strays)
        else:
            # The dial was reset, or has yet to come back. It is trusted again once it moves.
            strays, sound = [], []
            while at < len(reads) and reads[at].value == read.value and _compare(last, reads[at]):
                strays.append(reads[at])
                at += 1
        if not strays:
            sound.append(read)
            at += 1
        how = "leaps absurdly" if read.value > last.value else "steps backward"
        cause = f"{how} from {micro_text(last.value, 3)} to {micro_text(read.value, 3)}"
        bad |= {stray.minute: cause for stray in strays}
    return bad


def _stray(anchor: Read, onward: Iterable[Read], *, forward: bool) -> list[Read]:
    """From a read across an odd step to the first that agrees with it; empty if none does."""
    run = [anchor]
    for read in onward:
        if not _compare(anchor, read):
            break
        run.append(read)
        first, last = (anchor, read) if forward else (read, anchor)
        if len(run) < 3 or (rise := _rise(first, last)) is None:
            continue
        rises = _rise(first, run[1]), _rise(run[1], last)
        if None not in rises and sum(filter(None, rises)) == rise:
            continue
        # Several reads have strayed only if they leap back. Otherwise the dial climbed past.
        leaps_back = 2 * abs(read.value - run[-2].value) > abs(run[1].value - anchor.value)
        return run if len(run) == 3 or leaps_back else []
    return []


def _is_likelier(one: list[Read], other: list[Read]) -> bool:
    return (-len(one), _distance(one)) > (-len(other), _distance(other))


def _distance(run: list[Read]) -> int:
    """Of the first stray, from the line between the ends."""
    first, stray, last = run[0], run[1], run[-1]
    rise = (last.value - first.value) * (stray.minute - first.minute)
    return abs(stray.value - first.value - rise // (last.minute - first.minute))


def _compare(one: Read, other: Read) -> bool:
    return one.multiplier == other.multiplier and abs(one.minute - other.minute) <= REACH_MINUTES


def _is_odd(earlier: Read, later: Read) -> bool:
    rises = later.value >= earlier.value and _rise(earlier, later) is not None
    return _compare(earlier, later) and not rises


def _rise(earlier: Read, later: Read) -> int | None:
    """None where the dial runs backward, or leaps absurdly."""
    rise = later.value - earlier.value
    if rise < 0:
        rise = rollover(earlier.value, later.value, earlier.dial or later.dial)
    micro_kwh = (rise * earlier.multiplier + MICRO // 2) // MICRO
    is_absurd = micro_kwh > MAX_AVERAGE_KW * MICRO * (later.minute - earlier.minute) // 60
    return None if rise < 0 or is_absurd else rise
