"""The shape of every output. docs/events.md describes the fields.

A field that is UNSET, or equal to its default, is not printed. The ledger fills in figures and
dates as text. A reader may decode them as `Decimal` and `date`, as `Totals` does.
"""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import Any, Generic, TypeVar

from msgspec import Struct, UnsetType

Figure = TypeVar("Figure")
Date = TypeVar("Date")

OPEN, HELD, CLOSED, VOID = "open", "held", "closed", "void"


class Shape(Struct, gc=False, omit_defaults=True):
    pass


class Served(Shape):
    kw: str
    hours: int


class Nypa(Shape, Generic[Figure]):
    program: str
    allocation_kw: Figure
    ratio: Figure
    energy_share: Figure
    capacity_ratio: Figure | None
    demand_kw: Figure
    balance_demand_kw: Figure
    kwh: Figure
    balance_kwh: Figure
    allocations: list[Served] | None = None


class Latest(Shape, Generic[Figure]):
    start: str
    minutes: int
    kwh: Figure


class Tag(Shape, Generic[Figure]):
    kw: Figure
    source: str


class Month(Shape, Generic[Figure]):
    month: str
    kwh: Figure
    energy: Figure | None


class Amount(Shape, Generic[Figure]):
    code: str
    amount: Figure
    month: str | None = None
    tou: str | None = None


class Accrual(Shape, Generic[Figure, Date]):
    schema: int
    account: str
    period_start: Date
    period_end: Date
    rate: str | None
    zone: str | None
    service_class: str | None
    status: str
    revision: int
    intervals_received: int
    intervals_expected: int
    intervals_unpriced: int
    latest: Latest[Figure] | None
    kwh: Figure | None
    estimated_kwh: Figure | None
    demand_kw: Figure | None
    nypa: Nypa[Figure] | None
    lines: Sequence[Amount[Figure]]
    total: Figure | None
    tag: Tag[Figure] | None
    months: Sequence[Month[Figure]] | None
    waiting_for: Sequence[str]
    warnings: Sequence[str]
    empty_until: Sequence[Date] | None = None
    locality: str | None = None
    loss_factor: Figure | None = None
    waits: Sequence[dict[str, str]] | None = None


Totals = Accrual[Decimal, date]


class ChargeLine(Shape):
    code: str
    month: str | UnsetType
    tou: str | UnsetType
    leaf: str
    amount: str
    inputs: dict[str, str | int | None]
    formula: str | None = None
    precise_inputs: dict[str, str] | None = None


class Charge(Shape, kw_only=True):
    """The fields with no default are its figures. Their order is part of every stored digest."""

    schema: int | None = None
    id: str | None = None
    revision: int | None = None
    supersedes: str | None = ""
    reason: str | None = None
    account: str
    period_start: str
    period_end: str
    rate: str | None
    zone: str | None
    service_class: str | None
    tou: list[dict[str, Any]] | UnsetType
    holidays: str | list[str] | None = None
    kwh: str
    estimated_kwh: str
    demand_kw: str | None
    nypa: Nypa[str] | None
    lines: list[ChargeLine]
    total: str
    warnings: Sequence[str]
    adjustment: str | None = None


class Block(Shape):
    start: str
    minutes: int
    quality: str
    kwh: list[str]


class Hours(Shape):
    schema: int
    account: str
    day: str
    zone: str
    demand_kw: str | None
    blocks: list[Block]
    usd_per_mwh: list[str | None]


class LoadStatus(Shape):
    schema: int
    kind: str
    partition: int
    zone: str
    day: str
    start: str
    kwh: list[str | None]
    usd_per_mwh: list[str | None]


class PartitionStatus(Shape):
    schema: int
    kind: str
    partition: int
    partitions: int
    at: str
    lag: int
    accounts: int
    held: int
    newest_reading: str | None
    newest_price: str | None


class MeterStatus(Shape):
    schema: int
    kind: str
    meter: str
    waiting: bool
    first_day: str
    last_day: str


class Outlook(Shape):
    day: str
    alert: bool | None
    hours: list[int]
    forecast_mw: str | None
    forecast_issued: str | None
    threshold_mw: str
    peak_so_far_mw: str | None
    peak_so_far_start: str | None
    days_missing: int


class HourLoad(Shape):
    start: str
    mw: str


class Summer(Shape):
    schema: int
    kind: str
    year: int
    outlooks: list[Outlook]
    day_peaks: list[HourLoad]
    leading: HourLoad | None
    system_peak: str | None


class CapacityPrices(Shape):
    schema: int
    kind: str
    locality: str
    month: str
    monthly_price: str
    spot_price: str
    reserve: str
    demand_curve_reserve: str


class PeakAlert(Shape):
    schema: int
    kind: str
    start: str
    end: str
    text: str
    outlook: Outlook
