"""What is stuck or suspect."""

from collections.abc import Iterator
from typing import Any, Literal, get_args

import orjson
from msgspec import Struct

from stream.desk.queries.freshness import newest_reading_minute
from stream.desk.queries.view import (
    PAGE_SIZE,
    AsPublished,
    Page,
    PageNumber,
    PageSize,
    Query,
    View,
    page_limit,
    time_or_none,
)
from stream.desk.storage.old_formats import with_waits
from stream.desk.storage.store import CONCERN_BITS
from stream.model.calendar import minute_text

AttentionKind = Literal[
    "held", "silent", "prices", "estimates", "spikes", "warnings", "meters", "rejects", "notices"
]

PERIOD_FIELDS = (
    *("account", "period_start", "period_end", "status", "revision", "zone"),
    *("kwh", "estimated_kwh", "demand_kw", "total"),
    *("intervals_received", "intervals_expected", "intervals_unpriced"),
    *("waiting_for", "warnings", "empty_until", "waits"),
)
FIELDS: dict[str, tuple[str, ...]] = dict.fromkeys(CONCERN_BITS, PERIOD_FIELDS) | {
    "silent": ("account", "zone", "newest_reading", "silent_since", "silent_hours"),
    "meters": ("meter", "first_day", "last_day"),
    "rejects": (
        *("at", "reason", "topic", "partition", "offset"),
        *("original", "original_base64", "truncated"),
    ),
    "notices": (
        *("at", "kind", "text", "account", "meter"),
        *("topic", "partition", "offset", "left_out"),
    ),
}


class AttentionCounts(Struct):
    held: int
    silent: int
    prices: int
    estimates: int
    spikes: int
    warnings: int
    meters: int
    rejects: int
    notices: int


class KindQuery(Query):
    kind: AttentionKind


class AttentionQuery(KindQuery):
    page: PageNumber = 1
    page_size: PageSize = PAGE_SIZE


class AttentionPage(Page):
    kind: AttentionKind
    items: list[AsPublished]


def book_minute(view: View) -> int:
    """Silence is measured against the rest of the book, so a backfill is not all silent."""
    return min(newest_reading_minute(view) or 0, int(view.now_s) // 60)


def silent_before_minute(view: View) -> int:
    return book_minute(view) - round(view.thresholds.silent_hours * 60)


def attention_counts(view: View, _: Query) -> AttentionCounts:
    """How many items of each kind need attention."""
    return AttentionCounts(**{kind: _count(view, kind) for kind in get_args(AttentionKind)})


def attention_page(view: View, query: AttentionQuery) -> AttentionPage:
    """The items of one kind, newest first. Silent meters come longest silent first."""
    items = list(attention_items(view, query.kind, page_limit(query.page, query.page_size)))
    return AttentionPage(_count(view, query.kind), query.page, query.page_size, query.kind, items)


def _count(view: View, kind: AttentionKind) -> Any:
    if kind == "silent":
        before = silent_before_minute(view)
        return view.one("SELECT count(*) FROM accounts WHERE owed_from_minute < ?", before)
    if kind in CONCERN_BITS:
        return view.one("SELECT count(*) FROM concerns WHERE kind = ?", kind)
    return view.one(f"SELECT count(*) FROM {kind}")


def attention_items(view: View, kind: AttentionKind, limit: str = "") -> Iterator[AsPublished]:
    fields = FIELDS[kind]
    if kind == "silent":
        until = book_minute(view)
        for account, zone, newest, since in view.db.execute(
            "SELECT account, zone, newest_minute, owed_from_minute FROM accounts"
            f" WHERE owed_from_minute < ? ORDER BY owed_from_minute, account {limit}",
            (silent_before_minute(view),),
        ):
            row = (account, zone, time_or_none(newest), minute_text(since), (until - since) // 60)
            yield dict(zip(fields, row, strict=True))
    elif kind == "meters":
        for row in view.db.execute(f"SELECT * FROM meters ORDER BY meter {limit}"):
            yield dict(zip(fields, row, strict=True))
    else:
        for (body,) in _bodies(view, kind, limit):
            item = orjson.loads(body)
            if kind in CONCERN_BITS:
                item = with_waits(item)
            yield {field: item.get(field) for field in fields}


def _bodies(view: View, kind: AttentionKind, limit: str) -> Iterator[tuple[bytes]]:
    if kind not in CONCERN_BITS:
        order = "at_s DESC, part DESC, position DESC"
        return view.db.execute(f"SELECT body FROM {kind} ORDER BY {order} {limit}")
    order = "ORDER BY period_start DESC, account"
    return view.db.execute(
        f"SELECT body FROM (SELECT * FROM concerns WHERE kind = ? {order} {limit})"
        f" JOIN accruals USING (account, period_start) {order}",
        (kind,),
    )
