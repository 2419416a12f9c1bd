"""Builds an account's terms."""

import sys
from collections.abc import Callable
from functools import partial
from itertools import combinations, pairwise
from typing import Any, TypeVar

from stream.model import fields as check
from stream.model.calendar import FOREVER_DAY, day_start
from stream.model.decode_hours import hour_rules
from stream.model.decode_meter import MAX_MULTIPLIER
from stream.model.decode_rate import parameters
from stream.model.errors import EventError
from stream.model.events import (
    BUILT_IN_RATES,
    HOURLY,
    POWER_FOR_JOBS,
    PROFILE,
    RECHARGE_NY,
    RETAIL,
    Account,
    Allocation,
    MeterUse,
)
from stream.model.exact import MICRO
from stream.model.fields import Fields
from stream.model.limits import (
    FIRST_YEAR,
    LAST_YEAR,
    MAX_ACCOUNT_ENTRIES,
    MAX_AVERAGE_KW,
    MAX_PERIOD_DAYS,
    MAX_READ_DATES,
)

Entry = TypeVar("Entry")

_ACCOUNT = frozenset(
    {"type", "account", "version", "effective", "start", "end", "cycle_day", "read_dates"}
    | {"rate", "service_class", "volts", "loss_factor", "zone", "locality", "tou", "meters"}
    | {"demand_minutes", "ucap_kw", "peak_period_demand_kw", "nypa", "replace"}
    | {"parameters", "demand_hours"}
)
_ALLOCATION = frozenset({"program", "kw", "start", "end"})
_METER = frozenset({"meter", "multiplier", "start", "end"})


def account(sent: Fields) -> Account:
    fields = check.given("account", sent, _ACCOUNT)

    def optional(name: str, parse: Callable[..., Entry], *limits: int) -> Entry | None:
        return parse(name, fields[name], *limits) if name in fields else None

    terms = Account(
        account=check.identifier("account", fields.get("account")),
        rate=_shared_name("rate", fields.get("rate")),
        start_day=check.day("start", fields.get("start")),
        end_day=optional("end", check.day) or FOREVER_DAY,
        service_class=optional("service_class", _shared_name),
        micro_volts=optional("volts", check.positive, 1_000_000),
        micro_loss_factor=optional("loss_factor", check.fraction),
        zone=optional("zone", _shared_name) or "GENESE",
        locality=optional("locality", _shared_name) or "NYCA",
        cycle_day=optional("cycle_day", check.whole, 1, 31) or 1,
        read_days=optional("read_dates", _read_days) or (),
        demand_minutes=optional("demand_minutes", _demand_minutes) or 15,
        micro_ucap_kw=optional("ucap_kw", _kw_by_year) or (),
        micro_peak_period_kw=optional("peak_period_demand_kw", _kw_by_year) or (),
        nypa=_entries("nypa", fields, _ALLOCATION, _allocation),
        tou=optional("tou", hour_rules) or (),
        meters=_entries("meters", fields, _METER, _meter_use),
        effective_day=optional("effective", check.day),
        version=check.version(fields),
        replace=check.replace(fields),
        micro_parameters=optional("parameters", _parameters) or (),
        demand_hours=optional("demand_hours", partial(hour_rules, are_named=False)) or (),
    )
    _check_together(terms)
    return terms


def _check_together(terms: Account) -> None:
    if terms.end_day <= terms.start_day:
        raise EventError("end is not after start")
    if terms.rate == HOURLY and terms.micro_volts is None and terms.micro_loss_factor is None:
        raise EventError("the hourly rate needs volts or loss_factor")
    if terms.rate == PROFILE and terms.service_class is None:
        raise EventError("the profile rate needs service_class")
    if terms.tou and terms.rate in (HOURLY, RETAIL):
        raise EventError("tou applies to the profile rate only, or to a rate of your own")
    if terms.rate not in BUILT_IN_RATES and terms.rate.strip().lower() in BUILT_IN_RATES:
        raise check.refusal("rate", terms.rate, f"is not one of {', '.join(BUILT_IN_RATES)}")
    if any(_overlap(*pair) for pair in combinations(terms.nypa, 2)):
        raise EventError("nypa: two allocations overlap")
    for use, other in combinations(terms.meters, 2):
        if use.meter == other.meter and _overlap(use, other):
            raise EventError(f"meters: {check.shown(use.meter)} is listed twice for the same time")
    for rule, rival in combinations(terms.tou, 2):
        same_hours = rule.from_hour < rival.to_hour and rival.from_hour < rule.to_hour
        same_months = not (rule.months and rival.months) or set(rule.months) & set(rival.months)
        if same_hours and same_months and set(rule.day_types) & set(rival.day_types):
            raise EventError(f"tou: {check.shown(rule.name)} overlaps {check.shown(rival.name)}")


def _overlap(one: Allocation | MeterUse, other: Allocation | MeterUse) -> bool:
    return one.start_minute < other.end_minute and other.start_minute < one.end_minute


def _entries(
    name: str, fields: Fields, allowed: frozenset[str], build: Callable[[str, Fields], Entry]
) -> tuple[Entry, ...]:
    if name not in fields:
        return ()
    return tuple(
        build(f"{name}[{index}]", check.given(f"{name}[{index}]", entry, allowed))
        for index, entry in enumerate(check.sequence(name, fields[name], MAX_ACCOUNT_ENTRIES))
    )


def _shared_name(name: str, value: object) -> str:
    return sys.intern(check.identifier(name, value))


def _parameters(name: str, value: object) -> tuple[tuple[str, int], ...]:
    given = parameters(name, value).items()
    return tuple((sys.intern(key), micro) for key, micro in given if micro is not None)


def _demand_minutes(name: str, value: object) -> int:
    return check.choice(name, check.whole(name, value, 0, 10**9), (15, 30, 60))


def _read_days(name: str, value: object) -> tuple[int, ...]:
    days = sorted({check.day(name, entry) for entry in check.sequence(name, value, MAX_READ_DATES)})
    if any(later - earlier > MAX_PERIOD_DAYS for earlier, later in pairwise(days)):
        raise EventError(f"{name}: two dates are more than {MAX_PERIOD_DAYS} days apart")
    return tuple(days)


def _kw_by_year(name: str, value: object) -> tuple[tuple[int, int], ...]:
    by_year = {
        check.whole(f"{name}'s year", year, FIRST_YEAR - 1, LAST_YEAR): kw
        for year, kw in check.mapping(name, value).items()
        if kw is not None
    }
    return tuple(
        (year, check.number(f"{name}.{year}", by_year[year], 0, MAX_AVERAGE_KW))
        for year in sorted(by_year)
    )


def _minute_range(name: str, fields: Fields) -> tuple[int, int]:
    start: Any = fields.get("start")
    end: Any = fields.get("end")
    start = 0 if start is None else check.date_or_time(f"{name}.start", start)
    end = day_start(FOREVER_DAY) if end is None else check.date_or_time(f"{name}.end", end)
    if end <= start:
        raise EventError(f"{name}: end is not after start")
    return start, end


def _allocation(name: str, fields: Fields) -> Allocation:
    return Allocation(
        check.choice(f"{name}.program", fields.get("program"), (RECHARGE_NY, POWER_FOR_JOBS)),
        check.positive(f"{name}.kw", fields.get("kw"), MAX_AVERAGE_KW),
        *_minute_range(name, fields),
    )


def _meter_use(name: str, fields: Fields) -> MeterUse:
    micro_multiplier = MICRO
    if "multiplier" in fields:
        micro_multiplier = check.positive(
            f"{name}.multiplier", fields["multiplier"], MAX_MULTIPLIER
        )
    meter = check.identifier(f"{name}.meter", fields.get("meter"))
    return MeterUse(meter, micro_multiplier, *_minute_range(name, fields))
