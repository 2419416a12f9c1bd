"""What a rate is made of. All that it asks of a period follows from the names in its formulas."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from stream.model.determinants import registry
from stream.model.determinants.kinds import (
    Amounts,
    Channel,
    Dated,
    Derived,
    Determinant,
    Earlier,
    MarketSource,
    Spread,
    Sum,
    Term,
    Unit,
)
from stream.model.events import Account, Holidays, Per, TouRule
from stream.model.waits import Wait
from stream.tariff.formula import Formula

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
    where: Mapping[str, str] = field(default_factory=dict)
    """Names that the leaf itself defines. Each formula may use those before it."""
    with_capacity_ratio: bool | None = None
    """True or False for a line that applies only with, or without, a NYPA share of capacity."""
    required: bool = True
    """False where a missing input leaves the line out, and holds no bill."""
    tou: str | None = None
    source: str | None = None
    meanings: Mapping[str, Determinant] = field(default_factory=dict)
    """Of the names on a line of a user's rate."""

    @cached_property
    def names(self) -> dict[str, Determinant]:
        """What each figure that it shows means."""
        known = {**registry.DETERMINANTS, **self.meanings}
        for name, formula in self.where.items():
            known[name] = registry.bound(Derived(name, Unit("", 6), "", formula), known)
        return {name: known[name] for name, how in self.shows.items() if type(how) is int}

    @cached_property
    def needs(self) -> tuple[Determinant, ...]:
        return _in_order(part for meant in self.names.values() for part in meant.needs())

    @cached_property
    def from_market(self) -> tuple[Dated | Spread, ...]:
        return tuple(needed for needed in self.needs if isinstance(needed, Dated | Spread))

    @cached_property
    def sums(self) -> tuple[Sum, ...]:
        return tuple(needed for needed in self.needs if isinstance(needed, Sum))

    @cached_property
    def amounts(self) -> tuple[Amounts, ...]:
        return tuple(needed for needed in self.needs if isinstance(needed, Amounts))

    def rests_on(self, code: str) -> bool:
        """Whether it adds up the lines above that have this code."""
        return any(code in amounts.codes or not amounts.codes for amounts in self.amounts)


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
    parameters: Mapping[str, Term] = field(default_factory=dict)
    is_users: bool = False
    missing: Wait | None = None
    """Where this stands in for a rate that is not known, what a period waits for."""

    def leaf_of(self, month: int) -> Leaf:
        """Reading: the leaf follows the calendar month, so it can change in mid-cycle."""
        return next(leaf for leaf in reversed(self.leaves) if leaf.first_month <= month)

    def periods_billed(self, names: Iterable[str]) -> set[str]:
        """Those of the time-of-use periods whose own kWh some line needs."""
        per_tou = any(section.per == "tou" for leaf in self.leaves for section in leaf.sections)
        if per_tou or any(isinstance(needed, Spread) for needed in self.needs):
            return set(names)
        return {line.tou for line in self.lines if line.tou}

    def inputs(self) -> list[str]:
        """What must be sent for it, beside the kWh and its parameters, in a user's words."""
        markets = (
            source.about
            for needed in self.needs
            if not isinstance(needed, Term)
            for source in needed.sources
        )
        by_interval = (kept.price and kept.channel is Channel.MICRO_KWH for kept in self.sums)
        terms = (needed.asks_for for needed in self.needs if isinstance(needed, Term))
        return list(
            filter(
                None, dict.fromkeys((*markets, *["interval readings"] * any(by_interval), *terms))
            )
        )

    def looks_back(self, terms: Account, capability_year: int) -> bool:
        """Whether it needs what the account's meters showed at the system peak before that year."""
        earlier = (term for term in self.terms if isinstance(term, Earlier))
        return any(term.looks_back(terms, capability_year) for term in earlier)

    @cached_property
    def lines(self) -> list[Line]:
        return [line for leaf in self.leaves for section in leaf.sections for line in section.lines]

    @cached_property
    def needs(self) -> tuple[Determinant, ...]:
        return _in_order(needed for line in self.lines for needed in line.needs)

    @cached_property
    def sums(self) -> tuple[Sum, ...]:
        """A record prints its kWh on any rate."""
        return tuple(
            kept for kept in _in_order((registry.KWH, *self.needs)) if isinstance(kept, Sum)
        )

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        """The split's comes first on any rate. A parameter is needed even if no line names it."""
        named = (needed for needed in self.needs if isinstance(needed, Term))
        first = (registry.PEAK_PERIOD_DEMAND_KW, *self.parameters.values())
        return tuple(dict.fromkeys((*first, *named)))

    @cached_property
    def sources(self) -> tuple[MarketSource, ...]:
        """The market events that can change a bill, in the order in which a revision names them."""
        used = dict.fromkeys(
            source for needed in self.needs + self.terms for source in needed.sources
        )
        kinds = [source.kind for source in registry.SOURCES]
        return tuple(sorted(used, key=lambda source: kinds.index(source.kind)))


def _in_order(determinants: Iterable[Determinant]) -> tuple[Determinant, ...]:
    """Each once: the declared ones as they are declared, and then the others."""
    distinct = dict.fromkeys(determinants)
    declared = (known for known in registry.DETERMINANTS.values() if known in distinct)
    return tuple(dict.fromkeys(declared) | distinct)
