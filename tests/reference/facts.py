"""Which event wins for each thing."""

from collections import defaultdict

from tests.reference import registers
from tests.reference.claims import claim_of, winner
from tests.reference.things import kind_of, things_of
from tests.reference.withdrawals import Withdrawal


class Facts:
    """`winners` maps each thing, a tuple that starts with its kind, to the claim that stands."""

    def __init__(self, events):
        self._claims, self._withdrawals = defaultdict(list), []
        for arrival, event in enumerate(events):
            for thing, value in things_of(event):
                self._claims[thing].append(claim_of(event, arrival, value))
            if kind_of(event) == "withdraw":
                new = Withdrawal(event, claim_of(event, arrival, None), self._meters_listed(event))
                if not any(map(new.repeats, self._withdrawals)):
                    self._withdrawals.append(new)
        self._add_register_steps()
        self.winners = self._standing(self._claims)
        self.values = {thing: claim.value for thing, claim in self.winners.items()}

    def about(self, kind, owner):
        return {key[2:]: claim for key, claim in self.winners.items() if key[:2] == (kind, owner)}

    def accounts(self):
        return sorted({thing[1] for thing in self.winners if thing[0] == "account"})

    def _standing(self, things):
        winners = {}
        for thing in things:
            missing = [one.claim for one in self._withdrawals if one.names(thing)]
            winners[thing] = winner(self._claims[thing] + missing)
        return {thing: claim for thing, claim in winners.items() if claim.value is not None}

    def _meters_listed(self, event):
        own = [thing for thing in self._claims if thing[:2] == ("account", event.get("account"))]
        history = [claim.value for claim in self._standing(own).values()]
        return {("meter", one["meter"]) for terms in history for one in terms.get("meters") or []}

    def _add_register_steps(self):
        reads = defaultdict(dict)
        things = [thing for thing in self._claims if thing[0] == "register"]
        for (_, source, at), claim in self._standing(things).items():
            reads[source][at] = claim
        for source, claims in reads.items():
            for start, minutes, claim in registers.steps(claims):
                self._claims["reading", source, start, minutes].append(claim)
