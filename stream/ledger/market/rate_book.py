"""The rates that accounts can name: the built-in ones, and each edition of a user's."""

import difflib
from bisect import bisect, insort

from stream.model import waits
from stream.model.events import BUILT_IN_RATES, RateEdition
from stream.model.waits import Wait
from stream.tariff.contracts import rate_of
from stream.tariff.lines import Rate
from stream.tariff.rates import RATES

MOST_LISTED = 12


class RateBook:
    def __init__(self) -> None:
        self._editions: dict[str, dict[int, Rate]] = {}
        """By name, and by the first day that each governs."""
        self._stand_ins: dict[str, Rate] = {}
        self._names: list[str] = []
        self._names_backward: list[str] = []
        self.by_series: dict[str, set[str]] = {}
        """The names of the rates that draw on each."""

    def __contains__(self, name: str) -> bool:
        return name in RATES or name in self._editions

    @property
    def lists_every_name(self) -> bool:
        """Whether a period that waits for a rate has been told of all the others but the newest."""
        return len(BUILT_IN_RATES) + len(self._names) <= MOST_LISTED + 1

    def add(self, edition: RateEdition) -> None:
        if edition.name not in self._editions:
            insort(self._names, edition.name)
            insort(self._names_backward, edition.name[::-1])
        self._editions.setdefault(edition.name, {})[edition.effective_day or 0] = rate_of(edition)
        for series in edition.series:
            self.by_series.setdefault(series, set()).add(edition.name)
        self._stand_ins.clear()

    def of_period(self, name: str, start_day: int) -> Rate:
        """One with no lines stands in for a rate that is missing, and says so."""
        if built_in := RATES.get(name):
            return built_in
        editions = self._editions.get(name, {})
        if (day := max((day for day in editions if day <= start_day), default=None)) is not None:
            return editions[day]
        if name not in self._stand_ins:
            self._stand_ins[name] = Rate(is_users=True, missing=self._wait_for(name))
        return self._stand_ins[name]

    def _wait_for(self, name: str) -> Wait:
        if editions := self._editions.get(name):
            return waits.earlier_edition(name, min(editions))
        if (count := len(BUILT_IN_RATES) + len(self._names)) <= MOST_LISTED:
            return waits.unknown_rate(name, [*BUILT_IN_RATES, *self._names], count)
        # A mistyped name still starts or ends like the right one, so only those are compared.
        alike = {*BUILT_IN_RATES, *_around(self._names, name)}
        alike.update(other[::-1] for other in _around(self._names_backward, name[::-1]))
        nearest = difflib.get_close_matches(name, alike, MOST_LISTED, cutoff=0)
        return waits.unknown_rate(name, nearest, count)


def _around(names: list[str], name: str) -> list[str]:
    first = max(0, min(bisect(names, name) - MOST_LISTED // 2, len(names) - MOST_LISTED))
    return names[first : first + MOST_LISTED]
