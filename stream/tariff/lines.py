"""What a rate is made of, and the names that all rates share. docs/tariffs.md lists the rest."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from stream.model.events import Holidays, Per, TouRule
from stream.model.syntax import SUBTOTAL, summed_codes
from stream.tariff.formula import Formula

PARAMETER, SERIES = "parameter", "series"
PRICED = frozenset({"cost_usd", "flat_cost_usd"})
"""The names that need day-ahead prices."""

BALANCE = {
    # Reading: NYPA bills its own part, so lines price the balance.
    "balance_kwh": Formula("kwh * (1 - energy_share)"),
    "balance_cost_usd": Formula("cost_usd * (1 - energy_share)"),
}

Shown = int | str | None
"""An input's decimal places; or a text or a null that stands for it."""
TAG_SOURCE = "{tag_source}"
"""As a shown text: where the account's tag for the month came from."""


@dataclass(frozen=True, eq=False)
class Line:
    code: str
    formula: Formula
    shows: Mapping[str, Shown]
    """The `inputs` of a charge record, in order. They include every name in the formula."""
    where: Mapping[str, Formula] = field(default_factory=dict)
    """Names that the leaf itself defines."""
    with_capacity_ratio: bool | None = None
    """True or False for a line that applies only with, or without, a NYPA share of capacity."""
    required: bool = True
    """False where a missing input leaves the line out, and holds no bill."""
    tou: str | None = None
    source: str | None = None
    own: Mapping[str, str] = field(default_factory=dict)
    """The names that a user's rate declares, each as a PARAMETER or a SERIES."""
    is_users: bool = False

    @cached_property
    def adds_up(self) -> bool:
        """Whether it rests on the amounts of lines above it."""
        return any(name == SUBTOTAL or summed_codes(name) for name in self.formula.names)

    def rests_on(self, code: str) -> bool:
        return any(name == SUBTOTAL or code in summed_codes(name) for name in self.formula.names)

    @cached_property
    def definitions(self) -> dict[str, Formula]:
        return BALANCE | dict(self.where)

    @cached_property
    def needs(self) -> frozenset[str]:
        """The names that must be supplied. A rate's own are marked, as in `series:tag_price`."""
        return frozenset(
            self._supplied(name for name, how in self.shows.items() if type(how) is int)
        )

    def _supplied(self, names: Iterable[str]) -> Iterable[str]:
        for name in names:
            defined = self.definitions.get(name)
            if name in self.own:
                yield f"{self.own[name]}:{name}"
            else:
                yield from self._supplied(defined.names) if defined else (name,)


class Section(NamedTuple):
    """Lines that stand once, or together for each time-of-use period or each month."""

    per: Per
    lines: tuple[Line, ...]


class Leaf(NamedTuple):
    name: str
    first_month: int
    sections: tuple[Section, ...]


@dataclass(frozen=True, eq=False)
class Rate:
    """Its leaves, oldest first. They have the same sections."""

    leaves: tuple[Leaf, ...] = ()
    tou: tuple[TouRule, ...] = ()
    holidays: Holidays = ()
    micro_parameters: Mapping[str, int | None] = field(default_factory=dict)
    is_users: bool = False
    missing: str | None = None
    """Where this stands in for a rate that is not known, what a period waits for."""

    def leaf_of(self, month: int) -> Leaf:
        """Reading: the leaf follows the calendar month, so it can change in mid-cycle."""
        return next(leaf for leaf in reversed(self.leaves) if leaf.first_month <= month)

    def periods_billed(self, names: Iterable[str]) -> set[str]:
        """Those of the time-of-use periods whose own kWh some line needs."""
        per_tou = any(one.per == "tou" for leaf in self.leaves for one in leaf.sections)
        if per_tou or "profiled_kwh" in self.needs:
            return set(names)
        return {line.tou for line in self.lines if line.tou}

    @cached_property
    def series(self) -> list[str]:
        """Those that some line names."""
        owns = (one for line in self.lines for one in line.own.items())
        return sorted({name for name, kind in owns if kind == SERIES})

    @cached_property
    def lines(self) -> list[Line]:
        return [line for leaf in self.leaves for one in leaf.sections for line in one.lines]

    @cached_property
    def needs(self) -> frozenset[str]:
        return frozenset(name for line in self.lines for name in line.needs)
