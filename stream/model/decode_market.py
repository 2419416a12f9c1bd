"""Builds the events of the prices topic."""

import re

from stream.model import fields as check
from stream.model.calendar import DAY_TYPES, day_start
from stream.model.errors import EventError
from stream.model.events import (
    DAY_AHEAD,
    FORWARD,
    Adders,
    Capacity,
    Price,
    Profile,
    SystemLoad,
    SystemPeak,
)
from stream.model.fields import Fields
from stream.model.limits import (
    MAX_ACCOUNT_ENTRIES,
    MAX_AVERAGE_KW,
    MAX_FORECAST_DAYS,
    MAX_SYSTEM_MW,
    MAX_USD_PER_MWH,
)

MAX_USD_PER_KW_MONTH = 1_000
MAX_USD_PER_KWH = 100
MAX_ADDERS = 20

_EVERY = frozenset({"type", "version", "replace"})
_PRICE = _EVERY | {"market", "zone", "start", "usd_per_mwh", "true_up"}
_RESERVES = {"reserve", "demand_curve_reserve", "reserve_factor"}
_CAPACITY = _EVERY | _RESERVES | {"month", "locality", "monthly_price", "spot_price"}
_ADDERS = _EVERY | {"month", "service_class", "usd_per_kwh"}
_PROFILE = _EVERY | {"service_class", "month", "day_type", "kw"}
_SYSTEM_PEAK = _EVERY | {"start", "growth_factor"}
_SYSTEM_LOAD = _EVERY | {"start", "mw"}
_ADDER_NAME = re.compile(r"[a-z][a-z0-9_]{0,39}")
_OTHER_LINES = ("energy", "ucap", "demand_curve_reserve", "additional_ucap")


def price(fields: Fields) -> Price:
    check.mapping("price", fields, _PRICE)
    market = check.choice("market", _or(fields, "market", DAY_AHEAD), (DAY_AHEAD, FORWARD))
    true_up = _usd_per_mwh("true_up", _or(fields, "true_up", 0))
    if true_up and market != FORWARD:
        raise EventError("true_up applies to forward prices only")
    hours = _hours(fields, "usd_per_mwh")
    return Price(
        market,
        check.identifier("zone", _or(fields, "zone", "GENESE")),
        check.minute("start", fields.get("start"), 60),
        [None if hour is None else _usd_per_mwh("usd_per_mwh", hour) + true_up for hour in hours],
        check.version(fields),
        check.replace(fields),
    )


def capacity(fields: Fields) -> Capacity:
    check.mapping("capacity", fields, _CAPACITY)
    factor = fields.get("reserve_factor")
    return Capacity(
        check.month("month", fields.get("month")),
        check.identifier("locality", _or(fields, "locality", "NYCA")),
        check.number("monthly_price", fields.get("monthly_price"), 0, MAX_USD_PER_KW_MONTH),
        check.number("spot_price", fields.get("spot_price"), 0, MAX_USD_PER_KW_MONTH),
        check.fraction("reserve", fields.get("reserve")),
        check.fraction("demand_curve_reserve", fields.get("demand_curve_reserve")),
        None if factor is None else check.number("reserve_factor", factor, 0, 2),
        check.version(fields),
        check.replace(fields),
    )


def adders(fields: Fields) -> Adders:
    check.mapping("adders", fields, _ADDERS)
    rates = check.mapping("usd_per_kwh", fields.get("usd_per_kwh"))
    if len(rates) > MAX_ADDERS:
        raise EventError(f"usd_per_kwh names more than {MAX_ADDERS} adders")
    for name in rates:
        if type(name) is not str or not _ADDER_NAME.fullmatch(name) or name in _OTHER_LINES:
            raise check.refusal("usd_per_kwh", name, "cannot name an adder, as ancillary does")
    return Adders(
        check.month("month", fields.get("month")),
        check.identifier("service_class", fields.get("service_class")),
        {
            name: check.number(f"usd_per_kwh.{name}", rate, -MAX_USD_PER_KWH, MAX_USD_PER_KWH)
            for name, rate in sorted(rates.items())
        },
        check.version(fields),
        check.replace(fields),
    )


def profile(fields: Fields) -> Profile:
    check.mapping("profile", fields, _PROFILE)
    hours = check.sequence("kw", fields.get("kw"))
    if len(hours) != 24:
        raise EventError(f"kw has {len(hours)} values and needs 24")
    return Profile(
        check.identifier("service_class", fields.get("service_class")),
        check.whole("month", fields.get("month"), 1, 12),
        check.choice("day_type", fields.get("day_type"), DAY_TYPES),
        tuple(check.number(f"kw[{hour}]", kw, 0, MAX_AVERAGE_KW) for hour, kw in enumerate(hours)),
        check.version(fields),
        check.replace(fields),
    )


def system_peak(fields: Fields) -> SystemPeak:
    check.mapping("system_peak", fields, _SYSTEM_PEAK)
    growth = check.mapping("growth_factor", _or(fields, "growth_factor", {}))
    if len(growth) > MAX_ACCOUNT_ENTRIES:
        raise EventError(f"growth_factor names more than {MAX_ACCOUNT_ENTRIES} classes")
    return SystemPeak(
        check.minute("start", fields.get("start"), 60),
        {
            check.identifier("growth_factor", name): check.positive(
                f"growth_factor.{name}", factor, 10
            )
            for name, factor in growth.items()
        },
        check.version(fields),
        check.replace(fields),
    )


def system_load(fields: Fields) -> SystemLoad:
    return _load(check.mapping("system_load", fields, _SYSTEM_LOAD), None)


def load_forecast(fields: Fields) -> SystemLoad:
    check.mapping("load_forecast", fields, _SYSTEM_LOAD | {"issued"})
    load = _load(fields, issued_day := check.day("issued", fields.get("issued")))
    first, end = day_start(issued_day + 1), day_start(issued_day + 1 + MAX_FORECAST_DAYS)
    if not first <= load.start_minute <= end - 60 * len(load.micro_mw):
        raise EventError(f"a forecast is of the {MAX_FORECAST_DAYS} days after it is issued")
    return load


def _load(fields: Fields, issued_day: int | None) -> SystemLoad:
    hours = _hours(fields, "mw")
    return SystemLoad(
        check.minute("start", fields.get("start"), 60),
        [None if hour is None else check.number("mw", hour, 0, MAX_SYSTEM_MW) for hour in hours],
        issued_day,
        check.version(fields),
        check.replace(fields),
    )


def _hours(fields: Fields, name: str) -> list[object]:
    sent = fields.get(name, [])
    if hours := check.sequence(name, sent) if isinstance(sent, list) else [sent]:
        return hours
    raise EventError(f"{name} is missing")


def _or(fields: Fields, name: str, default: object) -> object:
    return default if fields.get(name) is None else fields[name]


def _usd_per_mwh(name: str, value: object) -> int:
    return check.number(name, value, -MAX_USD_PER_MWH, MAX_USD_PER_MWH)
