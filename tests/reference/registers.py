"""From a register's cumulative reads to the energy of intervals."""

from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from tests.reference.basics import HOUR, MINUTE
from tests.reference.claims import Claim

LONGEST_BRIDGE = 72 * HOUR
LONGEST_BAD_RUN = 3  # No test needs more, and each length is another pass.


class Read(NamedTuple):
    shown: Fraction
    minutes: int
    multiplier: Fraction
    rollover: Fraction


def steps(claims):
    """(start, minutes, claim) of each interval, from the claim that stands at each instant."""
    times = sorted(claims)
    bad = _out_of_line(times, [claims[at].value for at in times])
    pairs = list(pairwise(at for at in times if at not in bad))
    # The first read after a reset is rejected, so it begins no step either.
    resets = {
        end for start, end in pairs if _advance(claims[start].value, claims[end].value) is None
    }
    for start, end in pairs:
        before, after = claims[start], claims[end]
        advance, minutes = _advance(before.value, after.value), after.value.minutes
        if resets & {start, end} or end - start > LONGEST_BRIDGE:
            continue
        if sum(start < at < end for at in bad) > 1:
            continue
        count = (end - start) // (minutes * MINUTE)
        rank = (before.version + after.version, before.actual and after.actual)
        claim = Claim(
            *(rank if count == 1 else (0, False)),
            arrival=max(before.arrival, after.arrival),
            value=advance * after.value.multiplier / count,
        )
        for n in range(count):
            yield start + n * minutes * MINUTE, minutes, claim


def _out_of_line(times, reads):
    """The times of runs of reads that do not lie between the agreeing reads on both sides."""
    bad = set()
    for length in range(1, LONGEST_BAD_RUN + 1):
        for n in range(1, len(reads) - length):
            before, *run, after = reads[n - 1 : n + length + 1]
            whole = _advance(before, after)
            if whole is not None and not any(_between(before, one, after, whole) for one in run):
                bad.update(times[n : n + length])
    return bad


def _between(before, read, after, whole):
    parts = _advance(before, read), _advance(read, after)
    return None not in parts and sum(parts) == whole


def _advance(before, after):
    """How far the dial turned, or None if it went back."""
    if after.shown >= before.shown:
        return after.shown - before.shown
    dial = after.rollover or max(1000, 10 ** len(str(int(before.shown))))
    margin = Fraction(dial) / (4 if after.rollover else 10)
    if before.shown >= dial - margin and after.shown < margin:
        return dial - before.shown + after.shown
    return None
