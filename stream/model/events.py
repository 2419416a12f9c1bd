"""Validated events. `stream.model.decode` builds them; quantities are in millionths."""

from typing import Literal

from msgspec import Struct

from stream.model.exact import MICRO
from stream.model.ranking import Texts

HOURLY, PROFILE, RETAIL = "hourly", "profile", "retail"
BUILT_IN_RATES = (HOURLY, PROFILE, RETAIL)
RECHARGE_NY, POWER_FOR_JOBS = "recharge_ny", "power_for_jobs"
DAY_AHEAD, FORWARD = "day_ahead", "forward"
OFF_PEAK = "off_peak"
READINGS, USAGE, TERMS = "readings", "usage", "terms"
NERC = "nerc"
EACH_ADDER = "*"
"""As a line's code: one line for each of the month's adders, with its rate as `usd_per_kwh`."""

Holidays = str | tuple[int, ...]
"""NERC, or days."""
Per = Literal["period", "tou", "month"]


class Reading(Struct, frozen=True, gc=False):
    """Consecutive intervals of an account or of a meter. None is a gap."""

    account: str | None
    meter: str | None
    start_minute: int
    minutes: int
    micro_kwh: list[int | None]
    version: int = 0
    estimated: bool = False
    replace: Texts = ()
    faults: tuple[str, ...] = ()
    """Why some of the values that were sent are gaps here."""


class Register(Struct, frozen=True, gc=False):
    """Cumulative reads of an account or of a meter, `minutes` apart."""

    account: str | None
    meter: str | None
    start_minute: int
    minutes: int
    micro_reads: list[int | None]
    micro_multiplier: int = MICRO
    micro_rollover: int | None = None
    version: int = 0
    estimated: bool = False
    replace: Texts = ()
    faults: tuple[str, ...] = ()


class Usage(Struct, frozen=True, gc=False, omit_defaults=True):
    account: str
    start_day: int
    end_day: int
    micro_kwh: int | dict[str, int]
    micro_demand_kw: int | None = None
    version: int = 0
    estimated: bool = False
    replace: Texts = ()


class Close(Struct, frozen=True, gc=False):
    account: str
    start_day: int


class Withdrawal(Struct, frozen=True, gc=False):
    """The value "missing". For terms, the range is that in which they take effect."""

    what: str
    account: str | None
    meter: str | None
    start_minute: int
    end_minute: int
    version: int = 0
    replace: Texts = ()


class Allocation(Struct, frozen=True, gc=False):
    program: str
    micro_kw: int
    start_minute: int
    end_minute: int


class TouRule(Struct, frozen=True, gc=False, omit_defaults=True):
    name: str
    day_types: tuple[str, ...]
    from_hour: int
    to_hour: int
    months: tuple[int, ...] = ()
    """From 1. None means all."""


class MeterUse(Struct, frozen=True, gc=False):
    meter: str
    micro_multiplier: int
    start_minute: int
    end_minute: int


class Account(Struct, frozen=True, gc=False, omit_defaults=True):
    """One set of an account's terms. Stored as it is, so its field names are a format."""

    account: str
    rate: str
    start_day: int
    end_day: int
    service_class: str | None = None
    micro_volts: int | None = None
    micro_loss_factor: int | None = None
    zone: str = "GENESE"
    locality: str = "NYCA"
    cycle_day: int = 1
    read_days: tuple[int, ...] = ()
    demand_minutes: int = 15
    micro_ucap_kw: tuple[tuple[int, int], ...] = ()
    micro_peak_period_kw: tuple[tuple[int, int], ...] = ()
    nypa: tuple[Allocation, ...] = ()
    tou: tuple[TouRule, ...] = ()
    meters: tuple[MeterUse, ...] = ()
    effective_day: int | None = None
    version: int = 0
    replace: Texts = ()
    micro_parameters: tuple[tuple[str, int], ...] = ()
    demand_hours: tuple[TouRule, ...] = ()


class Price(Struct, frozen=True, gc=False):
    """Consecutive hours. A forward price includes its true-up."""

    market: str
    zone: str
    start_minute: int
    micro_usd_per_mwh: list[int | None]
    version: int = 0
    replace: Texts = ()


class Capacity(Struct, frozen=True, gc=False, tag="capacity"):
    month: int
    locality: str
    micro_monthly_price: int
    micro_spot_price: int
    micro_reserve: int
    micro_demand_curve_reserve: int
    micro_reserve_factor: int | None = None
    version: int = 0
    replace: Texts = ()


class Adders(Struct, frozen=True, gc=False, tag="adders"):
    month: int
    service_class: str
    micro_usd_per_kwh: dict[str, int]
    version: int = 0
    replace: Texts = ()


class Profile(Struct, frozen=True, gc=False, tag="profile"):
    service_class: str
    month_number: int
    day_type: str
    micro_kw: tuple[int, ...]
    version: int = 0
    replace: Texts = ()


class SystemPeak(Struct, frozen=True, gc=False, tag="system_peak"):
    start_minute: int
    micro_growth_factor: dict[str, int]
    version: int = 0
    replace: Texts = ()


class RateLine(Struct, frozen=True, gc=False):
    code: str
    formula: str
    per: Per
    tou: str | None
    source: str | None


class RateEdition(Struct, frozen=True, gc=False, tag="rate"):
    name: str
    lines: tuple[RateLine, ...]
    tou: tuple[TouRule, ...]
    holidays: Holidays
    micro_parameters: dict[str, int | None]
    series: tuple[str, ...]
    effective_day: int | None = None
    version: int = 0
    replace: Texts = ()


class Series(Struct, frozen=True, gc=False):
    """A value for each of some days."""

    name: str
    start_day: int
    end_day: int
    micro_value: int
    version: int = 0
    replace: Texts = ()


class SystemLoad(Struct, frozen=True, gc=False):
    """New York's load in consecutive hours: as it was, or as forecast on `issued_day`."""

    start_minute: int
    micro_mw: list[int | None]
    issued_day: int | None = None
    version: int = 0
    replace: Texts = ()


MeterEvent = Reading | Register | Usage | Close
MarketFigure = Capacity | Adders | Profile | SystemPeak | RateEdition
DatedFigure = Price | Series | SystemLoad
MarketEvent = DatedFigure | MarketFigure
Event = MeterEvent | Account | Withdrawal | MarketEvent


def route(event: Event) -> tuple[str, bytes]:
    """The topic that an event belongs on, without its prefix, and its key there."""
    if isinstance(event, Reading | Register | Withdrawal):
        of_terms = isinstance(event, Withdrawal) and event.what == TERMS
        return "accounts" if of_terms else "readings", (event.account or event.meter or "").encode()
    if isinstance(event, Usage | Close):
        return "readings", event.account.encode()
    if isinstance(event, Account):
        return "accounts", event.account.encode()
    return "prices", (event.zone if isinstance(event, Price) else type(event).__name__).encode()
