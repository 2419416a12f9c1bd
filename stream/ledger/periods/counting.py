"""Puts intervals into their periods' sums, and takes them out again.

Every change is counted in one way: the hours that it touches are taken out as they were, and put
in as they are. Only a fallen maximum or changed terms count a whole period again.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import repeat
from typing import NamedTuple

import numpy as np

from stream.ledger.market.market import Market
from stream.ledger.metering.intervals import HOURS, AccountDays, Intervals
from stream.ledger.periods.load import ZoneLoads
from stream.ledger.periods.table import PEAKS_KEPT, Periods
from stream.ledger.rating.rating import MICROS_A_CENT, sub_cent_name, unpriced_name
from stream.ledger.storage.dated import DAY_BITS
from stream.ledger.storage.shapes import StoredDay, Summing
from stream.ledger.storage.tables import column
from stream.model.calendar import month_of
from stream.model.columns import (
    Column,
    day_starts,
    distinct,
    each_row,
    integers,
    product,
    run_ends,
    run_starts,
)
from stream.model.determinants.kinds import Channel, Sum
from stream.model.determinants.registry import DETERMINANTS
from stream.model.ranking import is_estimated
from stream.model.time_of_use import time_period_by_hour

# Bounds the memory that their intervals take meanwhile.
PERIODS_A_RECOUNT = 200
_ALL = slice(None)


class StoredSum(NamedTuple):
    name: str
    channel: Channel | None
    """None counts the intervals that lack a price."""
    market: str | None
    is_sub_cent: bool = False

    def weight(self, micro_price: int | None) -> int:
        if self.channel is None:
            return micro_price is None
        return divmod(micro_price or 0, MICROS_A_CENT)[self.is_sub_cent]


@lru_cache(maxsize=4096)
def stored_sums(summing: Summing) -> tuple[StoredSum, ...]:
    stored = [StoredSum(unpriced_name(market), None, market) for market, _ in summing.priced]
    for kept in map(DETERMINANTS.__getitem__, summing.names):
        assert isinstance(kept, Sum)
        stored.append(StoredSum(kept.name, kept.channel, kept.price.kind if kept.price else None))
        if kept.price:
            stored.append(stored[-1]._replace(name=sub_cent_name(kept.name), is_sub_cent=True))
    return tuple(stored)


class CountedDays(AccountDays):
    """Each day remembers its part in each priced sum, so repricing twice is harmless."""

    covered_minutes = column()
    published = column(bool)
    awaits_showing = column(bool)
    """It is known to be among the days that are to be published in part."""

    def _thaw(self, rows: Column, stored: list[StoredDay]) -> None:
        super()._thaw(rows, stored)
        parts, *rest = zip(*(day.counted or ({}, 0, False) for day in stored), strict=True)
        self.covered_minutes[rows], self.published[rows] = rest
        for name in set().union(*parts):
            amounts = integers(list(map(dict.get, parts, repeat(name), repeat(0))))
            self.named(name, amounts.dtype)[rows] = amounts

    def _freeze(self, rows: Column) -> list[StoredDay]:
        days = super()._freeze(rows)
        names = [name for name in self.names if self.named(name)[rows].any()]
        columns = (self.covered_minutes, self.published, *map(self.named, names))
        counted = each_row(*(values[rows] for values in columns))
        for day, (covered, published, *parts) in zip(days, counted, strict=True):
            day.counted = dict(zip(names, parts, strict=True)), covered, published
        return days


@dataclass(eq=False)
class Counting:
    days: CountedDays
    periods: Periods
    market: Market
    loads: ZoneLoads | None
    """An audit keeps none."""

    def whole_periods(self, period_rows: Column) -> tuple["DayCounter", Intervals]:
        """The stored days of some periods, and all their intervals."""
        periods = self.periods
        edges = (edge[period_rows] for edge in (periods.holder, periods.day, periods.end_day))
        place, day_rows = self.days.open_ranges(*edges)
        return DayCounter(self, day_rows, period_rows[place]), self.days.intervals(day_rows)

    def recount_in_parts(self, period_rows: Column) -> None:
        for first in range(0, len(period_rows), PERIODS_A_RECOUNT):
            self.recount(period_rows[first : first + PERIODS_A_RECOUNT])

    def recount(self, period_rows: Column) -> tuple["DayCounter", Intervals]:
        """Work out distinct periods' sums afresh. Returns what it counted."""
        self.periods.empty(period_rows)
        counter, intervals = self.whole_periods(period_rows[self.periods.method[period_rows] > 0])
        counter.count(intervals)
        return counter, intervals


class DayCounter:
    """Counts for some distinct days, each with the row of its period."""

    def __init__(
        self,
        counting: Counting,
        day_rows: Column,
        period_rows: Column,
        dates: Column | None = None,
        number: int = 0,
    ) -> None:
        """`dates` is for days that have no row, and a method's `number` for periods with none."""
        self._counting, self._days, self._periods = counting, counting.days, counting.periods
        self.day_rows, self.period_rows, periods = day_rows, period_rows, counting.periods
        self.slots = periods.holder[period_rows]
        self.day = counting.days.day[day_rows] if dates is None else dates
        self.midnight = day_starts(self.day)
        # Days of one date under like terms share their prices and times of use.
        keys = (number or periods.method[period_rows]) << DAY_BITS | self.day
        keys, self.kind = np.unique(keys, return_inverse=True)
        self.kinds = [
            (periods.methods[key >> DAY_BITS], key & (1 << DAY_BITS) - 1) for key in keys.tolist()
        ]
        self._tou, self._sets_no_demand = np.zeros((2, len(keys), HOURS), np.int64)
        self._weights: dict[StoredSum, Column] = {}
        """What an interval counts times, by kind and hour."""
        for kind, (method, day) in enumerate(self.kinds):
            times_of_use = time_period_by_hour(method.summing.tou, day, method.summing.holidays)
            hours, priced = slice(len(times_of_use)), dict(method.summing.priced)
            if method.summing.tou:
                self._tou[kind, hours] = times_of_use
            if method.demand_hours:
                self._sets_no_demand[kind, hours] = time_period_by_hour(method.demand_hours, day)
            for kept in stored_sums(method.summing):
                if kept not in self._weights:
                    self._weights[kept] = np.zeros_like(self._tou)
                if kept.market is None:
                    self._weights[kept][kind] = 1
                    continue
                prices = counting.market.prices(kept.market, method.zone, day)
                self._weights[kept][kind, hours] = [
                    tou in priced[kept.market] and kept.weight(price)
                    for price, tou in zip(prices, times_of_use, strict=True)
                ]
        by_kind = [(method.demand_minutes, month_of(day)) for method, day in self.kinds]
        self.demand_minutes, month = np.array(by_kind, np.int64).reshape(-1, 2)[self.kind].T
        months_in = month - periods.first_month[period_rows]
        self._month_bucket = months_in * periods.tou_count[period_rows]

    def change(
        self, before: Intervals, after: Intervals, from_offset: Column, to_offset: Column
    ) -> None:
        """Count what the days hold between two whole hours, in place of what they held."""
        self._add(before, -1)
        self._add(after, 1)
        edges = self.midnight + from_offset, self.midnight + to_offset
        self._counting.recount_in_parts(self._note_extremes(before, after, *edges))

    def count(self, intervals: Intervals) -> None:
        """Count whole days into sums that lack them."""
        days, rows = self._days, self.day_rows
        before = {name: days.named(name)[rows] for name in days.names}
        covered = days.covered_minutes[rows]
        for values in (days.covered_minutes, *map(days.named, days.names)):
            values[rows] = 0
        self._add(intervals, 1)
        self._note_extremes(intervals.at(slice(0)), intervals, self.midnight, self.midnight)
        days.dirty[rows] |= days.covered_minutes[rows] != covered
        for name in days.names:
            days.dirty[rows] |= days.named(name)[rows] != before.get(name, 0)

    def reprice(self, intervals: Intervals) -> Column:
        """Make whole days' parts those of today's prices, where a month is one bucket.

        Returns which days' were not.
        """
        days, periods, rows = self._days, self._periods, self.day_rows
        starts, changed = run_starts(intervals.place), np.zeros(len(rows), bool)
        bucket = periods.first_bucket[self.period_rows] + self._month_bucket
        for kept in (kept for kept in self._weights if kept.market):
            amounts = self._amounts(kept, intervals, self._hours(intervals), starts)
            rise = -days.named(kept.name)[rows].astype(object)
            rise[intervals.place[starts]] += amounts.astype(object)
            days.add_to(kept.name, rows, rise)
            periods.buckets.add_to(kept.name, bucket, rise)
            changed |= rise != 0
        days.dirty[rows[changed]] = periods.dirty[self.period_rows[changed]] = True
        return changed

    def by_bucket(
        self, intervals: Intervals, *channels: Channel | None
    ) -> Iterator[tuple[str, Column]]:
        """What other intervals would add to some sums of the one period that is counted."""
        hour, count = self._hours(intervals), self._periods.bucket_count[self.period_rows[0]]
        bucket = self._month_bucket[intervals.place] + self._tou.take(hour)
        for kept in (kept for kept in self._weights if kept.channel in channels):
            sums, weights = np.zeros(count, object), self._weights[kept].take(hour).astype(object)
            np.add.at(sums, bucket, _given(kept, intervals) * weights)
            yield kept.name, sums

    def add_load(self, intervals: Intervals, sign: int) -> None:
        if (loads := self._counting.loads) and len(hour := self._hours(intervals)):
            micro_kwh = product(intervals.micro_kwh, np.array([sign]), len(hour))
            by_hour = np.zeros((2, self._tou.size), micro_kwh.dtype)
            np.add.at(by_hour[0], hour, micro_kwh)
            np.add.at(by_hour[1], hour, sign * intervals.minutes)
            by_kind = zip(self.kinds, *by_hour.reshape(2, -1, HOURS).tolist(), strict=True)
            for (method, day), *load in by_kind:
                if method.zone:
                    loads.add(method.zone, day, *load)

    def demand_micro_kw(self, intervals: Intervals, places: Column | slice = _ALL) -> Column:
        """Of each day, within its demand hours. The intervals are of the days at `places`."""
        if self._sets_no_demand.any():
            kind = self.kind[places][intervals.place]
            outside = self._sets_no_demand[kind, intervals.offset // 60]
            intervals = intervals._replace(micro_kwh=np.where(outside, 0, intervals.micro_kwh))
        return intervals.demand_micro_kw(self.demand_minutes[places])

    def _hours(self, intervals: Intervals) -> Column:
        return np.asarray((self.kind * HOURS)[intervals.place] + intervals.offset // 60)

    def _amounts(
        self, kept: StoredSum, intervals: Intervals, hour: Column, starts: Column
    ) -> Column:
        """Of each run of intervals."""
        weights, given = self._weights[kept], _given(kept, intervals)
        if kept.market is None and weights.all():
            return np.add.reduceat(given, starts)
        return np.add.reduceat(product(given, weights.take(hour), 12 * HOURS), starts)

    def _add(self, intervals: Intervals, sign: int) -> None:
        if not len(intervals.place):
            return
        days, periods, hour = self._days, self._periods, self._hours(intervals)
        if intervals.micro_kwh.dtype == object:
            periods.widen_quantities()
        tou = self._tou.take(hour)
        starts = run_starts(intervals.place, tou)
        place = intervals.place[starts]
        day, period = self.day_rows[place], self.period_rows[place]
        bucket = periods.first_bucket[period] + self._month_bucket[place] + tou[starts]
        for kept in (kept for kept, weights in self._weights.items() if weights.any()):
            amounts = sign * self._amounts(kept, intervals, hour, starts)
            periods.buckets.add_to(kept.name, bucket, amounts)
            if kept.market:
                days.add_to(kept.name, day, amounts)

        def tally(target: Column, values: Column, rows: Column = period) -> None:
            np.add.at(target, rows, sign * np.add.reduceat(values, starts, dtype=target.dtype))

        minutes = intervals.covered_minutes
        tally(periods.covered_minutes, minutes)
        tally(days.covered_minutes, minutes, day)
        np.add.at(periods.intervals, period, sign * (run_ends(starts, len(hour)) - starts))
        if intervals.partial is not None:
            tally(periods.partial_intervals, intervals.partial)
        if intervals.bridged is not None:
            tally(periods.bridged_minutes, minutes * intervals.bridged)
        if is_estimated(intervals.rank).any():
            tally(periods.estimated_kwh, intervals.estimated_micro_kwh)
        if not intervals.micro_kwh.all():
            tally(periods.zero_minutes, minutes * (intervals.micro_kwh == 0))
        if intervals.minutes.max() > self.demand_minutes.min():
            coarse = intervals.minutes > self.demand_minutes[intervals.place]
            tally(periods.coarse_minutes, intervals.minutes * coarse)

    def _note_extremes(
        self, before: Intervals, after: Intervals, start: Column, end: Column
    ) -> Column:
        """Returns the periods in which a maximum may have fallen."""
        periods, rows = self._periods, self.period_rows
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
        periods, rows = self._periods, self.period_rows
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
        periods, rows = self._periods, self.period_rows
        return np.where(periods.peak_minute[rows, -1], periods.peak_micro_kw[rows, -1], -1)


def _given(kept: StoredSum, intervals: Intervals) -> Column:
    if kept.channel is Channel.MICRO_KWH:
        return intervals.micro_kwh
    return intervals.covered_minutes if kept.channel else np.ones_like(intervals.minutes)
