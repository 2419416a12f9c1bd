"""The open periods, a row each. Sums stay unsplit and free of losses, so a new peak changes none.

Energy is in millionths of a kWh, and a cost is that times millionths of a $/MWh. Costs outgrow 64
bits, so they are Python's integers. Energy and demand become so only if a multiplier requires it.
"""

from itertools import chain
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from stream.ledger.metering.intervals import AccountDays
from stream.ledger.periods.schedule import Span
from stream.ledger.rating.rating import Determinants
from stream.ledger.storage.dated import Dated, Holders
from stream.ledger.storage.rows import PERIOD, Rows
from stream.ledger.storage.shapes import Basis, Contract, Day, Period, Sums
from stream.ledger.storage.tables import Table, column
from stream.model.calendar import month_of
from stream.model.columns import Column, day_starts, integers, largest, lists, objects, ranges
from stream.model.events import TouRule
from stream.tariff.time_of_use import time_periods

PEAKS_KEPT = 3
_SUMS = Sums.__struct_fields__[2:]
_QUANTITIES = ("estimated_kwh", "demand_micro_kw", "peak_micro_kw", "latest_kwh")


class Counting(NamedTuple):
    """The terms that decide how an interval is summed."""

    zone: str
    demand_minutes: int
    demand_hours: tuple[TouRule, ...]
    basis: Basis


class Plan(NamedTuple):
    """What rating needs of a period, beside its sums."""

    sheet: int
    micro_loss_factor: int
    tag: bytes
    """Of the last month, as an accrual prints it."""
    allocation_micro_kw: int
    given_tag_micro_kw: int
    last_size_micro_kw: int
    served: list[tuple[int, int]]
    """Each allocation's micro-kW and hours."""
    months: list[tuple[int, str | None, int]]
    """Each one's tag, the tag's source, and the peak period's demand."""
    micro_parameters: list[int]


class CountedDays(AccountDays):
    """Each day remembers what it has put in its period's sums, so repricing twice is harmless."""

    cost = column(object)
    unpriced = column()
    covered_minutes = column()
    published = column(bool)

    def _thaw(self, rows: Column, stored: list[Day]) -> None:
        super()._thaw(rows, stored)
        cost, *rest = zip(*(day.counted or (0, 0, 0, False) for day in stored), strict=True)
        self.cost[rows] = objects(cost)
        self.unpriced[rows], self.covered_minutes[rows], self.published[rows] = rest

    def _freeze(self, rows: Column) -> list[Day]:
        days = super()._freeze(rows)
        columns = (self.cost, self.unpriced, self.covered_minutes, self.published)
        for day, counted in zip(
            days, zip(*(one[rows].tolist() for one in columns), strict=True), strict=True
        ):
            day.counted = counted
        return days


class Cells(Table):
    """One for each time-of-use period of each month. A month's figures are in its first."""

    micro_kwh = column()
    cost = column(object)
    minutes = column()
    flat_cost = column()
    tag_micro_kw = column()
    tag_source = column(object)
    peak_period_micro_kw = column()


class Allocations(Table):
    micro_kw = column()
    hours = column()


class Parameters(Table):
    micro = column()


class Periods(Dated[Period]):
    """`day` is the period's first."""

    end_day = column()
    first_cell = column()
    cell_count = column()
    estimated_kwh = column()
    covered_minutes = column()
    intervals = column()
    unpriced = column()
    demand_micro_kw = column()
    """-1 while unknown."""
    peak_micro_kw = column(np.int64, PEAKS_KEPT)
    peak_minute = column(np.int64, PEAKS_KEPT)
    """The highest intervals, highest first. A minute of 0 is none."""
    latest_minute = column()
    latest_minutes = column()
    latest_kwh = column()
    partial_intervals = column()
    zero_minutes = column()
    coarse_minutes = column()
    heard_s = column()
    """When a reading last changed it."""
    watched = column(bool)
    """Any change needs a review: it has been billed, closed by name, or held."""
    estimated = column(bool)
    bill = column(object)
    passed_on_micro_kw = column()
    basis = column(object)
    """Of its sums, under a user's rate."""

    # The rest is not stored. First, what follows from the account's terms.
    key = column(object)
    counting = column()
    """0 for a period that counts no intervals."""
    first_month = column()
    tou_count = column()
    # Then its plan, which `planning.py` makes when `sheet` is 0.
    sheet = column()
    micro_loss_factor = column()
    tag = column(object)
    allocation_micro_kw = column()
    first_allocation = column()
    allocation_count = column()
    first_parameter = column()
    parameter_count = column()
    given_tag_micro_kw = column()
    last_size_micro_kw = column()
    """Of the period before it: see `checks.py`."""
    settled = column(bool)
    """Billed or void, and so not worth keeping open."""

    def __init__(self, stored: Rows, holders: Holders) -> None:
        super().__init__(stored, PERIOD, Period, holders)
        self.cells, self.allocations, self.parameters = Cells(), Allocations(), Parameters()
        self.countings = [Counting("", 0, (), Basis((), (), (), False))]
        self._numbers: dict[tuple[object, ...], int] = {}
        self._bases: dict[Basis, Basis] = {}

    def minutes(self, rows: Column) -> Column:
        return np.asarray(day_starts(self.end_day[rows]) - day_starts(self.day[rows]))

    def fit(self, rows: Column, spans: list[Span | None], bases: list[Basis]) -> None:
        """Take note of the periods' terms. None is for one that has ceased to exist."""
        self.counting[rows] = list(map(self._counting_of, spans, bases))
        self.first_month[rows] = list(map(month_of, self.day[rows].tolist()))
        self.tou_count[rows] = [len(time_periods(basis.tou)) for basis in bases]
        self.sheet[rows] = 0

    def _counting_of(self, span: Span | None, basis: Basis) -> int:
        if span is None or span.usage:
            return 0
        terms = span.terms
        counting = Counting(terms.zone, terms.demand_minutes, terms.demand_hours, basis)
        if counting not in self._numbers:
            self._numbers[counting] = len(self.countings)
            self.countings.append(counting)
        return self._numbers[counting]

    def empty(self, rows: Column) -> None:
        """Set the sums to nothing."""
        last_month = np.array([month_of(day - 1) for day in self.end_day[rows].tolist()], np.int64)
        counts = (last_month - self.first_month[rows] + 1) * self.tou_count[rows]
        self.cells.release_runs(self.first_cell[rows], self.cell_count[rows])
        self.first_cell[rows], self.cell_count[rows] = self.cells.add_runs(counts), counts
        for name in _SUMS:
            getattr(self, name)[rows] = 0
        self.demand_micro_kw[rows], self.latest_minutes[rows] = -1, 60
        self.sheet[rows], self.dirty[rows] = 0, True

    def adopt(self, rows: Column, plans: list[Plan]) -> None:
        sheet, loss, tag, allocated, given, last_size, served, months, own = zip(
            *plans, strict=True
        )
        self.given_tag_micro_kw[rows], self.last_size_micro_kw[rows] = given, last_size
        self.sheet[rows], self.micro_loss_factor[rows] = sheet, loss
        self.tag[rows], self.allocation_micro_kw[rows] = objects(tag), allocated

        allocations, counts = self.allocations, np.array(list(map(len, served)))
        allocations.release_runs(self.first_allocation[rows], self.allocation_count[rows])
        self.first_allocation[rows] = allocations.add_runs(counts)
        self.allocation_count[rows] = counts
        _, at = ranges(self.first_allocation[rows], counts)
        pairs = np.array(list(chain(*served)), np.int64).reshape(-1, 2)
        allocations.micro_kw[at], allocations.hours[at] = pairs.T

        counts = np.array(list(map(len, own)))
        self.parameters.release_runs(self.first_parameter[rows], self.parameter_count[rows])
        self.first_parameter[rows] = self.parameters.add_runs(counts)
        self.parameter_count[rows] = counts
        self.parameters.micro[ranges(self.first_parameter[rows], counts)[1]] = list(chain(*own))

        place, month = ranges(0 * rows, np.array(list(map(len, months))))
        cell = self.first_cell[rows][place] + month * self.tou_count[rows][place]
        micro_kw, source, peak_period = zip(*chain(*months), strict=True)
        if largest(integers(micro_kw + peak_period)) >> 62:
            self.widen_quantities()
        self.cells.tag_micro_kw[cell] = integers(micro_kw)
        self.cells.tag_source[cell] = objects(source)
        self.cells.peak_period_micro_kw[cell] = integers(peak_period)

    def widen_quantities(self) -> None:
        self.widen(object, *_QUANTITIES)
        self.cells.widen(object, "micro_kwh", "tag_micro_kw", "peak_period_micro_kw")

    def determinants(self, rows: Column) -> Determinants:
        _, cell = ranges(self.first_cell[rows], self.cell_count[rows])
        _, served = ranges(self.first_allocation[rows], self.allocation_count[rows])
        cells = self.cells
        own = (self.sheet, self.micro_loss_factor, self.demand_micro_kw, self.estimated_kwh)
        more = (self.intervals, self.unpriced, self.allocation_micro_kw, self.allocation_count)
        by_cell = (
            cells.micro_kwh,
            cells.cost,
            cells.tag_micro_kw,
            cells.tag_source,
            cells.peak_period_micro_kw,
            cells.minutes,
            cells.flat_cost,
        )
        columns = (
            *(one[rows] for one in own + more),
            *(one[served] for one in (self.allocations.micro_kw, self.allocations.hours)),
            *(one[cell] for one in by_cell),
        )
        return Determinants._make((*columns, self.first_parameter[rows], self.parameters.micro))

    def release(self, rows: Column) -> None:
        self.cells.release_runs(self.first_cell[rows], self.cell_count[rows])
        self.allocations.release_runs(self.first_allocation[rows], self.allocation_count[rows])
        self.parameters.release_runs(self.first_parameter[rows], self.parameter_count[rows])
        super().release(rows)

    def _stays_open(self, rows: Column) -> Column:
        return np.asarray(~self.settled[rows])

    def _thaw(self, rows: Column, stored: list[Period]) -> None:
        sums = [period.sums for period in stored]
        counts = np.array([len(one.kwh_by_cell) for one in sums])
        self.first_cell[rows], self.cell_count[rows] = self.cells.add_runs(counts), counts
        _, cell = ranges(self.first_cell[rows], counts)
        # An interval of over 2**44 widened them when it was counted, and shows in the peaks.
        if largest(integers([one.peak_micro_kw[0] for one in sums])) >> 44:
            self.widen_quantities()
        self.cells.micro_kwh[cell] = integers([kwh for one in sums for kwh in one.kwh_by_cell])
        self.cells.cost[cell] = objects([cost for one in sums for cost in one.cost_by_cell])
        for name in _SUMS:
            target = getattr(self, name)
            target[rows] = np.array(list(map(attrgetter(name), sums)), target.dtype)
        for name in ("end_day", "heard_s", "watched", "estimated", "passed_on_micro_kw"):
            getattr(self, name)[rows] = list(map(attrgetter(name), stored))
        self.bill[rows] = objects([period.bill or 0 for period in stored])
        for row, period in zip(rows.tolist(), stored, strict=True):
            if own := period.contract:
                cells = slice(first := self.first_cell[row], first + len(own.minutes_by_cell))
                self.basis[row] = self._bases.setdefault(own.basis, own.basis)
                self.cells.minutes[cells] = own.minutes_by_cell
                self.cells.flat_cost[cells] = own.flat_cost_by_cell

    def _freeze(self, rows: Column) -> list[Period]:
        counts = self.cell_count[rows]
        _, cell = ranges(self.first_cell[rows], counts)
        by_cell = (
            lists(one[cell].tolist(), counts) for one in (self.cells.micro_kwh, self.cells.cost)
        )
        sums = map(Sums, *by_cell, *(getattr(self, name)[rows].tolist() for name in _SUMS))
        days = (one[rows].tolist() for one in (self.day, self.end_day))
        rest = (one[rows].tolist() for one in (self.heard_s, self.watched, self.estimated))
        bills = [one or None for one in self.bill[rows].tolist()]
        sizes, bases = self.passed_on_micro_kw[rows].tolist(), self.basis[rows].tolist()
        periods = list(map(Period, *days, sums, *rest, bills, sizes))
        if any(bases):
            cells = self.cells
            timed = (lists(one[cell].tolist(), counts) for one in (cells.minutes, cells.flat_cost))
            for period, basis, *by_time in zip(periods, bases, *timed, strict=True):
                period.contract = Contract(basis, *by_time) if basis else None
        return periods
