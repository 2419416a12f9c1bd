"""The fields of the workers' outputs that the desk computes with (docs/events.md)."""

import re
from collections.abc import Sequence
from datetime import date, datetime
from functools import lru_cache
from operator import attrgetter
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta, Struct, json

from stream.desk.storage.old_formats import released_wait_kinds
from stream.model.calendar import month_of
from stream.model.columns import Column, objects

Status = Literal["open", "held", "closed", "void"]
Count = Annotated[int, Meta(ge=0, lt=1 << 62)]
_kind = attrgetter("kind")


class ReadOutput(Struct, gc=False):
    schema: Literal[1]


class ReadNypa(Struct, gc=False):
    program: str
    allocation_kw: str | None = None
    ratio: str | None = None
    energy_share: str | None = None
    kwh: str | None = None


class ReadLine(Struct, gc=False):
    code: str
    amount: str
    month: str | None = None


class ReadInterval(Struct, gc=False):
    start: str
    minutes: Literal[5, 15, 30, 60]


class ReadMonth(Struct, gc=False):
    month: str
    kwh: str | None = None
    energy: str | None = None


class ReadWait(Struct, gc=False):
    kind: str
    """Not a `Kind`, since a later release may add some."""


class ReadAccrual(ReadOutput):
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
    nypa: ReadNypa | None = None
    lines: list[ReadLine] = []
    total: str | None = None
    intervals_received: Count | None = None
    intervals_expected: Count | None = None
    intervals_unpriced: Count | None = None
    waiting_for: tuple[str, ...] = ()
    waits: tuple[ReadWait, ...] | None = None
    warnings: tuple[str, ...] = ()
    latest: ReadInterval | None = None
    months: list[ReadMonth] | None = None

    def wait_kinds(self) -> tuple[str, ...]:
        if self.waits is None:
            return released_wait_kinds(self.waiting_for)
        return tuple(map(_kind, self.waits))


class ReadCharge(ReadOutput):
    account: str
    period_start: str
    revision: Count
    reason: str
    total: str


class ReadBlock(Struct):
    start: str
    minutes: Literal[5, 15, 30, 60]
    quality: str
    kwh: list[str | None]


class ReadHours(ReadOutput):
    account: str
    day: str
    blocks: list[ReadBlock]
    usd_per_mwh: list[str | None] | None = None
    demand_kw: str | None = None


class ReadReject(ReadOutput):
    reason: str
    at: str
    topic: str | None = None
    partition: int | None = None
    offset: int | None = None
    original: str | None = None
    original_base64: str | None = None
    truncated: bool = False


class ReadNotice(ReadOutput):
    kind: str
    text: str
    at: str


class ReadLoad(ReadOutput):
    partition: Count
    zone: str
    day: str
    kwh: list[str | None]
    usd_per_mwh: list[str | None]


class ReadPartitionStatus(ReadOutput):
    partition: Count
    partitions: Count
    at: str
    lag: Count | None = None
    newest_reading: str | None = None
    newest_price: str | None = None


class ReadMeterStatus(ReadOutput):
    meter: str
    waiting: bool
    first_day: str | None = None
    last_day: str | None = None


decode_accrual = json.Decoder(ReadAccrual).decode


def cents(money: str) -> int:
    return _units(money, 2)


def units(figures: Sequence[str], places: int) -> Column:
    """Figures in units of their last place. Where all are small, their sums fit 64 bits too."""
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
