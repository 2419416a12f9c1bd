"""Every name that a formula may use.

Which sums a period keeps, what a market event reprices, what a period waits for, what `explain`
shows, which rates are refused and the table in docs/rates.md all follow from these declarations.
Code refers to a determinant by its constant, and never by its name.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import partial
from operator import attrgetter
from typing import TypeVar

from stream.model import events
from stream.model.determinants import account_view
from stream.model.determinants.account_view import AccountView
from stream.model.determinants.kinds import (
    Allotted,
    Amounts,
    Channel,
    Dated,
    Derived,
    Determinant,
    Earlier,
    MarketSource,
    Max,
    Split,
    Spread,
    Sum,
    Term,
    Unit,
)
from stream.model.determinants.market_view import MarketView
from stream.model.events import EACH_ADDER, Capacity
from stream.model.exact import MICRO, from_micro
from stream.model.syntax import summed_codes

AnyKind = TypeVar("AnyKind", bound=Determinant)

DETERMINANTS: dict[str, Determinant] = {}
"""By name. Where a line lacks several, it waits for the one that is declared first."""


def declare(determinant: AnyKind) -> AnyKind:
    if isinstance(determinant, Derived):
        determinant = bound(determinant, DETERMINANTS)  # type: ignore[assignment]
    DETERMINANTS[determinant.name] = determinant
    return determinant


def bound(derived: Derived, known: Mapping[str, Determinant]) -> Derived:
    return replace(derived, names={name: known[name] for name in derived.names_in_formula()})


# Sources. Where several change a bill at once, its revision names the first of them.
_zone, _class = attrgetter("zone"), attrgetter("service_class")
RATE = MarketSource("rate", "rate", "the rate", attrgetter("rate"))
DAY_AHEAD = MarketSource(events.DAY_AHEAD, "price", "day-ahead prices", _zone)
SYSTEM_PEAK = MarketSource("system_peak", "system_peak", "the system peak", lambda _: "")
CAPACITY = MarketSource("capacity", "capacity", "capacity prices", attrgetter("locality"))
ADDERS = MarketSource("adders", "adders", "adders", _class)
FORWARD = MarketSource(events.FORWARD, "price", "forward prices", _zone)
SERIES = MarketSource("series", "series", "a series", lambda _: None)
PROFILE = MarketSource("profile", "profile", "the class profile", _class)
FIRST_ADDERS = MarketSource("first_adders", "adders", "adders", _class)
"""A class's first month of adders, after which a month with none is warned of."""
SOURCES = (RATE, DAY_AHEAD, SYSTEM_PEAK, CAPACITY, ADDERS, FORWARD, SERIES, PROFILE, FIRST_ADDERS)

_KWH, _KW, _USD = Unit("kWh", 3), Unit("kW", 3), Unit("$", 2)
_HOURS, _DAYS, _RATIO, _NUMBER = Unit("hours", 0), Unit("days", 0), Unit("ratio", 6), Unit("", 6)
_USD_PER_KW, _USD_PER_KW_MONTH = Unit("$/kW", 6), Unit("$/kW-month", 6)
_USD_PER_KWH, _USD_PER_MWH = Unit("$/kWh", 6), Unit("$/MWh", 6)

# fmt: off
# From the intervals.
KWH = declare(Sum(
    "kwh", _KWH, "Energy in the line's hours, estimates included",
    Channel.MICRO_KWH, is_reserved=True,
))
COST_USD = declare(Sum(
    "cost_usd", _USD, "Each hour's kWh at its day-ahead price, before losses",
    Channel.MICRO_KWH, sources=(DAY_AHEAD,), is_reserved=True,
))
HOURS = declare(Sum(
    "hours", _HOURS, "The line's elapsed hours. In an accrual, those received",
    Channel.MINUTES, is_reserved=True,
))
FLAT_COST_USD = declare(Sum(
    "flat_cost_usd", _USD_PER_KW, "What a flat 1 kW costs in those hours, at day-ahead prices",
    Channel.MINUTES, sources=(DAY_AHEAD,), is_reserved=True,
))
DEMAND_KW = declare(Max("demand_kw", _KW, "The period's billing demand", is_reserved=True))

# From the class profile: PSC 19 leaf 160.26.1.1.
PROFILED_KWH = declare(Spread(
    "profiled_kwh", _KWH, "The part of the period's kWh that the class profile puts in the month",
    KWH, MarketView.profile_shares, per="month", sources=(PROFILE,),
))
WEIGHTED_FORWARD_PRICE = declare(Dated(
    "weighted_forward_price", _USD_PER_MWH, "The forward price, weighted by the class profile",
    MarketView.weighted_forward_price, per="tou", sources=(FORWARD, PROFILE),
))

# From the calendar.
DAYS = declare(Dated(
    "days", _DAYS, "Days of the period or of its month, whatever the `tou`",
    MarketView.days, is_reserved=True,
))
CYCLE_DAYS = declare(Dated(
    "cycle_days", _DAYS, "Days of the whole cycle, or of a usage total",
    lambda view, _: Fraction(view.setting.cycle_days), is_reserved=True,
))


def _of_capacity(name: str, unit: Unit, about: str, micro: Callable[[Capacity], int]) -> Dated:
    return Dated(
        name, unit, about, lambda view, scope: from_micro(micro(view.capacity(scope))),
        per="month", sources=(CAPACITY,), is_reserved=True,
    )


# From the month's `capacity` event, and last year's system peak.
declare(_of_capacity(
    "monthly_price", _USD_PER_KW_MONTH, "The monthly capacity auction's price",
    lambda capacity: capacity.micro_monthly_price,
))
declare(_of_capacity(
    "spot_price", _USD_PER_KW_MONTH, "The spot capacity auction's price",
    lambda capacity: capacity.micro_spot_price,
))
declare(_of_capacity(
    "reserve", _RATIO, "The reserve requirement", lambda capacity: capacity.micro_reserve,
))
declare(_of_capacity(
    "demand_curve_reserve", _RATIO, "The further reserve that the demand curve buys",
    lambda capacity: capacity.micro_demand_curve_reserve,
))
declare(Dated(
    "reserve_factor", _RATIO, "The reserve term of leaf 204.6: as given, or 1 + `reserve`",
    MarketView.reserve_factor, per="month", sources=(CAPACITY,),
))
declare(Dated(
    "profile_peak_kw", _KW._replace(places=6), "The class profile in the system peak hour",
    MarketView.profile_peak_kw, per="month", sources=(SYSTEM_PEAK, PROFILE),
))
declare(Dated(
    "growth_factor", _RATIO, "The class's growth since that hour",
    MarketView.growth_factor, per="month", sources=(SYSTEM_PEAK,),
))
declare(Dated(
    "profile_month_kwh", _KWH._replace(places=6), "The class profile over the calendar month",
    MarketView.profile_month_kwh, per="month", sources=(PROFILE,),
))
ADDER = declare(Dated(
    "usd_per_kwh", _USD_PER_KWH, 'On the line with `code = "*"`, each adder',
    lambda view, scope: from_micro(view.adders(scope)[scope.adder or ""]),
    per="month", sources=(ADDERS, FIRST_ADDERS),
))

# From the account.
LOSS_FACTOR = declare(Term(
    "loss_factor", _RATIO, "From the account's `volts` or `loss_factor`. A leaf has a default",
    AccountView.loss_factor, asks_for="volts or a loss factor", is_reserved=True,
))
TAG_KW = declare(Earlier(
    "tag_kw", _KW, "The capacity tag: given, metered in the system peak hour, or the profile's",
    AccountView.tag, account_view.lacks_tag, asks_for="a capacity tag",
    per="month", sources=(SYSTEM_PEAK, PROFILE), is_reserved=True,
))
PEAK_PERIOD_DEMAND_KW = declare(Earlier(
    "peak_period_demand_kw", _KW, "Billing demand of the period that holds the system peak hour",
    AccountView.peak_period_demand, account_view.lacks_peak_period_demand,
    per="month", sources=(SYSTEM_PEAK,), is_offered=False,
))

# NYPA's split: the clauses of PSC 15 leaf 163.5.31. PSC 20 leaf 175 has the same arithmetic.
ALLOCATION_KW = declare(Allotted(
    "allocation_kw", _KW, "An allocation", "micro_kw", MICRO, is_offered=False,
))
ALLOCATION_HOURS = declare(Allotted(
    "allocation_hours", _HOURS, "Its hours in the period", "served_hours", is_offered=False,
))
PERIOD_HOURS = declare(Allotted(
    "period_hours", _HOURS, "The period's hours", "whole_hours", is_offered=False,
))
RATIO = declare(Split(
    "ratio", _RATIO, "NYPA's Billing Determinant Ratio (clause 1), by the last allocation in force",
    "allocation_kw / MAX(demand_kw, allocation_kw)",
))
ENERGY_SHARE = declare(Split(
    "energy_share", _RATIO, "NYPA's share of the energy: each allocation's, prorated (clause 6)",
    f"({RATIO.formula}) * allocation_hours / period_hours", over="each", is_reserved=True,
))
# Reading: NYPA supplies at most the whole capacity, so the ratio is capped at 1.
CAPACITY_RATIO = declare(Split(
    "capacity_ratio", _RATIO, "NYPA's share of the capacity, under ReCharge NY (clause 5)",
    "allocation_kw / MAX(peak_period_demand_kw, allocation_kw)",
    over="last_if_it_splits_capacity", per="month", is_reserved=True,
))
NYPA_DEMAND_KW = declare(Derived(
    "nypa_demand_kw", _KW, "NYPA's demand (clause 2)", "ratio * demand_kw",
))
NYPA_KWH = declare(Derived("nypa_kwh", _KWH, "NYPA's energy (clause 3)", "kwh * energy_share"))
# Clauses 2 and 4 leave the rest to the supplier. Reading: lines price that balance.
BALANCE_DEMAND_KW = declare(Derived(
    "balance_demand_kw", _KW, "The supplier's demand", "demand_kw - nypa_demand_kw",
))
BALANCE_KWH = declare(Derived(
    "balance_kwh", _KWH, "The supplier's energy", "kwh * (1 - energy_share)", is_reserved=True,
))
declare(Derived(
    "balance_cost_usd", _USD, "What that costs at day-ahead prices, before losses",
    "cost_usd * (1 - energy_share)", is_reserved=True,
))
PRINTED_BALANCE_DEMAND_KW = declare(Derived(
    "printed_balance_demand_kw", _KW, "The printed whole less NYPA's printed part",
    BALANCE_DEMAND_KW.formula, from_printed=True, is_offered=False,
))
PRINTED_BALANCE_KWH = declare(Derived(
    "printed_balance_kwh", _KWH, "The printed whole less NYPA's printed part",
    "kwh - nypa_kwh", from_printed=True, is_offered=False,
))
SPLIT = (
    RATIO, NYPA_DEMAND_KW, BALANCE_DEMAND_KW, ENERGY_SHARE, NYPA_KWH, BALANCE_KWH, CAPACITY_RATIO,
)

declare(Amounts("subtotal", _USD, "The rounded amounts of all lines above", is_reserved=True))
# fmt: on


def parameter(name: str, default: int | None) -> Term:
    get = partial(AccountView.parameter, name=name, default=default)
    return Term(name, _NUMBER, "A parameter", get)


def series(name: str) -> Dated:
    source = replace(SERIES, about=f"the series {name}", subject=lambda _: name)
    get = partial(MarketView.mean, series=name)
    return Dated(name, _NUMBER, "A series' mean over the line's days", get, sources=(source,))


def meaning(name: str, code: str, own: Mapping[str, Determinant]) -> Determinant | None:
    """Of a name on a line of a user's rate. This is the one place where names are looked up.

    The rate's `own` win, so that a new declaration breaks no rate. An adder's is the exception.
    """
    if name == ADDER.name:
        return ADDER if code == EACH_ADDER else own.get(name)
    if codes := summed_codes(name):
        return Amounts(name, _USD, "The rounded amounts of those lines above", tuple(codes))
    declared = DETERMINANTS.get(name)
    return own.get(name) or (declared if declared and declared.is_offered else None)


def own_names(
    micro_parameters: Mapping[str, int | None], series_names: tuple[str, ...]
) -> dict[str, Determinant]:
    parameters = {name: parameter(name, default) for name, default in micro_parameters.items()}
    return {**parameters, **{name: series(name) for name in series_names}}
