"""A sheet is a rate laid over a period's dates: its lines, and all that the market gives them.

Periods that are alike share one. What differs between accounts is left for `rating.py`.
"""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from stream.ledger.market.market import Market
from stream.ledger.rating.supplies import Case, NoLineError, Scope, Supplies, Values
from stream.ledger.records.printer import encode
from stream.ledger.records.stencils import Stencil
from stream.ledger.storage.tables import Table, column
from stream.model.calendar import day_start, month_text
from stream.model.columns import objects, offsets
from stream.model.errors import MissingInputError
from stream.model.events import EACH_ADDER
from stream.tariff.lines import PRICED, Line


class _Placed(NamedTuple):
    line: Line
    code: str
    leaf: str
    scope: Scope
    values: Values
    stage: int
    needs_prices: bool


class Rule(NamedTuple):
    """A line of a rate that is in use."""

    stage: int
    """Lines are worked in this order, so that sums follow their parts."""
    line: Line
    value_names: tuple[str, ...]
    parameter_names: tuple[str, ...]


class Numbers(Table):
    exact = column(object)
    nearest = column(float)
    cell = column()
    """Of a term: the cell of the period's sums that it weighs."""


class Scopes(Table):
    first_term = column()
    term_count = column()


class Lines(Table):
    rule = column()
    code = column(object)
    month = column(object)
    tou = column(object)
    leaf = column(object)
    scope = column()
    month_cell = column()
    first_value = column()
    is_energy = column(bool)
    needs_prices = column(bool)


class Sheets(Table):
    case = column(object)
    waiting_for = column(object)
    waiting_while_open = column(object)
    weightless = column(object)
    hours = column()
    first_month = column()
    month_count = column()
    tou_count = column()
    has_terms = column(bool)
    has_capacity_ratio = column(bool)
    is_lineless = column(bool)
    """Its total is known to be nothing, even with no line to show."""
    first_line = column()
    line_count = column()
    first_scope = column()
    scope_count = column()

    def __init__(self, market: Market) -> None:
        super().__init__()
        self._market, self._edition = market, market.edition
        self._by_case: dict[Case, int] = {}
        self.lines, self.scopes, self.numbers = Lines(), Scopes(), Numbers()
        self.stencils: dict[int, Stencil] = {}
        self.rules: list[Rule] = []
        self._rule_numbers: dict[Rule, int] = {}
        self.omissions: dict[tuple[int, ...], int] = {(): 0}
        """Numbers the sets of lines that accruals have had to leave out."""

    def sheet_of(self, case: Case) -> int:
        if self._edition != self._market.edition:
            self._edition, self._by_case = self._market.edition, {}
        if case not in self._by_case:
            self._by_case[case] = self._lay_out(case)
        return self._by_case[case]

    def _lay_out(self, case: Case) -> int:
        supplies, waiting = Supplies(self._market, case), list(case.waiting_for)
        placed = list(_placed_lines(case, supplies, waiting))
        scopes = list(dict.fromkeys(map(_weighing, placed)))
        terms = [list(_terms(supplies, *scope)) for scope in scopes]
        term_count = np.array(list(map(len, terms)), np.int64)
        cells = [cell for run in terms for cell, _ in run]
        weights = [weight for run in terms for _, weight in run]
        first_term = _append(self.numbers, exact=weights, nearest=weights, cell=cells)
        values = [value for one in placed for value in one.values.values()]
        first_value = _append(self.numbers, exact=values, nearest=values)
        value_count = np.array([len(one.values) for one in placed], np.int64)
        months, periods = supplies.months, supplies.periods
        first_line = _append(
            self.lines,
            rule=[self._rule_of(one, case) for one in placed],
            code=[one.code for one in placed],
            month=[
                None if one.scope.month is None else month_text(supplies.month(one.scope))
                for one in placed
            ],
            tou=[
                None if one.scope.tou is None or not case.tou else periods[one.scope.tou]
                for one in placed
            ],
            leaf=[one.leaf for one in placed],
            scope=[scopes.index(_weighing(one)) for one in placed],
            month_cell=[(one.scope.month or 0) * len(periods) for one in placed],
            first_value=first_value + offsets(value_count),
            is_energy=[one.code == "energy" for one in placed],
            needs_prices=[one.needs_prices for one in placed],
        )
        waiting_for = tuple(dict.fromkeys(waiting))
        sheet = {
            "case": case,
            "waiting_for": waiting_for,
            "waiting_while_open": encode(("readings", *waiting_for) if case.rate else waiting_for),
            "weightless": supplies.weightless(),
            "hours": (day_start(case.end_day) - day_start(case.start_day)) // 60,
            "first_month": months[0][0],
            "month_count": len(months),
            "tou_count": len(periods),
            "has_terms": bool(case.rate),
            "has_capacity_ratio": bool(case.has_capacity_ratio[-1]),
            "is_lineless": not (waiting_for or (case.tariff.is_users and placed)),
            "first_line": first_line,
            "line_count": len(placed),
            "first_scope": _append(
                self.scopes, first_term=first_term + offsets(term_count), term_count=term_count
            ),
            "scope_count": len(scopes),
        }
        return _append(self, **{name: [value] for name, value in sheet.items()})

    def _rule_of(self, placed: _Placed, case: Case) -> int:
        rule = Rule(placed.stage, placed.line, (*placed.values,), (*case.tariff.micro_parameters,))
        if rule not in self._rule_numbers:
            self._rule_numbers[rule] = len(self.rules)
            self.rules.append(rule)
        return self._rule_numbers[rule]


def _placed_lines(case: Case, supplies: Supplies, waiting: list[str]) -> Iterator[_Placed]:
    """The lines that have all their inputs, in order. What the others lack goes in `waiting`."""
    left_out: set[str] = set()
    priced: set[str] = set()
    for stage, line, leaf, scope in _all_lines(case, supplies):
        has_ratio, waits = case.has_capacity_ratio[scope.month or 0], []
        if line.with_capacity_ratio not in (None, bool(has_ratio)):
            continue
        try:
            coded = _values_by_code(line, supplies, scope)
        except MissingInputError as missing:
            coded, waits = {}, [str(missing)] * line.required
        if (tag_wait := case.tag_waits[scope.month or 0]) and "tag_kw" in line.needs:
            waits.append(tag_wait)
        waiting += waits
        lacks_ratio = has_ratio is None and line.with_capacity_ratio is not None
        if waits or lacks_ratio or line.needs & case.lacks or any(map(line.rests_on, left_out)):
            left_out.add(line.code)
            continue
        if needs_prices := bool(line.needs & PRICED) or any(map(line.rests_on, priced)):
            priced.add(line.code)
        for code, values in coded.items():
            yield _Placed(line, code, leaf, scope, values, stage * line.adds_up, needs_prices)


def _all_lines(case: Case, supplies: Supplies) -> Iterator[tuple[int, Line, str, Scope]]:
    """Each with its section's number from 1, and its leaf."""
    rate, periods = case.tariff, supplies.periods
    scopes = {
        "period": [Scope(None, None)],
        "month": [Scope(month, None) for month in range(len(supplies.months))],
        "tou": [Scope(None, tou) for tou in range(len(periods))],
    }
    for number, section in enumerate(rate.leaves[0].sections if rate.leaves else ()):
        for scope in scopes[section.per]:
            leaf = rate.leaf_of(supplies.month(scope))
            for line in leaf.sections[number].lines:
                own = scope._replace(tou=periods.index(line.tou)) if line.tou else scope
                yield number + 1, line, line.source or leaf.name, own


def _values_by_code(line: Line, supplies: Supplies, scope: Scope) -> dict[str, Values]:
    try:
        values = supplies.values(line, scope)
    except NoLineError:
        return {}
    if line.code != EACH_ADDER:
        return {line.code: values}
    return {code: values | {"usd_per_kwh": rate} for code, rate in supplies.adders(scope).items()}


def _weighing(placed: _Placed) -> tuple[Scope, bool]:
    return placed.scope, "profiled_kwh" in placed.line.needs


def _terms(supplies: Supplies, scope: Scope, profiled: bool) -> Iterator[tuple[int, Fraction]]:
    """A line's kWh, as cells of the period's sums and their weights."""
    count = len(supplies.periods)
    for cell in range(len(supplies.months) * count):
        month, tou = divmod(cell, count)
        if profiled:
            yield cell, supplies.profile_shares(scope)[tou]
        elif scope.month in (None, month) and scope.tou in (None, tou):
            yield cell, Fraction(1)


def _append(table: Table, **columns: Any) -> int:
    """Add consecutive rows, and return the first."""
    count = len(next(iter(columns.values())))
    first = int(table.add_runs(np.array([count]))[0])
    for name, values in columns.items():
        getattr(table, name)[first : first + count] = objects(values)
    return first
