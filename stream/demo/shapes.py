"""Made-up but plausible loads and prices. One seed and one day always give the same values."""

import math
import random
from functools import lru_cache

from stream.model import calendar

WORKS, OFFICE, STEADY, HOME = "works", "office", "steady", "home"


def load_factor(shape: str, day_type: str, clock: float) -> float:
    """The share of a site's peak that it draws at a time of day, in hours."""
    daytime = _hump(clock, 13, 4.5)
    weekday = day_type == "weekday"
    if shape == WORKS:
        return 0.45 + min(1.0, 1.5 * daytime) * (0.5 if weekday else 0.12)
    if shape == OFFICE:
        return 0.3 + daytime * (0.65 if weekday else 0.15)
    if shape == HOME:
        return 0.3 + 0.3 * _hump(clock, 7.5 if weekday else 10, 2) + 0.65 * _hump(clock, 19, 2.5)
    return 0.8 + 0.15 * daytime


@lru_cache(maxsize=512)
def day_load_factors(seed: int, name: str, shape: str, day: int, minutes: int) -> list[float]:
    rng = random.Random(f"{seed}/{name}/{day}")
    level = 0.92 + 0.08 * _weather(seed, day)
    return [
        load_factor(shape, calendar.day_type(day), hour + minute / 60)
        * level
        * rng.uniform(0.96, 1.04)
        for hour in calendar.clock_hours(day)
        for minute in range(0, 60, minutes)
    ]


def day_ahead_usd_per_mwh(seed: int, day: int, zone_factor: float) -> list[float]:
    rng = random.Random(f"{seed}/price/{day}")
    scarcity = 1 + 2.5 * _weather(seed, day) ** 6
    return [
        round((22 + (usual - 22) * scarcity) * zone_factor * rng.uniform(0.94, 1.06), 2)
        for usual in forward_usd_per_mwh(day)
    ]


def forward_usd_per_mwh(day: int) -> list[float]:
    swing = 26 if calendar.day_type(day) == "weekday" else 14
    return [
        round(27 + swing * (0.5 * _hump(hour, 8, 2) + _hump(hour, 17.5, 3)), 2)
        for hour in calendar.clock_hours(day)
    ]


def _weather(seed: int, day: int) -> float:
    """A day's weather, from 0, mild, to 1, harsh. It lifts load and price together."""
    return random.Random(f"{seed}/weather/{day}").random()


def _hump(clock: float, centre: float, width: float) -> float:
    return math.exp(-(((clock - centre) / width) ** 2) / 2)
