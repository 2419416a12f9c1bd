"""What accruals add to the book's totals. A batch is worked as columns."""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from itertools import chain, repeat
from operator import attrgetter
from typing import Any

import numpy as np

from stream.desk.storage.outputs import ReadAccrual, parse_day, parse_minute, parse_month, units
from stream.desk.storage.sums import BILLED, CODES, OUTLOOK, QUANTITIES, UNBILLED
from stream.desk.storage.totals import KINDS, pack
from stream.model.calendar import day_in_month, day_of, day_start, month_of
from stream.model.columns import Column, objects, offsets, product, ranges
from stream.model.events import HOURLY, PROFILE, RETAIL
from stream.model.waits import Kind
from stream.tariff.rates import CAPACITY_CODES

_SLOTS = {code: slot for slot, code in enumerate(CODES)} | {"capacity": CODES.index("ucap")}


def has_figures(accrual: ReadAccrual) -> bool:
    return accrual.kwh is not None and accrual.status != "void"


class Parts:
    """The monthly parts of accruals that have figures. Raises ValueError if any is malformed.

    Each is cut at month ends, into parts that add up to its printed kWh and total exactly.
    """

    def __init__(self, accruals: Sequence[ReadAccrual]) -> None:
        self._accruals = accruals
        self._first_day, self._end_day = (
            _numbers(parse_day, self._field(name)) for name in ("period_start", "period_end")
        )
        self._wh, self._rate = units(self._field("kwh"), 3), objects(self._field("rate"))
        self._unpriced = np.array([count or 0 for count in self._field("intervals_unpriced")], int)
        self._first_month = _numbers(month_of, self._first_day.tolist())
        months = [parts or () for parts in self._field("months")]
        self._is_cut = _numbers(len, months) > 0
        self._counts = np.maximum(_numbers(len, months), 1)
        self._first_row = offsets(self._counts)
        self._owner, self._month = ranges(self._first_month, self._counts)
        cut_months = list(chain.from_iterable(months))
        cents, self._has_energy = self._cents(
            units([part.energy or "0.00" for part in cut_months], 2)
        )
        self._sums = np.column_stack((*self._quantities(cut_months), cents))

    def by_month(self) -> list[bytes]:
        """Each accrual's packed parts."""
        is_billed = np.array(self._field("revision"), bool)[self._owner]
        kinds = np.where(is_billed, KINDS.index(BILLED), KINDS.index(UNBILLED))
        return pack(kinds, self._month, self._sums, self._counts)

    def outlooks(self) -> list[bytes]:
        """Each open period carried on at its average so far, in its newest reading's month."""
        running = [
            (
                at,
                accrual.intervals_received,
                accrual.intervals_expected,
                *_rest_of_month(*_latest(accrual)),
            )
            for at, accrual in enumerate(self._accruals)
            if accrual.status == "open"
            and (accrual.latest and accrual.intervals_received and accrual.intervals_expected)
        ]
        if not running:
            return [b""] * len(self._accruals)
        at, received, expected, month, month_end_day, ahead = np.array(running).T
        wh, rate, unpriced = self._wh[at], self._rate[at], self._unpriced[at]
        cents = np.add.reduceat(self._sums[:, QUANTITIES:], self._first_row)[at]
        # On the profile rate, capacity is charged by the kWh, as adders are.
        capacity = cents[:, 1 : 1 + len(CAPACITY_CODES)].sum(1) * (rate == HOURLY)
        energy, priced = cents[:, 0], received - unpriced
        adders = cents.sum(1) - energy - capacity
        # An accrual does not say which of a contract's lines grow with time.
        has_cost = ((rate == HOURLY) | (rate == PROFILE)) & (priced > 0) & self._has_energy[at]
        period_cents = capacity + _scaled(energy, expected, priced)
        period_cents = period_cents + _scaled(adders, expected, received)
        rest_cents = _scaled(energy, ahead + unpriced, priced) + _scaled(adders, ahead, received)
        # The month's days after this period belong to the next one, which has no accrual yet.
        days, days_after = (self._end_day - self._first_day)[at], month_end_day - self._end_day[at]
        rest_cents = rest_cents + _scaled(capacity, days_after.clip(0), days)
        columns = (
            np.ones_like(at),
            (~has_cost & (rate != RETAIL)).astype(int),
            _scaled(wh, expected, received),
            period_cents * has_cost,
            _scaled(wh, ahead, received),
            rest_cents * has_cost,
        )
        counts = np.bincount(at, minlength=len(self._accruals))
        return pack(np.full(len(at), KINDS.index(OUTLOOK)), month, np.stack(columns, 1), counts)

    def _field(self, name: str) -> list[Any]:
        return list(map(attrgetter(name), self._accruals))

    def _quantities(self, months: list[Any]) -> tuple[Column, ...]:
        owner, is_cut = self._owner, self._is_cut[self._owner]
        if (_numbers(parse_month, [part.month for part in months]) != self._month[is_cut]).any():
            raise ValueError("its months are not those of its period")
        month_wh = units([part.kwh or "0.000" for part in months], 3)
        wh = self._wh[owner].astype(np.result_type(self._wh, month_wh))
        wh[is_cut] = month_wh
        splits = self._field("nypa")
        nypa_wh = self._shared(units([(split and split.kwh) or "0.000" for split in splits], 3), wh)
        is_unassigned = np.array([bool(split and split.kwh is None) for split in splits], bool)
        is_unassigned |= np.equal(self._rate, np.array(None))
        is_retail = (self._rate == RETAIL) & ~is_unassigned
        is_market = ~is_retail & ~is_unassigned
        shares = (is_market, is_retail, is_unassigned, is_market & self._has_energy)
        wait_kinds = map(ReadAccrual.wait_kinds, self._accruals)
        is_incomplete = _numbers(_waits_for_more, wait_kinds) | (self._unpriced > 0)
        counts = (np.ones_like(owner), is_incomplete[owner], nypa_wh)
        return (*counts, *((wh - nypa_wh) * in_share[owner] for in_share in shares))

    def _cents(self, month_energy: Column) -> tuple[Column, Column]:
        """Cents by row and code, and which accruals have an energy line, which months share."""
        by_accrual = self._field("lines")
        lines = list(chain.from_iterable(by_accrual))
        owner = np.arange(len(by_accrual)).repeat(_numbers(len, by_accrual))
        slot = np.fromiter(
            map(_SLOTS.get, [line.code for line in lines], repeat(-1)), int, len(lines)
        )
        month = _numbers(_month_or_none, [line.month for line in lines])
        place = np.where(month > 0, month - self._first_month[owner], 0)
        if ((place < 0) | (place >= self._counts[owner])).any():
            raise ValueError("a line is of a month outside its period")
        amounts = units([line.amount for line in lines], 2)
        cents = np.zeros((len(self._owner), len(CODES)), np.result_type(amounts, month_energy))
        cents[self._is_cut[self._owner], 0] = month_energy
        own = (slot != 0) | ~self._is_cut[owner]
        cells = (self._first_row[owner] + place) * len(CODES) + slot % len(CODES)
        np.add.at(cents.reshape(-1), cells[own], amounts[own])
        return cents, np.bincount(owner[slot == 0], minlength=len(by_accrual)) > 0

    def _shared(self, left: Column, wh: Column) -> Column:
        """Share `left` among each accrual's months by their energy, with nothing left over."""
        shares = np.zeros(len(wh), np.result_type(left, wh))
        left, wh_left = left.astype(shares.dtype), np.add.reduceat(wh, self._first_row)
        for number in range(self._counts.max()):
            at = ((self._counts > number) & (left != 0) & (wh_left != 0)).nonzero()[0]
            rows = self._first_row[at] + number
            shares[rows] = _scaled(left[at], wh[rows], wh_left[at])
            left[at] -= shares[rows]
            wh_left[at] -= wh[rows]
        return shares


def _numbers(read: Callable[[Any], int], values: Iterable[Any]) -> Column:
    return np.fromiter(map(read, values), np.int64)


def _scaled(values: Column, times: Column, over: Column) -> Column:
    """`values * times / over`, rounded half away from zero. Meaningless unless `over` > 0."""
    top, over = product(values, times, 16), over.clip(1)
    return np.asarray(np.sign(top) * ((2 * abs(top) + over) // (2 * over)))


@lru_cache(maxsize=1 << 12)
def _month_or_none(text: str | None) -> int:
    return parse_month(text) if text else 0


@lru_cache(maxsize=1 << 12)
def _waits_for_more(kinds: tuple[str, ...]) -> bool:
    """Whether the dollars leave out something that the readings so far will be charged."""
    return any(kind != Kind.READINGS for kind in kinds)


_latest = attrgetter("latest.start", "latest.minutes")


@lru_cache(maxsize=1 << 12)
def _rest_of_month(start: str, minutes: int) -> tuple[int, int, int]:
    """An interval's month, the day after that month, and how many intervals come until then."""
    minute = parse_minute(start)
    month = month_of(day_of(minute))
    end_day = day_in_month(month + 1)
    return month, end_day, (day_start(end_day) - minute - minutes) // minutes
