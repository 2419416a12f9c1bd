"""An account's sets of terms, and what they say of each day and hour."""

from datetime import date

from tests.reference.basics import instant, local

NEVER = date(2300, 1, 1)


class History:
    def __init__(self, facts, account):
        claims = facts.about("account", account).values()
        self.sets = sorted((claim.value for claim in claims), key=_effective)

    def on(self, day):
        return [self.sets[0], *(terms for terms in self.sets if _effective(terms) <= day)][-1]

    def since(self, terms):
        """These terms and all later ones."""
        return self.sets[self.sets.index(terms) :]

    def end(self, terms):
        return min(date.fromisoformat(one.get("end") or str(NEVER)) for one in self.since(terms))

    def first_day_in_service(self, day):
        """On or after `day`, under any terms."""
        starts = [(max(day, date.fromisoformat(terms["start"])), terms) for terms in self.sets]
        return min((start for start, terms in starts if start < self.end(terms)), default=NEVER)

    def listed(self, field, moment):
        """The `meters` or `nypa` in force, which do not wait for the next period."""
        return [
            one
            for one in self.on(local(moment).date()).get(field) or []
            if instant(one.get("start") or "1900-01-01")
            <= moment
            < instant(one.get("end") or NEVER)
        ]


def _effective(terms):
    return date.fromisoformat(terms.get("effective") or terms["start"])
