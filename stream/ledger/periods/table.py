"""The open periods, a row each. Sums stay unsplit and free of losses, so a new peak changes none.

Energy is in millionths of a kWh, and a cost is that times cents a MWh. A column has 64 bits, and
changes to Python's integers when a value comes that could overflow it.
"""

from bisect import insort
from collections.abc import Sequence
from functools import lru_cache
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from stream.ledger.accounts.file import AccountFile
from stream.ledger.accounts.roster import Accounts, FeedTime
from stream.ledger.accounts.schedule import Span
from stream.ledger.market.rate_book import RateBook
from stream.ledger.rating.rating import Allocations, GivenFigures, Quantities
from stream.ledger.records.printer import record_key
from stream.ledger.storage.dated import DatedTable
from stream.ledger.storage.rows import PERIOD, Rows
from stream.ledger.storage.shapes import Period, Summing, Tallies
from stream.ledger.storage.tables import Table, column
from stream.model.calendar import month_of
from stream.model.columns import Column, day_starts, integers, largest, lists, objects, ranges
from stream.model.determinants.registry import COST_USD, DAY_AHEAD, KWH
from stream.model.events import TouRule
from stream.model.time_of_use import time_periods
from stream.tariff.lines import Rate
from stream.tariff.rates import RATES

PEAKS_KEPT = 3
_TALLIES = Tallies.__struct_fields__
_OTHER_FIELDS = ("end_day", "heard_s", "watched", "estimated", "passed_on_micro_kw")

Place = tuple[AccountFile, int]
"""A period, by its first day."""


class Method(NamedTuple):
    """The terms that decide how an interval is counted."""

    zone: str
    demand_minutes: int
    demand_hours: tuple[TouRule, ...]
    summing: Summing


@lru_cache(maxsize=4096)
def summing_of(rate: Rate, accounts_tou: tuple[TouRule, ...]) -> Summing:
    tou, priced = rate.tou or accounts_tou, dict[str, set[int]]()
    for line in rate.lines:
        own = [at for at, name in enumerate(time_periods(tou)) if line.tou in (None, name)]
        for price in filter(None, (kept.price for kept in line.sums)):
            priced.setdefault(price.kind, set()).update(own)
    markets = tuple((market, tuple(sorted(priced[market]))) for market in sorted(priced))
    # On any rate that has those prices, an accrual shares its energy among months by its cost.
    sums = dict.fromkeys((KWH, *[COST_USD] * (DAY_AHEAD.kind in priced), *rate.sums))
    return Summing(tou, rate.holidays, tuple(kept.name for kept in sums), markets)


class Periods(DatedTable[Period]):
    """`day` is the period's first."""

    end_day = column()
    first_bucket = column()
    bucket_count = column()
    heard_s = column()
    """When a reading last changed it."""
    watched = column(bool)
    """Any change needs a review: it has been billed, closed by name, or held."""
    estimated = column(bool)
    bill = column(object)
    passed_on_micro_kw = column()
    summing = column(object)
    # Its tallies.
    estimated_kwh = column()
    covered_minutes = column()
    intervals = column()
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
    bridged_minutes = column()

    # The rest is not stored. First, what follows from the account's terms.
    key = column(object)
    method = column()
    """0 for a period that counts no intervals."""
    first_month = column()
    tou_count = column()
    # Then its plan, which `planning.py` makes when `sheet` is 0.
    sheet = column()
    micro_loss_factor = column()
    tag_place = column()
    """Of its last month's tag among its given figures, or 0 if it has none."""
    first_given = column()
    given_count = column()
    first_allocation = column()
    allocation_count = column()
    last_allocation = column()
    given_tag_micro_kw = column()
    last_size_micro_kw = column()
    """Of the period before it: see `checks.py`."""
    settled = column(bool)
    """Billed or void, and so not worth keeping open."""

    def __init__(self, stored: Rows, accounts: Accounts, rates: RateBook, time: FeedTime) -> None:
        super().__init__(stored, PERIOD, Period, accounts)
        self._accounts, self._rates, self._time = accounts, rates, time
        self.buckets = Table()
        """A row for each time of use of each month, and a named column for each sum."""
        self.given, self.allocations = GivenFigures(), Allocations()
        self.methods = [Method("", 0, (), summing_of(RATES[""], ()))]
        self._method_numbers: dict[Method, int] = {}
        self._summings: dict[Summing, Summing] = {}

    def minutes(self, rows: Column) -> Column:
        return np.asarray(day_starts(self.end_day[rows]) - day_starts(self.day[rows]))

    def rate_of(self, span: Span) -> Rate:
        return self._rates.of_period(span.terms.rate, span.start_day)

    def counting(self, slots: Column, days: Column) -> Column:
        """The open period that counts each day. 0 means that the account's terms must be asked."""
        rows = self.latest(slots, days)
        return np.asarray(rows * ((days < self.end_day[rows]) & (self.method[rows] > 0)))

    def rows_at(self, places: Sequence[Place], *, create: bool = False) -> Column:
        """Opens them. Without `create`, 0 where the account has no such period."""
        slots = np.array([account.slot for account, _ in places], np.int64)
        days = np.array([day for _, day in places], np.int64)
        exists = np.array([account.has_period(day) for account, day in places], bool)
        rows = self.open(slots, days, exists, create=create)
        self.fit(rows[(rows > 0) & (self.tou_count[rows] == 0)])
        return rows

    def start(self, spans: Sequence[tuple[AccountFile, Span]]) -> Column:
        """The rows of distinct periods, which start to run if they are new."""
        accounts, now_s, new = self._accounts, self._time.now_s, []
        rows = self.rows_at([(account, span.start_day) for account, span in spans], create=True)
        for (account, span), row in zip(spans, rows.tolist(), strict=True):
            if account.has_period(span.start_day):
                continue
            history, previous = account.history, account.schedule.span_at(span.start_day - 1)
            if history.empty_runs or (previous and not account.has_period(previous.start_day)):
                accounts.wake_soon(account.slot)
            insort(history.periods, span.start_day)
            history.awaiting_deadline.add(span.start_day)
            accounts.wake_by(account.slot, self._time.estimation_s(span.end_day, now_s))
            accounts.save_history(account)
            self.end_day[row], self.heard_s[row] = span.end_day, now_s
            self.watched[row] = span.start_day in history.closed_by_name
            new.append(row)
        if new:
            self.empty(np.array(new))
        return rows

    def fit(self, rows: Column) -> None:
        """Give open periods what follows from their accounts' terms.

        A user's rate may change at any time, so such a period goes on counting as it has been
        until it is next planned.
        """
        if not len(rows):
            return
        accounts = self._accounts.files(self.holder[rows])
        days = self.day[rows].tolist()
        fitted = []
        for account, day, kept in zip(accounts, days, self.summing[rows].tolist(), strict=True):
            span = account.span_from(day)
            rate = self.rate_of(span) if span else RATES[""]
            summing = (rate.is_users and kept) or summing_of(rate, span.terms.tou if span else ())
            method = self.method_of(span, summing) if span and not span.usage else 0
            counts = method, month_of(day), len(time_periods(summing.tou))
            fitted.append((summing if rate.is_users else 0, record_key(account.name, day), *counts))
        summings, keys, *numbers = zip(*fitted, strict=True)
        self.summing[rows], self.key[rows], self.sheet[rows] = objects(summings), objects(keys), 0
        self.method[rows], self.first_month[rows], self.tou_count[rows] = numbers

    def empty(self, rows: Column) -> None:
        """Set the sums to nothing."""
        last_month = np.array([month_of(day - 1) for day in self.end_day[rows].tolist()], np.int64)
        counts = (last_month - self.first_month[rows] + 1) * self.tou_count[rows]
        self.buckets.replace_runs(self.first_bucket, self.bucket_count, rows, counts)
        for name in _TALLIES:
            getattr(self, name)[rows] = 0
        self.demand_micro_kw[rows], self.latest_minutes[rows] = -1, 60
        self.sheet[rows], self.dirty[rows] = 0, True

    def widen_quantities(self) -> None:
        self.widen(object, "estimated_kwh", "demand_micro_kw", "peak_micro_kw", "latest_kwh")
        self.buckets.named(KWH.name, object)

    def sums(self, rows: Column) -> dict[str, Column]:
        """By name, the buckets of some periods, end to end."""
        _, bucket = ranges(self.first_bucket[rows], self.bucket_count[rows])
        names = dict.fromkeys((KWH.name, *self.buckets.names))
        return {name: self.buckets.named(name)[bucket] for name in names}

    def quantities(self, rows: Column) -> Quantities:
        return Quantities(
            self.sheet[rows],
            self.sums(rows),
            self.intervals[rows],
            self.demand_micro_kw[rows],
            self.estimated_kwh[rows],
            self.first_given[rows],
            self.first_allocation[rows],
            self.allocation_count[rows],
            self.last_allocation[rows],
            self.given,
            self.allocations,
        )

    def release(self, rows: Column) -> None:
        self.buckets.release_runs(self.first_bucket[rows], self.bucket_count[rows])
        self.allocations.release_runs(self.first_allocation[rows], self.allocation_count[rows])
        self.given.release_runs(self.first_given[rows], self.given_count[rows])
        super().release(rows)

    def method_of(self, span: Span, summing: Summing) -> int:
        terms = span.terms
        method = Method(terms.zone, terms.demand_minutes, terms.demand_hours, summing)
        number = self._method_numbers.setdefault(method, len(self.methods))
        if number == len(self.methods):
            self.methods.append(method)
        return number

    def _stays_open(self, rows: Column) -> Column:
        return np.asarray(~self.settled[rows])

    def _thaw(self, rows: Column, stored: list[Period]) -> None:
        counts = np.array([len(period.sums[KWH.name]) for period in stored])
        bucket = self.buckets.replace_runs(self.first_bucket, self.bucket_count, rows, counts)
        tallies = [period.tallies for period in stored]
        # An interval of over 2**44 widened them when it was counted, and shows in the peaks.
        if largest(integers([tally.peak_micro_kw[0] for tally in tallies])) >> 44:
            self.widen_quantities()
        for name in dict.fromkeys(name for period in stored for name in period.sums):
            has = np.array([name in period.sums for period in stored]).repeat(counts)
            sums = integers([part for period in stored for part in period.sums.get(name, ())])
            self.buckets.named(name, sums.dtype)[bucket[has]] = sums
        for names, parts in ((_TALLIES, tallies), (_OTHER_FIELDS, stored)):
            for name in names:
                target = getattr(self, name)
                target[rows] = np.array(list(map(attrgetter(name), parts)), target.dtype)
        self.bill[rows] = objects([period.bill or 0 for period in stored])
        summings = (period.summing for period in stored)
        shared = [
            self._summings.setdefault(summing, summing) if summing else 0 for summing in summings
        ]
        self.summing[rows] = objects(shared)

    def _freeze(self, rows: Column) -> list[Period]:
        counts = self.bucket_count[rows]
        kept = {
            name: sums for name, sums in self.sums(rows).items() if name == KWH.name or sums.any()
        }
        by_period = zip(*(lists(sums.tolist(), counts) for sums in kept.values()), strict=True)
        sums = (dict(zip(kept, buckets, strict=True)) for buckets in by_period)
        tallies = map(Tallies, *(getattr(self, name)[rows].tolist() for name in _TALLIES))
        end_day, *marks, size = (getattr(self, name)[rows].tolist() for name in _OTHER_FIELDS)
        bills, summings = (
            [entry or None for entry in entries[rows].tolist()]
            for entries in (self.bill, self.summing)
        )
        days = self.day[rows].tolist()
        return list(map(Period, days, end_day, sums, tallies, *marks, bills, size, summings))
