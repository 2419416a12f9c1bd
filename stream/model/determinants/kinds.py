"""What a determinant is. Its kind says how it is got, and so when it changes."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field
from enum import Enum
from fractions import Fraction
from typing import Literal, NamedTuple

from stream.model.determinants.account_view import AccountView, Given
from stream.model.determinants.market_view import MarketView, Scope
from stream.model.events import Account, Per
from stream.model.exact import MICRO
from stream.model.syntax import Parsed


class Unit(NamedTuple):
    name: str
    places: int
    """Of a figure in a record."""


@dataclass(frozen=True, eq=False)
class MarketSource:
    """A kind of market event, and the part of it that an account is billed on."""

    kind: str
    reason: str
    """Of the revisions that it causes."""
    about: str
    subject: Callable[[Account], str | None]


class Channel(Enum):
    """What each interval gives a sum. The value is how many of that make one unit."""

    MICRO_KWH = MICRO
    MINUTES = 60


@dataclass(frozen=True, eq=False)
class Determinant:
    name: str
    unit: Unit
    about: str
    _: KW_ONLY
    per: Per | None = None
    """The lines that may name it. None is any."""
    sources: tuple[MarketSource, ...] = ()
    """The market events that it is worked from directly."""
    is_offered: bool = True
    """False for what only the leaves' own working uses."""
    is_reserved: bool = False
    """A rate may not give this name to a parameter or a series. No new name is."""

    @property
    def parts(self) -> tuple["Determinant", ...]:
        return ()

    def needs(self) -> Iterator["Determinant"]:
        """It, and all that a period must have for it."""
        yield self
        for part in self.parts:
            yield from part.needs()


@dataclass(frozen=True, eq=False)
class Sum(Determinant):
    """Of a channel over the line's intervals. With a source, each counts times its $/MWh."""

    channel: Channel

    @property
    def price(self) -> MarketSource | None:
        return self.sources[0] if self.sources else None

    @property
    def stored_per_unit(self) -> int:
        return self.channel.value * (1000 * MICRO if self.price else 1)


@dataclass(frozen=True, eq=False)
class Max(Determinant):
    """The period's highest demand window."""


@dataclass(frozen=True, eq=False)
class Dated(Determinant):
    """The same for all periods that have the same dates and place."""

    get: Callable[[MarketView, Scope], Fraction]


@dataclass(frozen=True, eq=False)
class Spread(Determinant):
    """A sum over the whole period, of which the line takes a share of each time of use."""

    whole: Sum
    shares: Callable[[MarketView, Scope], list[Fraction]]

    @property
    def parts(self) -> tuple[Determinant, ...]:
        return (self.whole,)


@dataclass(frozen=True, eq=False)
class Term(Determinant):
    """The account's own."""

    get: Callable[[AccountView], Given]
    asks_for: str = field(default="", kw_only=True)
    """What the account must give, in a user's words."""


@dataclass(frozen=True, eq=False)
class Earlier(Term):
    """Set by an earlier period, where the terms do not give it for the capability year."""

    looks_back: Callable[[Account, int], bool]


@dataclass(frozen=True, eq=False)
class Allotted(Determinant):
    """Of one NYPA allocation."""

    column: Literal["micro_kw", "served_hours", "whole_hours"]
    stored_per_unit: int = 1


@dataclass(frozen=True, eq=False)
class Derived(Determinant):
    formula: str
    names: Mapping[str, Determinant] = field(default_factory=dict)
    """What the formula's names mean. They are looked up once, where it is declared."""
    from_printed: bool = False
    """It is worked from its parts as a record prints them, so that those add up."""

    @property
    def parts(self) -> tuple[Determinant, ...]:
        return tuple(self.names.values())

    def names_in_formula(self) -> list[str]:
        return list(Parsed(self.formula).names)


@dataclass(frozen=True, eq=False)
class Split(Derived):
    """Its formula, added up over some of the period's allocations, and so 0 where it has none."""

    over: Literal["each", "last", "last_if_it_splits_capacity"] = "last"

    def needs(self) -> Iterator[Determinant]:
        """A period with an allocation waits for the split's inputs on any rate."""
        yield self


@dataclass(frozen=True, eq=False)
class Amounts(Determinant):
    """The rounded amounts of the lines above that have these codes, or with none of all."""

    codes: tuple[str, ...] = ()
