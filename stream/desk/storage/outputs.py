"""The fields of the workers' outputs that the desk computes with (docs/events.md)."""

from datetime import date, datetime
from functools import lru_cache
from typing import Annotated, Literal

from msgspec import Meta, Struct, json

from stream.model.calendar import month_of

Status = Literal["open", "held", "closed", "void"]
Count = Annotated[int, Meta(ge=0, lt=1 << 62)]


class Output(Struct, gc=False):
    schema: Literal[1]


class Nypa(Struct, gc=False):
    program: str
    allocation_kw: str | None = None
    ratio: str | None = None
    energy_share: str | None = None
    kwh: str | None = None


class Line(Struct, gc=False):
    code: str
    amount: str
    month: str | None = None


class Interval(Struct, gc=False):
    start: str
    minutes: Literal[5, 15, 30, 60]


class MonthPart(Struct, gc=False):
    month: str
    kwh: str | None = None
    energy: str | None = None


class Accrual(Output):
    account: str
    period_start: str
    period_end: str
    status: Status
    revision: Count = 0
    rate: str | None = None
    zone: str | None = None
    kwh: str | None = None
    estimated_kwh: str | None = None
    demand_kw: str | None = None
    nypa: Nypa | None = None
    lines: list[Line] = []
    total: str | None = None
    intervals_received: Count | None = None
    intervals_expected: Count | None = None
    intervals_unpriced: Count | None = None
    waiting_for: list[str] = []
    warnings: list[str] = []
    latest: Interval | None = None
    months: list[MonthPart] | None = None

    def __post_init__(self) -> None:
        if parse_day(self.period_start) >= parse_day(self.period_end):
            raise ValueError("the period has no days")
        if self.total is not None:
            cents(self.total)


class Charge(Output):
    account: str
    period_start: str
    revision: Count
    reason: str
    total: str


class Block(Struct):
    start: str
    minutes: Literal[5, 15, 30, 60]
    quality: str
    kwh: list[str | None]


class Hours(Output):
    account: str
    day: str
    blocks: list[Block]
    usd_per_mwh: list[str | None] | None = None
    demand_kw: str | None = None


class Reject(Output):
    reason: str
    at: str
    topic: str | None = None
    partition: int | None = None
    offset: int | None = None
    original: str | None = None
    original_base64: str | None = None
    truncated: bool = False


class Notice(Output):
    kind: str
    text: str
    at: str


class Load(Output):
    partition: Count
    zone: str
    day: str
    kwh: list[str | None]
    usd_per_mwh: list[str | None]


class PartitionStatus(Output):
    partition: Count
    partitions: Count
    at: str
    lag: Count | None = None
    newest_reading: str | None = None
    newest_price: str | None = None


class MeterStatus(Output):
    meter: str
    waiting: bool
    first_day: str | None = None
    last_day: str | None = None


decode_accrual = json.Decoder(Accrual).decode


def cents(money: str) -> int:
    if money[-3:-2] != ".":
        raise ValueError(f"{money!r} does not have two decimals")
    return int(money.replace(".", "", 1))


def watt_hours(kwh: str) -> int:
    if kwh[-4:-3] != ".":
        raise ValueError(f"{kwh!r} does not have three decimals")
    return int(kwh.replace(".", "", 1))


@lru_cache(maxsize=1 << 12)
def parse_day(text: str) -> int:
    return date.fromisoformat(text).toordinal()


@lru_cache(maxsize=1 << 16)
def parse_minute(text: str) -> int:
    return int(datetime.fromisoformat(text).timestamp()) // 60


@lru_cache(maxsize=1 << 12)
def parse_month(text: str) -> int:
    return month_of(parse_day(f"{text}-01"))
