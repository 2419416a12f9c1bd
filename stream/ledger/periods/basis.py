"""How a period's intervals are summed under a user's rate, which may change at any time.

A period keeps the basis of its sums, so they stay sound until `planning.py` counts them again.
"""

from functools import lru_cache

from stream.ledger.market.market import Market
from stream.ledger.periods.schedule import Span
from stream.ledger.storage.shapes import Basis
from stream.model.calendar import months_of
from stream.model.events import DAY_AHEAD, TouRule
from stream.tariff.lines import PRICED, Rate
from stream.tariff.time_of_use import time_period_by_hour, time_periods


def rate_of(market: Market, span: Span) -> Rate:
    return market.rates.of_period(span.terms.rate, span.start_day)


@lru_cache(maxsize=4096)
def basis_of(rate: Rate, accounts_tou: tuple[TouRule, ...]) -> Basis:
    tou = rate.tou or accounts_tou
    priced = {line.tou for line in rate.lines if not PRICED.isdisjoint(line.needs)}
    places = (at for at, name in enumerate(time_periods(tou)) if priced & {None, name})
    is_timed = not rate.needs.isdisjoint(("hours", "flat_cost_usd"))
    return Basis(tou, rate.holidays, tuple(places), is_timed)


def elapsed(market: Market, basis: Basis, span: Span) -> tuple[list[int], list[int], int]:
    """By cell, the whole period's minutes and their flat cost; and how many hours lack a price."""
    months, count = months_of(span.start_day, span.end_day), len(time_periods(basis.tou))
    minutes, flat_cost, unpriced = [0] * (count * len(months)), [0] * (count * len(months)), 0
    for month, (_, first_day, end_day) in enumerate(months):
        for day in range(first_day, end_day):
            prices = market.prices(DAY_AHEAD, span.terms.zone, day)
            places = time_period_by_hour(basis.tou, day, basis.holidays)
            for tou, price in zip(places, prices, strict=True):
                minutes[month * count + tou] += 60
                if tou in basis.priced:
                    flat_cost[month * count + tou] += 60 * (price or 0)
                    unpriced += price is None
    return minutes, flat_cost, unpriced
