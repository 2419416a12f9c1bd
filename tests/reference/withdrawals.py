"""Which things a withdrawal names, and when it is a repeat."""

from typing import NamedTuple

from tests.reference.basics import MINUTE, instant
from tests.reference.claims import Claim
from tests.reference.things import source_of


class Withdrawal(NamedTuple):
    event: dict
    claim: Claim
    meters: set

    def repeats(self, earlier):
        mine, theirs = self.event, earlier.event
        if any(mine.get(field) != theirs.get(field) for field in ("what", "account", "meter")):
            return False
        if self.claim.version != earlier.claim.version:
            return False
        if self.claim.replace not in (None, earlier.claim.replace):
            return False
        if mine["what"] == "terms":
            return theirs.get("effective") in (None, mine.get("effective"))
        start, end = instant(theirs["start"]), instant(theirs["end"])
        return start <= instant(mine["start"]) and instant(mine["end"]) <= end

    def names(self, thing):
        """Even a thing that arrives later, which then has to outrank it."""
        event, (kind, owner, *rest) = self.event, thing
        if event["what"] == "terms":
            own = (kind, owner) == ("account", event["account"])
            return own and event.get("effective") in (None, rest[0])
        if event["what"] == "usage":
            own = (kind, owner) == ("usage", event["account"])
            return own and event["start"] <= str(rest[0]) and str(rest[1]) <= event["end"]
        # An account can disown a meter's intervals, but the reads are the meter's own.
        if owner != source_of(event) and not (kind == "reading" and owner in self.meters):
            return False
        start, end = instant(event["start"]), instant(event["end"])
        if kind == "register":
            return start <= rest[0] < end
        return rest[0] < end and start < rest[0] + rest[1] * MINUTE
