"""The `headend` feed: quarter-hours keyed by meter, some estimated and some late.

Interval 0 is the last quarter-hour of June, so that periods have energy in both of their months.
Intervals 1 to 96 are 1 July. In step N each meter sends interval N, unless it is late, and any
late one that is then due.
"""

import random
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cache, cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import orjson

from bench.workload import (
    NEW_YORK,
    Message,
    Workload,
    account_id,
    energy_json,
    energy_series_wh,
    load_start,
    price_cents_per_mwh,
)
from stream.formats.rate_file import rate_event
from stream.tariff.catalogue import entries

JUNE, JULY, AUGUST = (date(2026, month, 1) for month in (6, 7, 8))
FIRST_INSTANT = datetime(2026, 6, 30, 23, 45, tzinfo=NEW_YORK)
A_DAY = 96
BLOCK_AND_INDEX = "block-and-index"
# No period ends in the first week of July, so none closes while it is timed.
CYCLE_DAYS = (1, *range(8, 28))
MULTIPLIERS = (1, 2, 10, 40, 80)
LONGEST_DELAY = 12
ON_PEAK_HOURS = range(7, 21)
SYSTEM_PEAK = datetime(2025, 7, 8, 17, tzinfo=NEW_YORK)
GROWTH_FACTOR = "1.01"
_ADDERS = ("ufe", "ancillary", "ntac", "transmission_projects", "hedge", "supply_adjustment")
ADDERS_MICRO_USD_PER_KWH = {
    "2026-06": dict(zip(_ADDERS, (413, 1527, 891, 1203, -2049, 317), strict=True)),
    "2026-07": dict(zip(_ADDERS, (397, 1681, 873, 1259, -1733, -211), strict=True)),
}
_DAY_TYPES = ("weekday", "saturday", "sunday")
_ON_TIME, _ESTIMATED = 0, -1

Arrival = tuple[int, int]
"""An account, and the interval that its meter reports."""


class Month(NamedTuple):
    """The part of a period that lies in one calendar month."""

    name: str
    days: int
    intervals: range


class Period(NamedTuple):
    start: date
    end: date
    months: list[Month]

    @property
    def first_interval(self) -> int:
        return self.months[0].intervals.start


@cache
def period_of_cycle(cycle_day: int) -> Period:
    """The period that holds 1 July."""
    if cycle_day == 1:
        return Period(JULY, AUGUST, [Month("2026-07", 31, range(1, 1 + 31 * A_DAY))])
    before, after = 31 - cycle_day, cycle_day - 1
    months = [
        Month("2026-06", before, range(1)),
        Month("2026-07", after, range(1, 1 + after * A_DAY)),
    ]
    return Period(JUNE.replace(day=cycle_day), JULY.replace(day=cycle_day), months)


def period_of(account: int) -> Period:
    return period_of_cycle(cycle_day_of(account))


def cycle_day_of(account: int) -> int:
    # Each third account is on NYPA, and every cycle gets its share of them.
    return CYCLE_DAYS[account // 3 % len(CYCLE_DAYS)]


def multiplier_of(account: int) -> int:
    return MULTIPLIERS[account % len(MULTIPLIERS)]


def block_kw_of(account: int) -> int:
    return 10 + account % 500


def meter_id(account: int) -> bytes:
    return b"M%07d" % account


def instant(interval: int) -> datetime:
    return FIRST_INSTANT + timedelta(minutes=15 * interval)


@cache
def interval_prices_cents_per_mwh() -> list[int]:
    """The price of each interval's hour, to the end of July."""
    hourly = price_cents_per_mwh()
    return [hourly[(30 * A_DAY - 1 + interval) // 4] for interval in range(1 + 31 * A_DAY)]


@cache
def profile_w(month: int, day_type: str) -> list[int]:
    """The class profile in each clock hour."""
    return random.Random(f"{month} {day_type}").choices(range(500, 3000), k=24)


def day_type_of(day: date) -> str:
    return _DAY_TYPES[max(day.weekday() - 4, 0)]


@cache
def _fates() -> list[int]:
    """For each value of the energy series: on time, estimated, or how many steps it is late."""
    delays = range(1, LONGEST_DELAY + 1)
    weights = [98, 1, *[1 / LONGEST_DELAY] * LONGEST_DELAY]
    count = len(energy_series_wh())
    return random.Random(3).choices([_ON_TIME, _ESTIMATED, *delays], weights, k=count)


@cache
def _delays_ending() -> dict[int, list[int]]:
    """By place in the series, the delays of the late values that arrive there."""
    ending: dict[int, list[int]] = {}
    for place, fate in enumerate(_fates()):
        if fate > 0:
            ending.setdefault(place + fate, []).append(fate)
    return ending


@cache
def _running_wh() -> list[int]:
    return list(accumulate(energy_series_wh(), initial=0))


@cache
def _timestamp(interval: int) -> bytes:
    return instant(interval).isoformat().encode()


def outstanding(account: int, step: int) -> list[int]:
    """The intervals that are late, and have not arrived before this step."""
    fates, start = _fates(), load_start(account)
    recent = range(max(step - LONGEST_DELAY, 0), step)
    return [interval for interval in recent if interval + fates[start + interval] >= step]


def _sent_as_estimated(account: int, intervals: range) -> list[int]:
    start = load_start(account)
    fates = _fates()[start + intervals.start : start + intervals.stop]
    return [interval for interval, fate in zip(intervals, fates, strict=True) if fate == _ESTIMATED]


@dataclass(frozen=True)
class HeadEnd:
    """Accounts with a meter each, in service for one period."""

    accounts: int
    rate: str = "hourly"
    registers: bool = False
    """Whether a meter sends its dial at the end of each interval, in place of the energy."""

    @cached_property
    def plain(self) -> Workload:
        """The workload whose voltages, tags, allocations and prices these accounts share."""
        return Workload(self.accounts, months=2, start=JUNE)

    def account_events(self) -> Iterator[Message]:
        on_peak = {"name": "on_peak", "days": ["weekday"]}
        on_peak_hours = {"from": ON_PEAK_HOURS.start, "to": ON_PEAK_HOURS.stop}
        for account in range(self.accounts):
            period = period_of(account)
            meter = {"meter": meter_id(account).decode(), "multiplier": multiplier_of(account)}
            event = self.plain.account_event(account, period.start, period.end)
            event |= {"rate": self.rate, "cycle_day": cycle_day_of(account), "meters": [meter]}
            if self.rate == BLOCK_AND_INDEX:
                event["parameters"] = {"block_kw": block_kw_of(account)}
            if self.rate == "profile":
                event["tou"] = [on_peak | on_peak_hours]
                del event["ucap_kw"]
            yield account_id(account), orjson.dumps(event)

    def market_events(self) -> Iterator[Message]:
        yield from self.plain.market_events()
        events: list[dict[str, Any]] = [
            {
                "type": "adders",
                "month": month,
                "service_class": "SC8",
                "usd_per_kwh": {code: micro_usd / 1e6 for code, micro_usd in adders.items()},
            }
            for month, adders in ADDERS_MICRO_USD_PER_KWH.items()
        ]
        if self.rate == "profile":
            events += self._profile_market()
        if self.rate == BLOCK_AND_INDEX:
            events += (rate_event(entry.text) for entry in entries() if entry.name == self.rate)
        for event in events:
            yield b"SC8", orjson.dumps(event)

    def _profile_market(self) -> Iterator[dict[str, Any]]:
        _, day_ahead = self.plain.price_event(0, price_cents_per_mwh()[: (AUGUST - JUNE).days * 24])
        yield orjson.loads(day_ahead) | {"market": "forward"}
        growth = {"SC8": GROWTH_FACTOR}
        yield {"type": "system_peak", "start": SYSTEM_PEAK, "growth_factor": growth}
        for month in (JUNE.month, JULY.month):
            for day_type in _DAY_TYPES:
                yield {
                    "type": "profile",
                    "service_class": "SC8",
                    "month": month,
                    "day_type": day_type,
                    "kw": [watts / 1000 for watts in profile_w(month, day_type)],
                }

    def arrivals(self, steps: range) -> Iterator[Arrival]:
        fates, delays_ending = _fates(), _delays_ending()
        starts = [load_start(account) for account in range(self.accounts)]
        for step in steps:
            for account, start in enumerate(starts):
                if self.registers and step == 0:
                    yield account, -1
                if fates[start + step] <= _ON_TIME:
                    yield account, step
                for delay in delays_ending.get(start + step, ()):
                    if delay <= step:
                        yield account, step - delay

    def stragglers(self, step: int) -> Iterator[Arrival]:
        """All that is still late at this step, for a feed that ends there."""
        for account in range(self.accounts):
            for interval in outstanding(account, step):
                yield account, interval

    def messages(self, arrivals: Iterable[Arrival]) -> Iterator[Message]:
        return (self.message(account, interval) for account, interval in arrivals)

    def message(self, account: int, interval: int) -> Message:
        estimated = interval >= 0 and _fates()[load_start(account) + interval] == _ESTIMATED
        value = self._values(account, interval, interval + 1)
        return self._event(
            account,
            interval,
            b"[%b]" % value if self.registers else value,
            b',"estimated":true' if estimated else b"",
        )

    def blocks(self, steps: range) -> Iterator[Message]:
        """What arrives in these steps, in far fewer messages: mostly one block a meter."""
        for account in range(self.accounts):
            late, estimated = outstanding(account, steps.stop), _sent_as_estimated(account, steps)
            values = self._values(account, steps.start, steps.stop).split(b",")
            for interval in (*late, *estimated):
                if interval in steps:
                    values[interval - steps.start] = b"null"
            if values.count(b"null") < len(values):
                yield self._event(account, steps.start, b"[%b]" % b",".join(values))
            for interval in (*outstanding(account, steps.start), *estimated):
                if interval not in late:
                    yield self.message(account, interval)

    def estimated_intervals(self, account: int, stop: int) -> set[int]:
        """An estimated register read makes an estimate of the intervals on both sides of it."""
        sent = _sent_as_estimated(account, range(stop))
        return {
            *sent,
            *(interval + 1 for interval in sent if self.registers and interval + 1 < stop),
        }

    def _values(self, account: int, first: int, stop: int) -> bytes:
        if not self.registers:
            return energy_json(account, first, stop)
        running, start = _running_wh(), load_start(account)
        dials_wh = (
            running[start + interval + 1] - running[start] for interval in range(first, stop)
        )
        return b",".join(b"%d.%03d" % divmod(wh, 1000) for wh in dials_wh)

    def _event(self, account: int, interval: int, values: bytes, more: bytes = b"") -> Message:
        key = meter_id(account)
        if self.registers:
            template = b'{"type":"register","meter":"%b","start":"%b","minutes":15,"reads":%b%b}'
            return key, template % (key, _timestamp(interval + 1), values, more)
        template = b'{"type":"reading","meter":"%b","start":"%b","minutes":15,"kwh":%b%b}'
        return key, template % (key, _timestamp(interval), values, more)
