"""A billing period hour by hour."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from fractions import Fraction
from typing import Any

from stream.model import calendar
from stream.model import fields as check
from stream.model.decode_hours import hour_rules
from stream.model.determinants import registry
from stream.model.determinants.kinds import Sum
from stream.model.determinants.market_view import MarketFigures
from stream.model.events import DAY_AHEAD, FORWARD, PROFILE
from stream.model.exact import from_micro
from stream.model.time_of_use import time_period_by_hour, time_periods

Record = dict[str, Any]

_WORST_FIRST = ("estimate", "sender_estimate", "actual")


@dataclass(frozen=True)
class BilledHour:
    """A non-interval meter's hours have a price and a weight, and no kWh."""

    start: str
    intervals_kwh: list[str]
    quality: str | None
    usd_per_mwh: Fraction | None
    tou: str | None = None
    profile_kw: Fraction | None = None
    prices: Mapping[str, Fraction | None] = field(default_factory=dict)
    """By market, those that the bill's sums rest on. `usd_per_mwh` is the first."""

    @property
    def kwh(self) -> Fraction | None:
        return sum(map(Fraction, self.intervals_kwh), Fraction()) if self.intervals_kwh else None


def needs_market(record: Record) -> bool:
    """The hours topic has only day-ahead prices."""
    return record["rate"] == PROFILE or any(market != DAY_AHEAD for market in _markets(record))


def hours_of(record: Record, days: Iterable[Record], market: MarketFigures) -> list[BilledHour]:
    """`days` are messages of the hours topic. `needs_market` says whether the `market` is read."""
    by_day = {day["day"]: day for day in days}
    first, end = (date.fromisoformat(record[edge]) for edge in ("period_start", "period_end"))
    return [
        hour
        for day in range(first.toordinal(), end.toordinal())
        for hour in _day(record, day, by_day.get(calendar.day_text(day)), market)
        if hour.intervals_kwh or record["rate"] == PROFILE
    ]


def _day(
    record: Record, day: int, published: Record | None, market: MarketFigures
) -> list[BilledHour]:
    midnight, count = calendar.day_start(day), calendar.day_minutes(day) // 60
    unknown: list[Any] = [None] * count
    prices = names = weights = unknown
    by_market = {
        kind: _from_micros(market.prices(kind, record["zone"], day)) for kind in _markets(record)
    }
    if published and DAY_AHEAD in by_market:
        by_market[DAY_AHEAD] = [price and Fraction(price) for price in published["usd_per_mwh"]]
    if record["rate"] == PROFILE:
        prices = _from_micros(market.prices(FORWARD, record["zone"], day))
        weights = _from_micros(market.profile_micro_kw(record["service_class"], day) or unknown)
    elif published and by_market:
        prices = next(iter(by_market.values()))
    if rules := hour_rules("tou", record.get("tou", [])):
        listed = record.get("holidays", ())
        holidays = (
            listed
            if isinstance(listed, str)
            else tuple(check.day("", holiday) for holiday in listed)
        )
        names = [time_periods(rules)[place] for place in time_period_by_hour(rules, day, holidays)]
    metered = _intervals_by_hour(published["blocks"] if published else [], midnight)
    return [
        BilledHour(
            calendar.minute_text(midnight + 60 * hour),
            [kwh for kwh, _ in metered[hour]],
            min((quality for _, quality in metered[hour]), key=_WORST_FIRST.index, default=None),
            prices[hour],
            names[hour],
            weights[hour],
            {kind: by_hour[hour] for kind, by_hour in by_market.items()},
        )
        for hour in range(count)
    ]


def _markets(record: Record) -> list[str]:
    shown = (registry.DETERMINANTS.get(name) for line in record["lines"] for name in line["inputs"])
    needed = (part for declared in shown if declared for part in declared.needs())
    return sorted({part.price.kind for part in needed if isinstance(part, Sum) and part.price})


def _intervals_by_hour(blocks: list[Record], midnight: int) -> dict[int, list[tuple[str, str]]]:
    by_hour = defaultdict(list)
    for block in blocks:
        offset = int(datetime.fromisoformat(block["start"]).timestamp()) // 60 - midnight
        for index, kwh in enumerate(block["kwh"]):
            by_hour[(offset + index * block["minutes"]) // 60].append((kwh, block["quality"]))
    return by_hour


def _from_micros(micros: Iterable[int | None]) -> list[Fraction | None]:
    return [None if micro is None else from_micro(micro) for micro in micros]
