"""What last year's system peak sets: the capacity tag, and the peak period's demand."""

from collections.abc import Iterable

import numpy as np

from stream.ledger.market.market import Market
from stream.ledger.periods.customer import Customer
from stream.ledger.periods.portfolio import Portfolio
from stream.ledger.storage.shapes import PeakFacts
from stream.model.calendar import day_of, minute_text
from stream.model.columns import day_starts, days_of
from stream.model.errors import MissingInputError
from stream.model.events import Account
from stream.tariff.rge_hourly_2017 import has_metered_tag

Facts = dict[tuple[int, int], PeakFacts]
"""By the account's slot and the peak's minute."""


def capacity_tag(
    market: Market, terms: Account, year: int, facts: PeakFacts | None
) -> tuple[int, str]:
    """The tag of a capability year in micro-kW, and its source."""
    if (given := dict(terms.micro_ucap_kw).get(year)) is not None:
        return given, "given"
    peak = market.required_peak(year)
    if facts and facts.tag_micro_kw is not None and has_metered_tag(terms.start_day, year):
        return facts.tag_micro_kw, "metered"
    if terms.service_class is None:
        raise MissingInputError(
            f"profile: the {year} tag needs ucap_kw, an actual reading for "
            f"{minute_text(peak.start_minute)}, or a service_class with a profile"
        )
    return market.profile_peak_micro_kw(terms.service_class, peak), "profile"


def peak_period_demand_micro_kw(terms: Account, year: int, facts: PeakFacts | None) -> int:
    demand = dict(terms.micro_peak_period_kw).get(year, facts.demand_micro_kw if facts else None)
    if demand is None:
        raise MissingInputError(
            f"peak_period_demand: give it for {year}, or send the system peak of "
            f"{year - 1} and the readings of the period that holds it"
        )
    return demand


def peak_facts(portfolio: Portfolio, wanted: Iterable[tuple[Customer, int]]) -> Facts:
    """For each account and peak minute."""
    facts: Facts = {}
    unknown = []
    for customer, minute in dict.fromkeys(wanted):
        kept = (one for one in customer.history.peak_facts if one.peak_minute == minute)
        facts[customer.slot, minute] = found = next(kept, PeakFacts(0, None, None))
        if not found.peak_minute:
            found.peak_minute = minute
            unknown.append((customer, found))
    if unknown:
        _find_tags(portfolio, unknown)
        _find_demands(portfolio, unknown)
    return facts


def _find_tags(portfolio: Portfolio, unknown: list[tuple[Customer, PeakFacts]]) -> None:
    slots, minutes = np.array([(customer.slot, one.peak_minute) for customer, one in unknown]).T
    days = days_of(minutes)
    offset = minutes - day_starts(days)
    hour = portfolio.days.intervals(portfolio.days.open_days(slots, days), offset, offset + 60)
    hour = hour.at(hour.actual)
    micro_kwh = np.zeros(len(slots), object)
    np.add.at(micro_kwh, hour.place, hour.micro_kwh.astype(object))
    for place in (np.bincount(hour.place, hour.minutes) == 60).nonzero()[0].tolist():
        unknown[place][1].tag_micro_kw = micro_kwh[place]


def _find_demands(portfolio: Portfolio, unknown: list[tuple[Customer, PeakFacts]]) -> None:
    metered = []
    for customer, facts in unknown:
        span = customer.schedule.span_at(day_of(facts.peak_minute))
        if span and span.usage:
            facts.demand_micro_kw = span.usage.micro_demand_kw
        elif span and not span.provisional:
            metered.append((facts, (customer, span.start_day)))
    periods, rows = portfolio.periods, portfolio.period_rows([place for _, place in metered])
    places, rows = rows.nonzero()[0], rows[rows > 0]
    settled = periods.estimated[rows] | (periods.covered_minutes[rows] == periods.minutes(rows))
    for place, demand in zip(
        places[settled].tolist(), periods.demand_micro_kw[rows[settled]].tolist(), strict=True
    ):
        metered[place][0].demand_micro_kw = demand
