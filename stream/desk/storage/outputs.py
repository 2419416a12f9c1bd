"""The fields of the workers' outputs that the desk computes with (docs/events.md)."""

import re
from collections.abc import Sequence
from datetime import date, datetime
from functools import lru_cache
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta, Struct, json

from stream.model.calendar import month_of
from stream.model.columns import Column, objects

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
    waiting_for: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    latest: Interval | None = None
    months: list[MonthPart] | None = None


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
    return _units(money, 2)


def units(figures: Sequence[str], places: int) -> Column:
    """Each in units of its last place. Where all are small, sums of them fit 64 bits too."""
    joined = " ".join([*figures, ""])
    if re.fullmatch(rf"(?:-?[0-9]{{1,12}}+\.[0-9]{{{places}}} )*+", joined):
        found = np.fromstring(joined.replace(".", ""), np.int64, sep=" ")
        if len(found) == len(figures):
            return found
    return objects([_units(figure, places) for figure in figures])


def _units(figure: str, places: int) -> int:
    if figure[-places - 1 : -places] != ".":
        raise ValueError(f"{figure!r} does not have {places} decimals")
    return int(figure.replace(".", "", 1))


@lru_cache(maxsize=1 << 12)
def parse_day(text: str) -> int:
    return date.fromisoformat(text).toordinal()


@lru_cache(maxsize=1 << 16)
def parse_minute(text: str) -> int:
    return int(datetime.fromisoformat(text).timestamp()) // 60


@lru_cache(maxsize=1 << 12)
def parse_month(text: str) -> int:
    return month_of(parse_day(f"{text}-01"))
