"""The rates that accounts can name: the built-in ones, and each edition of a user's."""

import difflib

from stream.model.calendar import day_text
from stream.model.events import BUILT_IN_RATES, RateEdition
from stream.tariff.contracts import rate_of
from stream.tariff.lines import Rate
from stream.tariff.rates import RATES

MOST_LISTED = 12


class RateBook:
    def __init__(self) -> None:
        self._editions: dict[str, dict[int, Rate]] = {}
        """By name, and by the first day that each governs."""
        self._stand_ins: dict[str, Rate] = {}

    def add(self, edition: RateEdition) -> None:
        self._editions.setdefault(edition.name, {})[edition.effective_day or 0] = rate_of(edition)
        self._stand_ins.clear()

    def of_period(self, name: str, start_day: int) -> Rate:
        """One with no lines stands in for a rate that is missing, and says so."""
        if built_in := RATES.get(name):
            return built_in
        editions = self._editions.get(name, {})
        if (day := max((one for one in editions if one <= start_day), default=None)) is not None:
            return editions[day]
        if name not in self._stand_ins:
            self._stand_ins[name] = Rate(is_users=True, missing=f"rate: {self._why_not(name)}")
        return self._stand_ins[name]

    def _why_not(self, name: str) -> str:
        if editions := self._editions.get(name):
            return f"{name} has no edition before {day_text(min(editions))}"
        known = [*BUILT_IN_RATES, *sorted(self._editions)]
        if len(known) <= MOST_LISTED:
            return f"{name} is unknown; known are {', '.join(known)}"
        nearest = ", ".join(difflib.get_close_matches(name, known, MOST_LISTED, cutoff=0))
        return f"{name} is unknown; the nearest of the {len(known)} known are {nearest}"
