"""What a rate is made of, and the names that all rates share. docs/tariffs.md lists the rest."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

from stream.tariff.formula import Formula

EACH_ADDER = "*"
"""As a line's code: one line for each of the month's adders, with its rate as `usd_per_kwh`."""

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

    @cached_property
    def definitions(self) -> dict[str, Formula]:
        return BALANCE | dict(self.where)

    @cached_property
    def needs(self) -> frozenset[str]:
        """The names that must be supplied."""
        return frozenset(
            self._supplied(name for name, how in self.shows.items() if type(how) is int)
        )

    def _supplied(self, names: Iterable[str]) -> Iterable[str]:
        for name in names:
            defined = self.definitions.get(name)
            yield from self._supplied(defined.names) if defined else (name,)


class Section(NamedTuple):
    """Lines that stand once, or together for each time-of-use period or each month."""

    per: Literal["period", "tou", "month"]
    lines: tuple[Line, ...]


class Leaf(NamedTuple):
    name: str
    first_month: int
    sections: tuple[Section, ...]


@dataclass(frozen=True)
class Rate:
    """Its leaves, oldest first. They have the same sections."""

    leaves: tuple[Leaf, ...] = ()

    def leaf_of(self, month: int) -> Leaf:
        """Reading: the leaf follows the calendar month, so it can change in mid-cycle."""
        return next(leaf for leaf in reversed(self.leaves) if leaf.first_month <= month)

    @cached_property
    def needs(self) -> frozenset[str]:
        sections = (section for leaf in self.leaves for section in leaf.sections)
        return frozenset(name for one in sections for line in one.lines for name in line.needs)
