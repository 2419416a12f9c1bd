"""Puts intervals into their periods' sums, and takes them out again.

Every change is counted in one way: the hours that it touches are taken out as they were, and put
in as they are. Only a fallen maximum or changed terms count a whole period again.
"""

import numpy as np

from stream.ledger.metering.intervals import HOURS, Intervals
from stream.ledger.periods.portfolio import Portfolio
from stream.ledger.periods.sums import PEAKS_KEPT
from stream.ledger.storage.dated import DAY_BITS
from stream.model.calendar import month_of
from stream.model.columns import Column, day_starts, distinct, product, run_ends, run_starts
from stream.model.events import DAY_AHEAD
from stream.model.ranking import is_estimated
from stream.tariff.time_of_use import time_period_by_hour

# Bounds the memory that their intervals take meanwhile.
PERIODS_A_RECOUNT = 200
_ALL = slice(None)


class Counter:
    """Counts for some distinct days, each with the row of its period."""

    def __init__(
        self,
        portfolio: Portfolio,
        day_rows: Column,
        period_rows: Column,
        dates: Column | None = None,
    ) -> None:
        """`dates` is needed only if a day has no row."""
        self.portfolio, self.day_rows, self.period_rows = portfolio, day_rows, period_rows
        periods = portfolio.periods
        self.slots = periods.holder[period_rows]
        self.day = portfolio.days.day[day_rows] if dates is None else dates
        self.midnight = day_starts(self.day)
        # Days of one date under like terms share their prices and time-of-use periods.
        keys = periods.counting[period_rows] << DAY_BITS | self.day
        keys, self.kind = np.unique(keys, return_inverse=True)
        self.kinds = [
            (periods.countings[key >> DAY_BITS], key & (1 << DAY_BITS) - 1) for key in keys.tolist()
        ]
        self._price, self._tou = np.zeros((2, len(keys), HOURS), np.int64)
        self._unpriced = np.zeros((len(keys), HOURS), bool)
        self._sets_no_demand = np.zeros((len(keys), HOURS), bool)
        self._is_timed = np.array([one.basis.is_timed for one, _ in self.kinds], bool)
        for kind, (counting, day) in enumerate(self.kinds):
            basis = counting.basis
            places = time_period_by_hour(basis.tou, day, basis.holidays)
            hours = slice(len(places))
            if basis.tou:
                self._tou[kind, hours] = places
            if basis.priced:
                prices = portfolio.market.prices(DAY_AHEAD, counting.zone, day)
                if basis.tou:
                    pairs = zip(prices, places, strict=True)
                    prices = [price if tou in basis.priced else 0 for price, tou in pairs]
                self._price[kind, hours] = [price or 0 for price in prices]
                self._unpriced[kind, hours] = [price is None for price in prices]
            if counting.demand_hours:
                self._sets_no_demand[kind, hours] = time_period_by_hour(counting.demand_hours, day)
        demand_minutes, month = (
            np.array(
                [(counting.demand_minutes, month_of(day)) for counting, day in self.kinds], np.int64
            )
            .reshape(-1, 2)[self.kind]
            .T
        )
        self.demand_minutes = demand_minutes
        self.month_cell = (month - periods.first_month[period_rows]) * periods.tou_count[
            period_rows
        ]

    def change(
        self, before: Intervals, after: Intervals, from_offset: Column, to_offset: Column
    ) -> None:
        """Count what the days hold between two whole hours, in place of what they held."""
        self._add(before, -1)
        self._add(after, 1)
        fallen = self._note_extremes(
            before, after, self.midnight + from_offset, self.midnight + to_offset
        )
        recount_in_parts(self.portfolio, fallen)

    def count(self, intervals: Intervals) -> None:
        """Count whole days into sums that lack them."""
        days, rows = self.portfolio.days, self.day_rows
        days.cost[rows] = days.unpriced[rows] = days.covered_minutes[rows] = 0
        self._add(intervals, 1)
        self._note_extremes(intervals.at(slice(0)), intervals, self.midnight, self.midnight)

    def reprice(self, intervals: Intervals) -> Column:
        """Make each whole day's cost that of today's prices. Returns which were not."""
        days, periods, rows = self.portfolio.days, self.portfolio.periods, self.day_rows
        hour, starts = self._hours(intervals), run_starts(intervals.place)
        cost, unpriced = -days.cost[rows], -days.unpriced[rows]
        cost[intervals.place[starts]] += self._costs(intervals, hour, starts)
        unpriced += np.bincount(intervals.place[self._unpriced.take(hour)], minlength=len(rows))
        days.cost[rows] += cost
        days.unpriced[rows] += unpriced
        np.add.at(periods.cells.cost, periods.first_cell[self.period_rows] + self.month_cell, cost)
        np.add.at(periods.unpriced, self.period_rows, unpriced)
        changed = (cost != 0) | (unpriced != 0)
        days.dirty[rows[changed]] = periods.dirty[self.period_rows[changed]] = True
        return np.asarray(changed)

    def add_load(self, intervals: Intervals, sign: int) -> None:
        if self.portfolio.live:
            hour = self._hours(intervals)
            kwh = product(intervals.micro_kwh, np.array([sign]), len(hour))
            by_hour = np.zeros((2, self._price.size), kwh.dtype)
            np.add.at(by_hour[0], hour, kwh)
            np.add.at(by_hour[1], hour, sign * intervals.minutes)
            loads = zip(self.kinds, *by_hour.reshape(2, -1, HOURS).tolist(), strict=True)
            for (counting, day), micro_kwh, covered_minutes in loads:
                if counting.zone:
                    self.portfolio.loads.add(counting.zone, day, micro_kwh, covered_minutes)

    def demand_micro_kw(self, intervals: Intervals, places: Column | slice = _ALL) -> Column:
        """Of each day, within its demand hours. The intervals are of the days at `places`."""
        if self._sets_no_demand.any():
            outside = self._sets_no_demand[
                self.kind[places][intervals.place], intervals.offset // 60
            ]
            intervals = intervals._replace(micro_kwh=np.where(outside, 0, intervals.micro_kwh))
        return intervals.demand_micro_kw(self.demand_minutes[places])

    def price_and_period(self, place: int, offset: int) -> tuple[int | None, int]:
        """For one interval. The price is 0 where the rate needs none."""
        at = self.kind[place], offset // 60
        return None if self._unpriced[at] else int(self._price[at]), int(self._tou[at])

    def _hours(self, intervals: Intervals) -> Column:
        return np.asarray((self.kind * HOURS)[intervals.place] + intervals.offset // 60)

    def _costs(self, intervals: Intervals, hour: Column, starts: Column) -> Column:
        most = int((run_ends(starts, len(hour)) - starts).max(initial=0))
        # Prices are whole cents as a rule, and in those the products fit in 64 bits.
        unit = int(np.gcd.reduce(self._price, axis=None)) or 1
        costs = product(intervals.micro_kwh, (self._price // unit).take(hour), most)
        return np.asarray(np.add.reduceat(costs, starts).astype(object) * unit)

    def _add(self, intervals: Intervals, sign: int) -> None:
        if not len(intervals.place):
            return
        days, periods = self.portfolio.days, self.portfolio.periods
        if intervals.micro_kwh.dtype == object:
            periods.widen_quantities()
        hour = self._hours(intervals)
        tou = self._tou.take(hour)
        starts = run_starts(intervals.place, tou)
        place = intervals.place[starts]
        day, period = self.day_rows[place], self.period_rows[place]
        cell = periods.first_cell[period] + self.month_cell[place] + tou[starts]
        change = np.add if sign > 0 else np.subtract

        def add(values: Column, *targets: tuple[Column, Column]) -> None:
            sums = np.add.reduceat(values, starts, dtype=targets[0][0].dtype)
            for target, rows in targets:
                change.at(target, rows, sums)

        add(intervals.micro_kwh, (periods.cells.micro_kwh, cell))
        minutes = intervals.minutes
        if intervals.partial is not None:
            minutes = minutes * intervals.whole
            add(intervals.partial, (periods.partial_intervals, period))
        add(minutes, (periods.covered_minutes, period), (days.covered_minutes, day))
        if self._is_timed.any():
            timed = minutes * self._is_timed[self.kind][intervals.place]
            add(timed, (periods.cells.minutes, cell))
            add(timed * self._price.take(hour), (periods.cells.flat_cost, cell))
        change.at(periods.intervals, period, run_ends(starts, len(hour)) - starts)
        if is_estimated(intervals.rank).any():
            add(intervals.estimated_micro_kwh, (periods.estimated_kwh, period))
        if not intervals.micro_kwh.all():
            add(minutes * (intervals.micro_kwh == 0), (periods.zero_minutes, period))
        if intervals.minutes.max() > self.demand_minutes.min():
            coarse = intervals.minutes > self.demand_minutes[intervals.place]
            add(intervals.minutes * coarse, (periods.coarse_minutes, period))
        if self._unpriced.any():
            add(self._unpriced.take(hour), (periods.unpriced, period), (days.unpriced, day))
        if self._price.any():
            costs = self._costs(intervals, hour, starts)
            change.at(periods.cells.cost, cell, costs)
            change.at(days.cost, day, costs)

    def _note_extremes(
        self, before: Intervals, after: Intervals, start: Column, end: Column
    ) -> Column:
        """Returns the periods in which a maximum may have fallen."""
        periods, rows = self.portfolio.periods, self.period_rows
        demand, latest = periods.demand_micro_kw[rows], periods.latest_minute[rows]
        new_demand = self.demand_micro_kw(after)
        np.maximum.at(periods.demand_micro_kw, rows, new_demand)
        last = run_ends(run_starts(after.place), len(after.place)) - 1
        place, new_latest = after.place[last], np.zeros_like(latest)
        new_latest[place] = self.midnight[place] + after.offset[last]
        np.maximum.at(periods.latest_minute, rows, new_latest)
        last = last[periods.latest_minute[rows[place]] == new_latest[place]]
        periods.latest_minutes[rows[after.place[last]]] = after.minutes[last]
        periods.latest_kwh[rows[after.place[last]]] = after.micro_kwh[last]
        fallen = self._note_peaks(after, start, end)
        if len(before.place):
            fallen |= (new_demand < demand) & (self.demand_micro_kw(before) >= demand)
            fallen |= (start <= latest) & (latest < end) & (new_latest < latest)
        return distinct(rows[fallen])

    def _note_peaks(self, after: Intervals, start: Column, end: Column) -> Column:
        """Put the highest new intervals in place of the peaks that were in the changed hours."""
        periods, rows = self.portfolio.periods, self.period_rows
        floor, minute = self._floor(), periods.peak_minute[rows]
        stale = (start[:, None] <= minute) & (minute < end[:, None])
        place, order = stale.nonzero()
        periods.peak_minute[rows[place], order] = 0
        # An interval that ties with the lowest peak matters only as one that was among them.
        bar = floor.copy()
        bar[place] = floor[place] - 1
        micro_kw = after.micro_kwh * (60 // after.minutes)
        high = (micro_kw > bar[after.place]).nonzero()[0]
        touched = np.concatenate((place, after.place[high]))
        changed, number = np.unique(rows[touched], return_inverse=True)
        kept, order = periods.peak_minute[changed].nonzero()
        number = np.concatenate((kept, number[len(place) :]))
        kw = np.concatenate((periods.peak_micro_kw[changed[kept], order], micro_kw[high]))
        new_minute = self.midnight[after.place[high]] + after.offset[high]
        minute = np.concatenate((periods.peak_minute[changed[kept], order], new_minute))
        for peak in range(PEAKS_KEPT) if len(changed) else ():
            best_kw, best_minute = np.zeros(len(changed), kw.dtype), np.zeros_like(changed)
            np.maximum.at(best_kw, number, kw)
            np.maximum.at(best_minute, number, minute * (kw == best_kw[number]))
            periods.peak_micro_kw[changed, peak] = best_kw
            periods.peak_minute[changed, peak] = best_minute
            kw[minute == best_minute[number]] = -1
        return np.asarray(self._floor() < floor)

    def _floor(self) -> Column:
        """What an interval must beat to join its period's peaks."""
        periods, rows = self.portfolio.periods, self.period_rows
        return np.where(periods.peak_minute[rows, -1], periods.peak_micro_kw[rows, -1], -1)


def whole_periods(portfolio: Portfolio, period_rows: Column) -> tuple[Counter, Intervals]:
    """The stored days of some periods, and all their intervals."""
    periods = portfolio.periods
    edges = (one[period_rows] for one in (periods.holder, periods.day, periods.end_day))
    place, day_rows = portfolio.days.open_ranges(*edges)
    return Counter(portfolio, day_rows, period_rows[place]), portfolio.days.intervals(day_rows)


def recount_in_parts(portfolio: Portfolio, period_rows: Column) -> None:
    for first in range(0, len(period_rows), PERIODS_A_RECOUNT):
        recount(portfolio, period_rows[first : first + PERIODS_A_RECOUNT])


def recount(portfolio: Portfolio, period_rows: Column) -> tuple[Counter, Intervals]:
    """Work out distinct periods' sums afresh. Returns what it counted."""
    days = portfolio.days
    portfolio.periods.empty(period_rows)
    counter, intervals = whole_periods(portfolio, period_rows)
    columns = (days.cost, days.unpriced, days.covered_minutes)
    before = [one[counter.day_rows] for one in columns]
    counter.count(intervals)
    for now, was in zip(columns, before, strict=True):
        days.dirty[counter.day_rows] |= now[counter.day_rows] != was
    return counter, intervals
