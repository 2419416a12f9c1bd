"""The hour that will set next year's capacity tags. These are estimates, and set no bill."""

from datetime import date
from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from stream.desk.queries.tags import TagRow, TagTotals, tag_table
from stream.desk.queries.view import (
    PAGE_SIZE,
    NotFoundError,
    Page,
    PageNumber,
    PageSize,
    Query,
    Time,
    View,
)
from stream.ledger.records.shapes import CapacityPrices, Outlook, Summer
from stream.model.calendar import day_of, day_text, tag_days
from stream.model.limits import FIRST_YEAR, LAST_YEAR


class SummerQuery(Query, kw_only=True):
    year: Annotated[int, Meta(ge=FIRST_YEAR, le=LAST_YEAR)] | None = None


class TagsQuery(SummerQuery, kw_only=True):
    page: PageNumber = 1
    page_size: PageSize = PAGE_SIZE


class Coming(Struct):
    day: str
    can_set_tags: bool
    outlook: Annotated[Outlook | None, Meta(description="Null if nothing is known of it")]


class Peak(Struct):
    years: list[int]
    summer: Summer | None
    today: Coming
    tomorrow: Coming
    next_tag_day: Annotated[str, Meta(description="The first from today that can set tags")]


class Tags(Page):
    year: int
    hour: Annotated[Time, Meta(title="The published system peak, or else the leading hour")]
    is_published: bool
    prices: list[CapacityPrices]
    totals: TagTotals
    accounts: list[TagRow]


def peak(view: View, query: SummerQuery) -> Peak:
    """A summer so far, by default the newest, and the outlook for today and tomorrow."""
    summers, today = _summers(view), day_of(int(view.now_s) // 60)
    outlooks = {outlook.day: outlook for summer in summers.values() for outlook in summer.outlooks}
    year = date.fromordinal(today).year
    ahead = [day for day in (*tag_days(year), *tag_days(year + 1)) if day >= today]
    coming = (
        Coming(day_text(d), d in ahead, outlooks.get(day_text(d))) for d in (today, today + 1)
    )
    chosen = summers.get(query.year or max(summers, default=0))
    return Peak(
        sorted(summers, reverse=True), chosen, next(coming), next(coming), day_text(ahead[0])
    )


def tags(view: View, query: TagsQuery) -> Tags:
    """Each account's load in the summer's peak hour, and what it may cost. The largest first."""
    whole = all_tags(view, query)
    first = (query.page - 1) * query.page_size
    accounts = whole.accounts[first : first + query.page_size]
    return msgspec.structs.replace(
        whole, page=query.page, page_size=query.page_size, accounts=accounts
    )


def all_tags(view: View, query: SummerQuery) -> Tags:
    summers = _summers(view)
    summer = summers.get(year := query.year or max(summers, default=0))
    hour = summer and (summer.system_peak or (summer.leading and summer.leading.start))
    if not summer or not isinstance(hour, str):
        raise NotFoundError(f"no peak hour is known{f' of {year}' if year else ''}")
    prices = [msgspec.json.decode(body, type=CapacityPrices) for body in _bodies(view, "capacity")]
    rows, totals = tag_table(view, hour, prices)
    return Tags(len(rows), 1, len(rows), year, hour, bool(summer.system_peak), prices, totals, rows)


def _summers(view: View) -> dict[int, Summer]:
    found = (msgspec.json.decode(body, type=Summer) for body in _bodies(view, "summer"))
    return {summer.year: summer for summer in found}


def _bodies(view: View, kind: str) -> list[bytes]:
    rows = view.db.execute("SELECT body FROM peaks WHERE kind = ? ORDER BY name", (kind,))
    return [body for (body,) in rows]
