"""Works out the split and the lines of many periods at once.

The lines of all the periods are laid end to end, and each formula is worked once, on all the
lines that have it. So the cost does not depend on how many kinds of period a batch holds.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stream.ledger.rating.sheets import Rule, Sheets
from stream.ledger.records.printer import thousandths
from stream.model.columns import Column, integers, offsets, ranges
from stream.model.exact import MICRO
from stream.model.limits import MAX_FIGURE
from stream.model.syntax import SUBTOTAL, summed_codes
from stream.tariff.figures import Figures
from stream.tariff.formula import Worksheet
from stream.tariff.lines import PARAMETER, Line
from stream.tariff.recharge_ny import BALANCES, SPLIT

# Sums over a line's cells: the field of each, and how many of that make one.
_OF_SCOPES = {
    "kwh": ("micro_kwh", MICRO),
    "profiled_kwh": ("micro_kwh", MICRO),
    "cost_usd": ("cost", 1000 * MICRO**2),
    "hours": ("minutes", 60),
    "flat_cost_usd": ("flat_cost", 60 * 1000 * MICRO),
}

NYPA_PLACES = {"allocation_kw": 3, "ratio": 6, "energy_share": 6, "capacity_ratio": 6}
NYPA_PLACES |= {"nypa_demand_kw": 3, "balance_demand_kw": 3, "nypa_kwh": 3, "balance_kwh": 3}
"""The figures of a record's `nypa`, in order."""


class Determinants(NamedTuple):
    """All that a rate may ask of some periods. With our estimates, sums may be Fractions."""

    sheet: Column
    micro_loss_factor: Column
    demand_micro_kw: Column
    estimated_micro_kwh: Column
    intervals: Column
    unpriced: Column
    allocation_micro_kw: Column
    """Of the last in force."""
    allocation_count: Column
    served_micro_kw: Column
    served_hours: Column
    """These two are by allocation, and the rest by cell."""
    micro_kwh: Column
    cost: Column
    tag_micro_kw: Column
    tag_source: Column
    peak_period_micro_kw: Column
    minutes: Column
    flat_cost: Column
    first_parameter: Column
    micro_parameters: Column
    """Of all periods, and not only these."""


class Rating:
    """`exactly` works every amount in fractions, and not only those near a half cent."""

    def __init__(self, sheets: Sheets, periods: Determinants, *, exactly: bool = False) -> None:
        self.sheets, self.periods, self._exactly = sheets, periods, exactly
        self._scope_sums: dict[str, Figures] = {}
        self.count, sheet = len(periods.sheet), periods.sheet
        self.cell_count = sheets.month_count[sheet] * sheets.tou_count[sheet]
        self.first_cell = offsets(self.cell_count)
        self.micro_kwh = np.add.reduceat(periods.micro_kwh, self.first_cell)
        self.split = periods.allocation_count.nonzero()[0]
        self.period, self.line = ranges(sheets.first_line[sheet], sheets.line_count[sheet])
        self.lacks_prices = periods.unpriced >= periods.intervals
        if self.lacks_prices.any():
            known = ~(self.lacks_prices[self.period] & sheets.lines.needs_prices[self.line])
            self.period, self.line = self.period[known], self.line[known]
        self.line_count = np.bincount(self.period, minlength=self.count)
        self.cents = np.zeros(len(self.line), np.int64)
        self.faults: dict[int, list[str]] = {}
        """By period, why some of its lines have no amount."""
        self.omitted: dict[int, list[int]] = {}
        """By period, those lines and the ones that rest on them."""
        self._has_amount = np.ones(len(self.line), bool)
        # A user's formula may overflow floats, and is then worked in fractions.
        with np.errstate(all="ignore"):
            for line, places, worksheet in self.rules():
                cents = worksheet.work_out(line.formula).rounded(2, trust_floats=not exactly)
                cents = self._sound(cents, places) if line.is_users else cents
                wide = np.promote_types(self.cents.dtype, cents.dtype)
                self.cents = self.cents.astype(wide, copy=False)
                self.cents[places] = cents
        if not self._has_amount.all():
            self._omit(~self._has_amount)

    def totals(self, wanted: Column | None = None) -> Column:
        """Each period's sum of its rounded lines, or of the `wanted` ones."""
        cents = self.cents if wanted is None else self.cents * wanted
        if len(cents) and abs(cents).max() >> 48:
            cents = cents.astype(object)
        running = np.concatenate((np.zeros(1, cents.dtype), cents.cumsum()))
        ends = self.line_count.cumsum()
        return integers(running[ends] - running[ends - self.line_count])

    @cached_property
    def nypa(self) -> dict[str, Column]:
        """The printed figures of the periods in `split`, in units of their last place."""
        split, periods = self.split, self.periods
        if not len(split):
            return dict.fromkeys(NYPA_PLACES, split)
        end_cell = self.first_cell + self.cell_count
        figures = self._worksheet(split, (end_cell - self.sheets.tou_count[periods.sheet])[split])
        units = {
            name: figures[name].rounded(places, trust_floats=not self._exactly)
            for name, places in NYPA_PLACES.items()
            if name not in BALANCES
        }
        units["kwh"] = thousandths(self.micro_kwh[split])
        units["demand_kw"] = thousandths(periods.demand_micro_kw[split])
        printed = Worksheet(len(split), BALANCES, lambda name: Figures.of(units[name]))
        return units | {name: printed[name].rounded(0) for name in BALANCES}

    @cached_property
    def _energy_share(self) -> Figures:
        periods = self.periods
        period = np.arange(self.count).repeat(periods.allocation_count)
        given = {
            "allocation_kw": Figures.of(periods.served_micro_kw, MICRO),
            "allocation_hours": Figures.of(periods.served_hours),
            "demand_kw": Figures.of(periods.demand_micro_kw[period], MICRO),
            "period_hours": Figures.of(self.sheets.hours[periods.sheet[period]]),
        }
        allocations = Worksheet(len(period), SPLIT, given.__getitem__)
        return allocations["prorated_ratio"].sums(periods.allocation_count)

    @cached_property
    def _scopes(self) -> tuple[Column, Column, Column, Column]:
        """Each period's first scope; each scope's count of terms; each term's cell and row."""
        sheets, sheet = self.sheets, self.periods.sheet
        period, scope = ranges(sheets.first_scope[sheet], sheets.scope_count[sheet])
        counts = sheets.scopes.term_count[scope]
        owner, term = ranges(sheets.scopes.first_term[scope], counts)
        cell = self.first_cell[period][owner] + sheets.numbers.cell[term]
        return offsets(sheets.scope_count[sheet]), counts, cell, term

    def _of_scopes(self, name: str) -> Figures:
        field, per = _OF_SCOPES[name]
        if field not in self._scope_sums:
            (_, counts, cell, term), numbers = self._scopes, self.sheets.numbers
            by_cell = getattr(self.periods, field)
            if field == "micro_kwh":
                weights = Figures.among(numbers.exact, numbers.nearest, term)
                terms = Figures.of(by_cell[cell], per) * weights
            else:
                terms = Figures.of(by_cell, per)[cell]
            self._scope_sums[field] = terms.sums(counts)
        return self._scope_sums[field]

    def _printed_balance_kwh(self) -> Figures:
        units = thousandths(self.micro_kwh)
        units[self.split] = self.nypa["balance_kwh"]
        return Figures.of(units, 1000)

    def _worksheet(self, period: Column, month_cell: Column) -> Worksheet:
        """The names that belong to a period, or to one of its months."""
        periods = self.periods
        given: dict[str, Callable[[], Figures]] = {
            "kwh": lambda: Figures.of(self.micro_kwh[period], MICRO),
            "energy_share": lambda: self._energy_share[period],
            "printed_balance_kwh": lambda: self._printed_balance_kwh()[period],
            "loss_factor": lambda: Figures.of(periods.micro_loss_factor[period], MICRO),
            "demand_kw": lambda: Figures.of(periods.demand_micro_kw[period], MICRO),
            "allocation_kw": lambda: Figures.of(periods.allocation_micro_kw[period], MICRO),
            "tag_kw": lambda: Figures.of(periods.tag_micro_kw[month_cell], MICRO),
            "peak_period_demand_kw": lambda: Figures.of(
                periods.peak_period_micro_kw[month_cell], MICRO
            ),
        }
        return Worksheet(len(period), SPLIT, lambda name: given[name]())

    def rules(self) -> Iterator[tuple[Line, Column, Worksheet]]:
        """Each line of a rate, the places of the lines that it gives, and their figures."""
        rules, numbers = self.sheets.rules, self.sheets.lines.rule[self.line]
        used = np.bincount(numbers).nonzero()[0].tolist()
        for number in sorted(used, key=lambda at: rules[at].stage):
            rule, places = rules[number], (numbers == number).nonzero()[0]
            names = self._names(places, rule)
            yield rule.line, places, Worksheet(len(places), rule.line.definitions, names)

    def _names(self, places: Column, rule: Rule) -> Callable[[str], Figures]:
        period, line, periods = self.period[places], self.line[places], self.periods
        lines, numbers = self.sheets.lines, self.sheets.numbers
        of_period = self._worksheet(period, self.month_cells(places))

        def look_up(name: str) -> Figures:
            if rule.line.own.get(name) == PARAMETER:
                rows = periods.first_parameter[period] + rule.parameter_names.index(name)
                return Figures.of(periods.micro_parameters[rows], MICRO)
            if name in rule.value_names:
                rows = lines.first_value[line] + rule.value_names.index(name)
                return Figures.among(numbers.exact, numbers.nearest, rows)
            if name in _OF_SCOPES:
                return self._of_scopes(name)[self._scopes[0][period] + lines.scope[line]]
            if name == SUBTOTAL or summed_codes(name):
                return Figures.of(self._cents_above(places, summed_codes(name)), 100)
            return of_period[name]

        return look_up

    def _cents_above(self, places: Column, codes: list[str]) -> Column:
        """Of the lines with these codes, or of all. Those that lack an amount pass that on."""
        wanted: Column | bool = True
        if codes:
            is_wanted = np.array([rule.line.code in codes for rule in self.sheets.rules])
            wanted = is_wanted[self.sheets.lines.rule[self.line]]
        firsts = offsets(self.line_count)[self.period[places]]

        def above(values: Column) -> Column:
            # The running sum may wrap around, and the differences are right even so.
            running = np.concatenate((np.zeros(1, np.int64), (values * wanted).cumsum()))
            return np.asarray(running[places] - running[firsts])

        if not self._has_amount.all():
            self._has_amount[places] &= above(~self._has_amount) == 0
        return above(self.cents)

    def _omit(self, gone: Column) -> None:
        for place, line in zip(self.period[gone].tolist(), self.line[gone].tolist(), strict=True):
            self.omitted.setdefault(place, []).append(line)
        columns = self.period, self.line, self.cents, self._has_amount
        self.period, self.line, self.cents, self._has_amount = (one[~gone] for one in columns)
        self.line_count = np.bincount(self.period, minlength=self.count)

    def _sound(self, cents: Column, places: Column) -> Column:
        """With 0 for a line that divides by zero or is too large, which is marked."""
        undefined = np.equal(cents, np.array(None)) if cents.dtype == object else False
        cents = np.where(undefined, 0, cents)
        bad = undefined | (abs(cents) > 100 * MAX_FIGURE)
        lines = self.sheets.lines
        for at in (bad & self._has_amount[places]).nonzero()[0].tolist():
            line = self.line[places[at]]
            name = ", ".join(filter(None, (lines.code[line], lines.month[line], lines.tou[line])))
            cause = f"is over ${MAX_FIGURE:,}" if cents[at] else "divides by zero"
            self.faults.setdefault(int(self.period[places[at]]), []).append(
                f"formula: {name} {cause}"
            )
        self._has_amount[places] &= ~bad
        return np.where(bad, 0, cents).astype(np.int64)

    def month_cells(self, places: Column) -> Column:
        month_cell = self.sheets.lines.month_cell[self.line[places]]
        return np.asarray(self.first_cell[self.period[places]] + month_cell)
