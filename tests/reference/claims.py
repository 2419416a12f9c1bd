"""Rival values for one thing, and which of them stands."""

from typing import NamedTuple


class Claim(NamedTuple):
    """A withdrawal claims the value None."""

    version: int
    actual: bool
    arrival: int
    value: object
    replace: str | None = None

    @property
    def rank(self):
        return self.version, self.actual, self.arrival


def claim_of(event, arrival, value):
    actual = not event.get("estimated")
    return Claim(event.get("version", 0), actual, arrival, value, event.get("replace"))


def winner(claims):
    heard = []
    for claim in sorted(claims, key=lambda claim: claim.arrival):
        if not any(_repeats(claim, earlier) for earlier in heard):
            heard.append(claim)
    return max(heard, key=lambda claim: claim.rank)


def _repeats(claim, earlier):
    if claim.value is None:  # A withdrawal repeats as a whole, not thing by thing.
        return False
    same_rank = (claim.version, claim.actual) == (earlier.version, earlier.actual)
    return same_rank and claim.value == earlier.value and claim.replace in (None, earlier.replace)
