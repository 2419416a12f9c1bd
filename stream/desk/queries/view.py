"""What every query is given, and the shapes that several share."""

import sqlite3
import threading
from dataclasses import dataclass, field
from typing import Annotated, Any

from msgspec import Meta, Struct

from stream.model.calendar import minute_text
from stream.model.exact import units_text

MonthText = Annotated[str, Meta(pattern=r"^(19|20|21|22)[0-9]{2}-(0[1-9]|1[0-2])$", max_length=7)]
Money = Annotated[str, Meta(description="Dollars, with 2 decimals")]
Kwh = Annotated[str, Meta(description="kWh, with 3 decimals")]
Time = Annotated[str, Meta(description="A timestamp with New York's offset")]
PageNumber = Annotated[int, Meta(ge=1, le=100_000_000)]
PageSize = Annotated[int, Meta(ge=1, le=1000)]
PAGE_SIZE = 50
# Passed on as the workers published it; docs/events.md gives the fields.
AsPublished = dict[str, Any]


class NotFoundError(Exception):
    """The message says what was looked for."""


@dataclass(frozen=True)
class Thresholds:
    stale_hours: float = 3
    silent_hours: float = 26


@dataclass
class Kept:
    """An answer that is too dear to work out for each request."""

    subject: object = None
    value: Any = None
    until_s: float = 0
    lock: threading.Lock = field(default_factory=threading.Lock)


@dataclass(frozen=True)
class View:
    """One snapshot of the database, at one moment."""

    db: sqlite3.Connection
    now_s: float
    thresholds: Thresholds
    kept: Kept

    def one(self, query: str, *values: Any) -> Any:
        """The first column of the first row, or None."""
        row = self.db.execute(query, values).fetchone()
        return row[0] if row else None


class Query(Struct, kw_only=True, forbid_unknown_fields=True):
    """A route's parameters, from its path and its query string."""


class Page(Struct):
    count: Annotated[int, Meta(description="Matches on all pages")]
    page: int
    page_size: int


def page_limit(page: int, page_size: int) -> str:
    return f"LIMIT {page_size} OFFSET {(page - 1) * page_size}"


def money(cents: int) -> str:
    return units_text(cents, 2)


def kwh(wh: int) -> str:
    return units_text(wh, 3)


def time_or_none(minute: int | None) -> str | None:
    return None if minute is None else minute_text(minute)
