"""Works out the split and the lines of many periods at once.

The lines of all the periods are laid end to end, and each formula is worked once, on all the
lines that have it. So the cost does not depend on how many kinds of period a batch holds.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stream.ledger.rating.sheets import LineInUse, Sheets, market_bit
from stream.ledger.storage.tables import Table, column
from stream.model import waits
from stream.model.columns import (
    Column,
    integers,
    largest,
    objects,
    offsets,
    ranges,
    run_ends,
    run_starts,
)
from stream.model.determinants import kinds, registry
from stream.model.determinants.account_view import TAG_SOURCES
from stream.model.determinants.kinds import Determinant
from stream.model.exact import MICRO
from stream.model.limits import MAX_FIGURE
from stream.model.waits import Wait
from stream.tariff.figures import Figures
from stream.tariff.formula import formula_from
from stream.tariff.lines import Line

NYPA_FIGURES = (
    *(registry.ALLOCATION_KW, registry.RATIO, registry.ENERGY_SHARE, registry.CAPACITY_RATIO),
    *(registry.NYPA_DEMAND_KW, registry.PRINTED_BALANCE_DEMAND_KW),
    *(registry.NYPA_KWH, registry.PRINTED_BALANCE_KWH),
)
"""Those of a record's `nypa`, in order."""
ORIGINS = objects([None, *TAG_SOURCES])
MICROS_A_CENT = MICRO // 100


def unpriced_name(market: str) -> str:
    """Of the stored count of the intervals that lack a market's price."""
    return f"unpriced/{market}"


def sub_cent_name(name: str) -> str:
    """A priced sum is kept in two parts, at the prices' whole cents and at the rest of them.

    So each fits in 64 bits, and as a rule the second is nothing.
    """
    return f"{name}/sub_cent"


class GivenFigures(Table):
    """A period has a row for each month of each of its rate's `terms`."""

    micro = column()
    origin = column(np.int8)
    """Its place in ORIGINS."""


class Allocations(Table):
    micro_kw = column()
    served_hours = column()
    whole_hours = column()


class Quantities(NamedTuple):
    """All that a rate may ask of some periods. With our estimates, sums may be Fractions."""

    sheet: Column
    sums: dict[str, Column]
    """By name, each period's buckets, end to end. One that is absent is all zeros."""
    intervals: Column
    demand_micro_kw: Column
    estimated_micro_kwh: Column
    first_given: Column
    first_allocation: Column
    allocation_count: Column
    last_allocation: Column
    given: GivenFigures
    allocations: Allocations


class Rating:
    """`exactly` works every amount in fractions, and not only those near a half cent."""

    def __init__(self, sheets: Sheets, periods: Quantities, *, exactly: bool = False) -> None:
        self.sheets, self.periods, self._exactly = sheets, periods, exactly
        self.count, sheet = len(periods.sheet), periods.sheet
        self.bucket_count = sheets.month_count[sheet] * sheets.tou_count[sheet]
        self.first_bucket = offsets(self.bucket_count)
        self.micro_kwh = np.add.reduceat(periods.sums[registry.KWH.name], self.first_bucket)
        self.split = periods.allocation_count.nonzero()[0]
        self._splits: dict[kinds.Split, Figures] = {}
        self.unpriced = unpriced_by_market(periods.sums, self.first_bucket)
        self.priceless = np.zeros(self.count, np.int64)
        """A bit for each market that has priced none of the period's intervals."""
        for market, count in self.unpriced.items():
            self.priceless |= market_bit(market) * (count >= periods.intervals)
        self.period, self.line = ranges(sheets.first_line[sheet], sheets.line_count[sheet])
        if self.priceless.any():
            known = self.priceless[self.period] & sheets.lines.markets[self.line] == 0
            self.period, self.line = self.period[known], self.line[known]
        self.line_count = np.bincount(self.period, minlength=self.count)
        self.cents = np.zeros(len(self.line), np.int64)
        self.faults: dict[int, list[Wait]] = {}
        """By period, why some of its lines have no amount."""
        self.omitted: dict[int, list[int]] = {}
        """By period, those lines and the ones that rest on them."""
        self._has_amount = np.ones(len(self.line), bool)
        self._first_line = offsets(self.line_count)
        # A user's formula may overflow floats, and is then worked in fractions.
        with np.errstate(all="ignore"):
            for in_use, places, worksheet in self.worksheets():
                cents = worksheet.work_out(in_use.line).rounded(2, trust_floats=not exactly)
                cents = self._sound(cents, places) if in_use.rate.is_users else cents
                if cents.dtype == object:
                    self.cents = self.cents.astype(object)
                self.cents[places] = cents
        if not self._has_amount.all():
            self._omit(~self._has_amount)

    def totals(self, wanted: Column | None = None) -> Column:
        """Each period's sum of its rounded lines, or of the `wanted` ones."""
        cents = self.cents if wanted is None else self.cents * wanted
        if len(cents) and abs(cents).max() >> 48:
            cents = cents.astype(object)
        return integers(_sums_of_runs(cents, self.line_count))

    def by_bucket(self, wanted: kinds.Sum) -> tuple[Column, int]:
        """A sum, wide enough to add up over a period, and how many of it make one unit."""
        sums, per = self.periods.sums, wanted.stored_per_unit
        whole = sums.get(wanted.name, np.zeros(self.bucket_count.sum(), np.int64))
        if not wanted.price:
            return whole, per
        if (rest := sums.get(sub_cent_name(wanted.name))) is not None and rest.any():
            return whole.astype(object) * MICROS_A_CENT + rest.astype(object), per
        fits = whole.dtype == object or largest(whole) * int(self.bucket_count.max()) < 2**63
        return whole if fits else whole.astype(object), per // MICROS_A_CENT

    @cached_property
    def nypa(self) -> dict[Determinant, Column]:
        """The printed figures of the periods in `split`, in units of their last place."""
        if not len(split := self.split):
            return dict.fromkeys(NYPA_FIGURES, split)
        last = self.periods.first_allocation[split] + self.periods.last_allocation[split]
        figures = Worksheet(
            self, split, self.sheets.month_count[self.periods.sheet[split]] - 1, allocation=last
        )
        return {
            shown: figures[shown].rounded(shown.unit.places, trust_floats=not self._exactly)
            for shown in NYPA_FIGURES
        }

    def of_each_period(self, wanted: kinds.Split) -> Figures:
        """Worked once for all the lines that name it."""
        if wanted not in self._splits:
            period = np.arange(self.count)
            self._splits[wanted] = Worksheet(self, period, 0 * period).split(wanted)
        return self._splits[wanted]

    def worksheets(self) -> Iterator[tuple[LineInUse, Column, "Worksheet"]]:
        """Each line of a rate, the places of the lines that it gives, and their figures."""
        lines, all_in_use = self.sheets.lines, self.sheets.in_use
        numbers = lines.in_use[self.line].astype(np.min_scalar_type(len(all_in_use)))
        order = numbers.argsort(kind="stable")
        firsts = run_starts(numbers[order])
        edges = zip(
            numbers[order[firsts]].tolist(), firsts, run_ends(firsts, len(order)), strict=True
        )
        for number, first, end in sorted(edges, key=lambda edge: all_in_use[edge[0]].stage):
            places, in_use = order[first:end], all_in_use[number]
            month = lines.month_place[self.line[places]]
            yield in_use, places, Worksheet(self, self.period[places], month, (in_use, places))

    def cents_above(self, places: Column, codes: tuple[str, ...]) -> Column:
        """Of the lines with these codes, or of all. Those that lack an amount pass that on."""
        firsts = self._first_line[self.period[places]]
        owner, above = ranges(firsts, counts := places - firsts)
        wanted = np.ones(len(above), bool)
        if codes:
            sheets = self.sheets
            numbers, back = np.unique(sheets.lines.in_use[self.line[above]], return_inverse=True)
            is_named = [sheets.in_use[number].line.code in codes for number in numbers.tolist()]
            wanted = np.array(is_named, bool)[back]
        self._has_amount[places[owner[wanted & ~self._has_amount[above]]]] = False
        return _sums_of_runs(self.cents[above] * wanted, counts)

    def _omit(self, gone: Column) -> None:
        for place, line in zip(self.period[gone].tolist(), self.line[gone].tolist(), strict=True):
            self.omitted.setdefault(place, []).append(line)
        self.period, self.line, self.cents = self.period[~gone], self.line[~gone], self.cents[~gone]
        self.line_count = np.bincount(self.period, minlength=self.count)
        self._has_amount, self._first_line = self._has_amount[~gone], offsets(self.line_count)

    def _sound(self, cents: Column, places: Column) -> Column:
        """With 0 for a line that divides by zero or is too large, which is marked."""
        undefined = np.equal(cents, np.array(None)) if cents.dtype == object else False
        cents = np.where(undefined, 0, cents)
        bad, lines = undefined | (abs(cents) > 100 * MAX_FIGURE), self.sheets.lines
        for at in (bad & self._has_amount[places]).nonzero()[0].tolist():
            line = self.line[places[at]]
            name = ", ".join(filter(None, (lines.code[line], lines.month[line], lines.tou[line])))
            wait = waits.unsound_line(name, divides_by_zero=not cents[at])
            self.faults.setdefault(int(self.period[places[at]]), []).append(wait)
        self._has_amount[places] &= ~bad
        return np.where(bad, 0, cents).astype(np.int64)


class Worksheet:
    """The determinants of some periods, of some of their lines, or of some of their allocations."""

    def __init__(
        self,
        rating: Rating,
        period: Column,
        month: Column,
        lines: tuple[LineInUse, Column] | None = None,
        allocation: Column | None = None,
    ) -> None:
        self._rating, self._period, self._month = rating, period, month
        self._lines, self._allocation = lines, allocation
        self._known: dict[Determinant, Figures] = {}

    def __getitem__(self, wanted: Determinant) -> Figures:
        if wanted not in self._known:
            self._known[wanted] = self._get(wanted)
        return self._known[wanted]

    def work_out(self, line: Line) -> Figures:
        return line.formula.work_out(lambda name: self[line.names[name]], len(self._period))

    def given_rows(self, term: kinds.Term) -> Column:
        periods = self._rating.periods
        # Every rate has the split's term first, and only that is asked of a whole period.
        position = self._lines[0].rate.terms.index(term) if self._lines else 0
        months = self._rating.sheets.month_count[periods.sheet[self._period]] if position else 0
        return np.asarray(periods.first_given[self._period] + position * months + self._month)

    def _get(self, wanted: Determinant) -> Figures:
        rating, periods, period = self._rating, self._rating.periods, self._period
        match wanted:
            case kinds.Sum():
                return self._sum(wanted)
            case kinds.Max():
                return Figures.of(periods.demand_micro_kw[period], MICRO)
            case kinds.Term():
                return Figures.of(periods.given.micro[self.given_rows(wanted)], MICRO)
            case kinds.Split() if wanted.per is None:
                return rating.of_each_period(wanted)[period]
            case kinds.Split():
                return self.split(wanted)
            case kinds.Derived():
                return self._derived(wanted)
            case kinds.Allotted():
                stored = getattr(periods.allocations, wanted.column)[self._allocation]
                return Figures.of(stored, wanted.stored_per_unit)
            case kinds.Amounts() if self._lines:
                return Figures.of(rating.cents_above(self._lines[1], wanted.codes), 100)
            case kinds.Dated():
                return self._from_market(self._value_rows(wanted))
            case kinds.Spread():
                return self._spread(wanted)
        raise TypeError(f"{wanted.name} is of no known kind")

    def _sum(self, wanted: kinds.Sum) -> Figures:
        rating, (by_bucket, per) = self._rating, self._rating.by_bucket(wanted)
        first, counts = rating.first_bucket[self._period], rating.bucket_count[self._period]
        step: Column = np.ones_like(first)
        if self._lines:
            lines, line = rating.sheets.lines, rating.line[self._lines[1]]
            first, counts = first + lines.first_bucket[line], lines.bucket_count[line]
            step = lines.bucket_step[line]
        sums = by_bucket[first]
        for number in range(1, counts.max(initial=0)):
            more = (counts > number).nonzero()[0]
            sums[more] += by_bucket[first[more] + number * step[more]]
        return Figures.of(sums, per)

    def _spread(self, wanted: kinds.Spread) -> Figures:
        rating = self._rating
        counts = rating.bucket_count[self._period]
        owner, number = ranges(0 * counts, counts)
        bucket = rating.first_bucket[self._period][owner] + number
        by_bucket, per = rating.by_bucket(wanted.whole)
        whole = Figures.of(by_bucket[bucket], per)
        tou = number % self._tou_count()[owner]
        return (whole * self._from_market(self._value_rows(wanted)[owner] + tou)).sums(counts)

    def split(self, wanted: kinds.Split) -> Figures:
        periods, period = self._rating.periods, self._period
        first, counts = periods.first_allocation[period], periods.allocation_count[period]
        if wanted.over != "each":
            first, counts = first + periods.last_allocation[period], counts.clip(0, 1)
        if wanted.over == "last_if_it_splits_capacity":
            counts = counts * self._rating.sheets.splits_capacity[periods.sheet[period]]
        owner, allocation = ranges(first, counts)
        each = Worksheet(self._rating, period[owner], self._month[owner], allocation=allocation)
        return each._derived(wanted).sums(counts)

    def _derived(self, wanted: kinds.Derived) -> Figures:
        def part(name: str) -> Figures:
            figures, places = self[wanted.names[name]], wanted.names[name].unit.places
            return (
                Figures.of(figures.rounded(places), 10**places) if wanted.from_printed else figures
            )

        return formula_from(wanted.formula).work_out(part, len(self._period))

    def _value_rows(self, wanted: kinds.Dated | kinds.Spread) -> Column:
        assert self._lines
        (in_use, places), rating = self._lines, self._rating
        rows: Column = rating.sheets.lines.first_value[rating.line[places]]
        for earlier in in_use.line.from_market[: in_use.line.from_market.index(wanted)]:
            rows += self._tou_count() if isinstance(earlier, kinds.Spread) else 1
        return rows

    def _from_market(self, rows: Column) -> Figures:
        values = self._rating.sheets.values
        return Figures.among(values.exact, values.nearest, rows)

    def _tou_count(self) -> Column:
        return np.asarray(self._rating.sheets.tou_count[self._rating.periods.sheet[self._period]])


def unpriced_by_market(sums: dict[str, Column], first_bucket: Column) -> dict[str, Column]:
    """How many of each period's intervals lack a price, for the markets where any do."""
    counts = ((source.kind, sums.get(unpriced_name(source.kind))) for source in registry.SOURCES)
    return {
        market: np.add.reduceat(by_bucket, first_bucket).astype(np.int64)
        for market, by_bucket in counts
        if by_bucket is not None and by_bucket.any()
    }


def price_waits(unpriced: dict[str, Column], place: int, zone: str) -> Iterator[Wait]:
    counts = ((market, int(unpriced[market][place])) for market in unpriced)
    return (waits.prices(market, zone, count) for market, count in counts if count)


def _sums_of_runs(values: Column, counts: Column) -> Column:
    # The running sum may wrap around, and the differences are right even so.
    running, ends = np.concatenate((np.zeros(1, values.dtype), values.cumsum())), counts.cumsum()
    return np.asarray(running[ends] - running[ends - counts])
