"""Works out the split and the lines of many periods at once.

The lines of all the periods are laid end to end, and each formula is worked once, on all the
lines that have it. So the cost does not depend on how many kinds of period a batch holds.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stream.ledger.rating.sheets import Sheets
from stream.ledger.records.printer import thousandths
from stream.model.columns import Column, integers, offsets, ranges
from stream.model.exact import MICRO
from stream.tariff.figures import Figures
from stream.tariff.formula import Worksheet
from stream.tariff.lines import Line
from stream.tariff.recharge_ny import BALANCES, SPLIT

_COST_A_USD = 1000 * MICRO**2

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


class Rating:
    """`exactly` works every amount in fractions, and not only those near a half cent."""

    def __init__(self, sheets: Sheets, periods: Determinants, *, exactly: bool = False) -> None:
        self.sheets, self.periods, self._exactly = sheets, periods, exactly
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
        for line, places, worksheet in self.rules():
            cents = worksheet.work_out(line.formula).rounded(2, trust_floats=not exactly)
            self.cents = self.cents.astype(
                np.promote_types(self.cents.dtype, cents.dtype), copy=False
            )
            self.cents[places] = cents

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

    @cached_property
    def _scope_kwh(self) -> Figures:
        (_, counts, cell, term), numbers = self._scopes, self.sheets.numbers
        weights = Figures.among(numbers.exact, numbers.nearest, term)
        return (Figures.of(self.periods.micro_kwh[cell], MICRO) * weights).sums(counts)

    @cached_property
    def _scope_cost_usd(self) -> Figures:
        _, counts, cell, _ = self._scopes
        return Figures.of(self.periods.cost, _COST_A_USD)[cell].sums(counts)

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
        """Each line of a leaf, the places of the lines that it gives, and their figures."""
        rule = self.sheets.lines.rule[self.line]
        for number in np.bincount(rule).nonzero()[0].tolist():
            (line, value_names), places = self.sheets.rules[number], (rule == number).nonzero()[0]
            yield (
                line,
                places,
                Worksheet(len(places), line.definitions, self._names(places, value_names)),
            )

    def _names(self, places: Column, value_names: list[str]) -> Callable[[str], Figures]:
        period, line = self.period[places], self.line[places]
        lines, numbers = self.sheets.lines, self.sheets.numbers
        of_period = self._worksheet(period, self.month_cells(places))

        def look_up(name: str) -> Figures:
            if name in value_names:
                rows = lines.first_value[line] + value_names.index(name)
                return Figures.among(numbers.exact, numbers.nearest, rows)
            if name in ("kwh", "profiled_kwh", "cost_usd"):
                by_scope = self._scope_cost_usd if name == "cost_usd" else self._scope_kwh
                return by_scope[self._scopes[0][period] + lines.scope[line]]
            return of_period[name]

        return look_up

    def month_cells(self, places: Column) -> Column:
        month_cell = self.sheets.lines.month_cell[self.line[places]]
        return np.asarray(self.first_cell[self.period[places]] + month_cell)
