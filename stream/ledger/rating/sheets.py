"""A sheet is a rate laid over a period's dates: its lines, and all that the market gives them.

Periods that are alike share one. What differs between accounts is left for `rating.py`.
"""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from stream.ledger.market.market import Market
from stream.ledger.records.stencils import Stencil
from stream.ledger.storage.tables import Table, column
from stream.model.calendar import month_text
from stream.model.columns import objects
from stream.model.determinants import registry
from stream.model.determinants.kinds import Determinant, Spread
from stream.model.determinants.market_view import MarketView, NoLineError, Scope, Setting
from stream.model.events import EACH_ADDER, RECHARGE_NY
from stream.model.waits import MissingInputError, Wait
from stream.tariff.lines import Line, Rate


class Lack(NamedTuple):
    """A determinant that the account cannot give, in one of the period's months or in any."""

    determinant: Determinant
    month: int | None
    wait: Wait


class Case(NamedTuple):
    """What periods have in common when they can share a sheet."""

    setting: Setting
    rate_name: str
    rate: Rate
    program: str | None
    waits: tuple[Wait, ...]
    lacks: tuple[Lack, ...]

    def splits_capacity(self, month: int) -> bool | None:
        """None while NYPA's share of it is unknown."""
        unknown = registry.PEAK_PERIOD_DEMAND_KW, month
        return (
            None if any(lack[:2] == unknown for lack in self.lacks) else self.program == RECHARGE_NY
        )


class LineInUse(NamedTuple):
    stage: int
    """Lines are worked in this order, so that sums follow their parts."""
    line: Line
    rate: Rate


class MarketValues(Table):
    exact = column(object)
    nearest = column(float)


class SheetLines(Table):
    in_use = column()
    code = column(object)
    month = column(object)
    tou = column(object)
    leaf = column(object)
    month_place = column()
    first_bucket = column()
    bucket_count = column()
    bucket_step = column()
    first_value = column()
    """Of the figures that it takes from the market. A Spread has one for each time of use."""
    is_energy = column(bool)
    markets = column()
    """A bit for each source whose hourly prices it rests on."""


def market_bit(kind: str) -> int:
    return 1 << [source.kind for source in registry.SOURCES].index(kind)


class Sheets(Table):
    case = column(object)
    waits = column(object)
    weightless = column(object)
    first_month = column()
    month_count = column()
    tou_count = column()
    has_terms = column(bool)
    splits_capacity = column(bool)
    has_capacity_ratio = column(bool)
    """In its last month."""
    is_lineless = column(bool)
    """Its total is known to be nothing, even with no line to show."""
    first_line = column()
    line_count = column()

    def __init__(self, market: Market) -> None:
        self._market = market
        self.clear()

    def clear(self) -> None:
        super().__init__()
        self._edition, self._by_case = self._market.edition, dict[Case, int]()
        self.lines, self.values = SheetLines(), MarketValues()
        self.stencils: dict[object, Stencil] = {}
        self.in_use: list[LineInUse] = []
        self._use_numbers: dict[LineInUse, int] = {}

    def sheet_of(self, case: Case) -> int:
        if self._edition != self._market.edition:
            self._edition, self._by_case = self._market.edition, {}
        if not (sheet := self._by_case.get(case)):
            sheet = self._by_case[case] = self._lay_out(case)
        return sheet

    def _lay_out(self, case: Case) -> int:
        view, waits, weightless = MarketView(self._market, case.setting), list(case.waits), ()
        lines = [self._line(case, view, *placed) for placed in _placed_lines(case, view, waits)]
        if registry.WEIGHTED_FORWARD_PRICE in case.rate.needs:
            with suppress(MissingInputError):
                weightless = view.weightless()  # type: ignore[assignment]
        sheet = {
            "case": case,
            "waits": tuple(dict.fromkeys(waits)),
            "weightless": weightless,
            "first_month": view.months[0][0],
            "month_count": len(view.months),
            "tou_count": len(view.times_of_use),
            "has_terms": bool(case.rate_name),
            "splits_capacity": case.program == RECHARGE_NY,
            "has_capacity_ratio": bool(case.splits_capacity(len(view.months) - 1)),
            "is_lineless": not (waits or (case.rate.is_users and lines)),
            "first_line": _append(self.lines, lines),
            "line_count": len(lines),
        }
        return _append(self, [sheet])

    def _line(
        self,
        case: Case,
        view: MarketView,
        in_use: LineInUse,
        scope: Scope,
        values: list[Fraction],
        markets: int,
    ) -> dict[str, Any]:
        if in_use not in self._use_numbers:
            self._use_numbers[in_use] = len(self.in_use)
            self.in_use.append(in_use)
        line, month, tou_count = in_use.line, view.month(scope), len(view.times_of_use)
        months = len(view.months) if scope.month is None else 1
        has_tou = scope.tou is not None
        return {
            "in_use": self._use_numbers[in_use],
            "code": scope.adder or line.code,
            "month": None if scope.month is None else month_text(month),
            "tou": view.times_of_use[scope.tou or 0] if has_tou and case.setting.tou else None,
            "leaf": line.source or case.rate.leaf_of(month).name,
            "month_place": scope.month or 0,
            "first_bucket": (scope.month or 0) * tou_count + (scope.tou or 0),
            "bucket_count": months if has_tou else months * tou_count,
            "bucket_step": tou_count if has_tou else 1,
            "first_value": _append(
                self.values, [{"exact": value, "nearest": value} for value in values]
            ),
            "is_energy": (scope.adder or line.code) == "energy",
            "markets": markets,
        }


def _placed_lines(
    case: Case, view: MarketView, waits: list[Wait]
) -> Iterator[tuple[LineInUse, Scope, list[Fraction], int]]:
    """The lines that have all their inputs, in order. What the others lack goes in `waits`."""
    left_out: set[str] = set()
    markets_by_code: dict[str, int] = {}
    for stage, line, scope in _all_lines(case.rate, view):
        splits_capacity, lacked = case.splits_capacity(month := scope.month or 0), []
        if line.with_capacity_ratio not in (None, bool(splits_capacity)):
            continue
        try:
            by_scope = _from_market(line, view, scope)
        except MissingInputError as missing:
            by_scope, lacked = {}, [missing.wait] * line.required
        own = (lack for lack in case.lacks if lack.month in (None, month))
        lacked += (lack.wait for lack in own if lack.determinant in line.needs)
        waits += lacked
        needs_ratio = line.with_capacity_ratio is not None or registry.CAPACITY_RATIO in line.needs
        if lacked or (needs_ratio and splits_capacity is None) or any(map(line.rests_on, left_out)):
            left_out.add(line.code)
            continue
        markets = sum({market_bit(kept.price.kind) for kept in line.sums if kept.price})
        for code in filter(line.rests_on, markets_by_code):
            markets |= markets_by_code[code]
        markets_by_code[line.code] = markets_by_code.get(line.code, 0) | markets
        for own_scope, values in by_scope.items():
            yield LineInUse(stage * bool(line.amounts), line, case.rate), own_scope, values, markets


def _all_lines(rate: Rate, view: MarketView) -> Iterator[tuple[int, Line, Scope]]:
    """Each with its section's number, from 1."""
    scopes = {
        "period": [Scope()],
        "month": [Scope(month=month) for month in range(len(view.months))],
        "tou": [Scope(tou=tou) for tou in range(len(view.times_of_use))],
    }
    for number, section in enumerate(rate.leaves[0].sections if rate.leaves else ()):
        for scope in scopes[section.per]:
            for line in rate.leaf_of(view.month(scope)).sections[number].lines:
                own = scope._replace(tou=view.times_of_use.index(line.tou)) if line.tou else scope
                yield number + 1, line, own


def _from_market(line: Line, view: MarketView, scope: Scope) -> dict[Scope, list[Fraction]]:
    """The line's figures, or those of each line that it gives for an adder."""

    def values(own: Scope) -> Iterator[Fraction]:
        for needed in line.from_market:
            if isinstance(needed, Spread):
                yield from needed.shares(view, own)
            elif own.adder or needed is not registry.ADDER:
                yield needed.get(view, own)

    try:
        found = list(values(scope))
    except NoLineError:
        return {}
    if line.code != EACH_ADDER:
        return {scope: found}
    scopes = (scope._replace(adder=adder) for adder in view.adders(scope))
    return {of_adder: list(values(of_adder)) for of_adder in scopes}


def _append(table: Table, rows: list[dict[str, Any]]) -> int:
    """Add consecutive rows, and return the first."""
    if not rows:
        return 0
    first = int(table.add_runs(np.array([len(rows)]))[0])
    for name in rows[0]:
        getattr(table, name)[first : first + len(rows)] = objects([row[name] for row in rows])
    return first
