"""The made-up accounts, prices and readings. Every run and every contender gets the same."""

import random
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import cache
from itertools import accumulate
from typing import Any
from zoneinfo import ZoneInfo

import orjson

Message = tuple[bytes, bytes]

NEW_YORK = ZoneInfo("America/New_York")
CAPACITY = {
    "monthly_price": "4.10",
    "spot_price": "3.90",
    "reserve": "0.07",
    "demand_curve_reserve": "0.09",
}
_LOAD_STARTS = 1_000_003
_LONGEST_LOAD = 9000


@cache
def energy_series_wh() -> list[int]:
    """One long random series, of which each account's load is a different stretch."""
    return random.Random(1).choices(range(5_000, 500_000), k=_LOAD_STARTS + _LONGEST_LOAD)


@cache
def _energy_text() -> tuple[bytes, list[int]]:
    """The series as JSON, and where each value starts, so that any block is one slice."""
    texts = [b"%d.%03d," % divmod(wh, 1000) for wh in energy_series_wh()]
    return b"".join(texts), list(accumulate(map(len, texts), initial=0))


def load_start(account: int) -> int:
    """Where in the series an account's load starts."""
    return account * 7919 % _LOAD_STARTS


def energy_wh(account: int, first: int, stop: int) -> list[int]:
    """An account's energy in intervals `first` to `stop`, counted from the start of service."""
    start = load_start(account)
    return energy_series_wh()[start + first : start + stop]


def energy_json(account: int, first: int, stop: int) -> bytes:
    """The same in kWh, as numbers with commas between."""
    (text, edges), start = _energy_text(), load_start(account)
    return text[edges[start + first] : edges[start + stop] - 1]


def price_cents_per_mwh() -> list[int]:
    """A new list of the day-ahead price in each hour from the start of service."""
    return random.Random(2).choices(range(-500, 15_000), k=_LONGEST_LOAD)


def account_id(account: int) -> bytes:
    return b"A%07d" % account


@dataclass(frozen=True)
class Terms:
    volts: int
    tag_kw: int
    peak_period_demand_kw: int
    allocation_kw: int | None


@dataclass(frozen=True)
class Workload:
    """Accounts on the hourly rate, in service for `months` whole months from `start`."""

    accounts: int
    minutes: int = 60
    months: int = 1
    start: date = date(2026, 6, 1)
    with_nypa: bool = True

    def terms(self, account: int) -> Terms:
        allocated = self.with_nypa and account % 3 == 0
        return Terms(
            volts=4160 if account % 2 else 480,
            tag_kw=300 + account % 200,
            peak_period_demand_kw=450 + account % 300,
            # Below a month's demand, so that every bill has energy that a new price changes.
            allocation_kw=100 + account % 300 if allocated else None,
        )

    def month_start(self, month: int) -> date:
        years, index = divmod(self.start.month - 1 + month, 12)
        return date(self.start.year + years, index + 1, 1)

    def interval_at(self, day: date) -> int:
        """The number of the first interval of a day."""
        return (_midnight(day) - _midnight(self.start)) // timedelta(minutes=self.minutes)

    def month_intervals(self, month: int) -> range:
        return range(*(self.interval_at(self.month_start(month + edge)) for edge in (0, 1)))

    def timestamp(self, interval: int) -> str:
        instant = _midnight(self.start) + timedelta(minutes=self.minutes * interval)
        return instant.astimezone(NEW_YORK).isoformat()

    def account_event(self, account: int, start: date, end: date) -> dict[str, Any]:
        terms, years = self.terms(account), [str(start.year - 1), str(start.year)]
        event: dict[str, Any] = {
            "type": "account",
            "account": account_id(account).decode(),
            "rate": "hourly",
            "service_class": "SC8",
            "volts": terms.volts,
            "start": start,
            "end": end,
            "ucap_kw": dict.fromkeys(years, terms.tag_kw),
        }
        if terms.allocation_kw:
            event["peak_period_demand_kw"] = dict.fromkeys(years, terms.peak_period_demand_kw)
            event["nypa"] = [{"program": "recharge_ny", "kw": terms.allocation_kw, "start": start}]
        return event

    def account_events(self) -> Iterator[Message]:
        end = self.month_start(self.months)
        for account in range(self.accounts):
            yield account_id(account), orjson.dumps(self.account_event(account, self.start, end))

    def market_events(self) -> Iterator[Message]:
        prices, an_hour = price_cents_per_mwh(), 60 // self.minutes
        for month in range(self.months):
            span = self.month_intervals(month)
            yield self.price_event(span.start, prices[span.start // an_hour : span.stop // an_hour])
            name = f"{self.month_start(month):%Y-%m}"
            capacity = {"type": "capacity", "month": name, "locality": "NYCA", **CAPACITY}
            yield b"NYCA", orjson.dumps(capacity)

    def price_event(self, interval: int, cents_per_mwh: list[int], version: int = 0) -> Message:
        event = {
            "type": "price",
            "zone": "GENESE",
            "start": self.timestamp(interval),
            "usd_per_mwh": [cents / 100 for cents in cents_per_mwh],
            "version": version,
        }
        return b"GENESE", orjson.dumps(event)

    def readings(self, first: int, count: int, accounts: range | None = None) -> Iterator[Message]:
        """A message for each account, holding `count` intervals from interval `first`."""
        template = b'{"type":"reading","account":"%%b","start":"%b","minutes":%d,"kwh":%b}' % (
            self.timestamp(first).encode(),
            self.minutes,
            b"%b" if count == 1 else b"[%b]",
        )
        for account in range(self.accounts) if accounts is None else accounts:
            key = account_id(account)
            yield key, template % (key, energy_json(account, first, first + count))

    def feed(self, first: int, stop: int, intervals_each: int = 1) -> Iterator[Message]:
        """Messages `first` to `stop` of the feed, which visits every account in turn."""
        while first < stop:
            step, account = divmod(first, self.accounts)
            accounts = range(account, min(self.accounts, account + stop - first))
            yield from self.readings(step * intervals_each, intervals_each, accounts)
            first += len(accounts)

    def messages_fed(self, account: int, stop: int) -> int:
        """How many of the feed's first `stop` messages are this account's."""
        return len(range(account, stop, self.accounts))


def _midnight(day: date) -> datetime:
    return datetime(day.year, day.month, day.day, tzinfo=NEW_YORK).astimezone(UTC)
