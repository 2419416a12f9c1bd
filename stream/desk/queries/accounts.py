"""The list of accounts, and one account's periods."""

from collections.abc import Iterator
from datetime import date
from typing import Annotated, Any, Literal

import orjson
from msgspec import Meta, Struct

from stream.desk.queries.attention import silent_before_minute
from stream.desk.queries.view import (
    PAGE_SIZE,
    AsPublished,
    Kwh,
    Money,
    NotFoundError,
    Page,
    PageNumber,
    PageSize,
    Query,
    Time,
    View,
    kwh,
    money,
    time_or_none,
)
from stream.desk.storage.old_formats import with_waits
from stream.desk.storage.outputs import decode_accrual
from stream.desk.storage.parts import Parts, has_figures
from stream.desk.storage.store import CONCERN_BITS
from stream.desk.storage.sums import OutlookSums
from stream.desk.storage.totals import added_up
from stream.model.events import BUILT_IN_RATES

DEEP_OFFSET = 5000
_SAMPLE_EVERY = 97

# SQL conditions, each with its one parameter.
Tests = dict[str, Any]
Sort = Literal[
    "account",
    "rate",
    "zone",
    "program",
    "period_start",
    "status",
    "kwh",
    "demand_kw",
    "ratio",
    "total",
    "newest_reading",
]
Concern = Literal["held", "silent", "prices", "estimates", "spikes", "warnings"]


class AccountFilter(Query, kw_only=True):
    search: Annotated[str, Meta(description="Part of an id, in any case")] = ""
    rate: str | None = None
    zone: str | None = None
    program: Literal["recharge_ny", "power_for_jobs", "none"] | None = None
    status: Literal["open", "held", "closed"] | None = None
    attention: Concern | None = None
    sort: Sort = "account"
    order: Literal["asc", "desc"] = "asc"


class AccountsQuery(AccountFilter, kw_only=True):
    page: PageNumber = 1
    page_size: PageSize = PAGE_SIZE


class AccountRow(Struct):
    """The figures are those of the account's newest period with readings."""

    account: str
    rate: str | None
    zone: str | None
    program: str | None
    period_start: str
    period_end: str
    status: str
    kwh: Kwh | None
    demand_kw: str | None
    ratio: str | None
    total: Money | None
    newest_reading: Time | None
    attention: Annotated[list[str], Meta(description="Of any of its periods")]


class AccountsPage(Page):
    accounts: list[AccountRow]
    zones: Annotated[list[str], Meta(description="Of the whole book, for the filter")]
    rates: Annotated[list[str], Meta(description="The built-in ones, and those on this page")]


class AccountQuery(Query, kw_only=True):
    id: str


class PeriodQuery(AccountQuery, kw_only=True):
    period_start: date | None = None


class Accruals(Struct):
    accruals: list[AsPublished]


def accounts_page(view: View, query: AccountsQuery) -> AccountsPage:
    """Search, filter, sort and page the accounts. Unknown figures sort last."""
    tests = _tests(view, query)
    count = _count(view, tests)
    offset = (query.page - 1) * query.page_size
    if query.sort != "account" and DEEP_OFFSET < offset < count:
        tests, offset = _skip_ahead(view, query, tests, offset, count)
    rows = list(_rows(view, query, tests, f"LIMIT {query.page_size} OFFSET {offset}"))
    zones = sorted(
        zone for (zone,) in view.db.execute("SELECT DISTINCT zone FROM accounts") if zone
    )
    own = sorted(filter(None, {query.rate, *(row.rate for row in rows)}))
    rates = list(dict.fromkeys((*BUILT_IN_RATES, *own)))
    return AccountsPage(count, query.page, query.page_size, rows, zones, rates)


def account_rows(view: View, query: AccountFilter) -> Iterator[AccountRow]:
    return _rows(view, query, _tests(view, query))


def _rows(view: View, query: AccountFilter, tests: Tests, limit: str = "") -> Iterator[AccountRow]:
    order = f"account {query.order}"
    if query.sort != "account":
        order = f"{_sort_column(query)} {query.order} NULLS LAST, account"
    silent_before = silent_before_minute(view)
    # Sorting bare row ids is much quicker than sorting rows.
    for (rowid,) in view.db.execute(
        f"SELECT rowid FROM accounts {_where(tests)} ORDER BY {order} {limit}", [*tests.values()]
    ):
        yield _account_row(view, rowid, silent_before)


def _skip_ahead(
    view: View, query: AccountFilter, tests: Tests, offset: int, count: int
) -> tuple[Tests, int]:
    """The same page with fewer rows to sort, by leaving out those well before it.

    Indexes would do this too, but every reading would have to update them.
    """
    column, sampled = _sort_column(query), tests | {"rowid % ? = 0": _SAMPLE_EVERY}
    pivot = view.one(
        f"SELECT {column} FROM accounts {_where(sampled)}"
        f" ORDER BY {column} {query.order} NULLS LAST LIMIT 1 OFFSET ?",
        *sampled.values(),
        (offset - count // 20) // _SAMPLE_EVERY,
    )
    before = f"{column} {'<' if query.order == 'asc' else '>'} ?"
    skipped = _count(view, tests | {before: pivot})
    if skipped > offset:
        return tests, offset
    return tests | {f"({before}) IS NOT TRUE": pivot}, offset - skipped


def _sort_column(query: AccountFilter) -> str:
    return "newest_minute" if query.sort == "newest_reading" else query.sort


def _count(view: View, tests: Tests) -> int:
    return int(view.one(f"SELECT count(*) FROM accounts {_where(tests)}", *tests.values()))


def _where(tests: Tests) -> str:
    return "WHERE " + " AND ".join(tests) if tests else ""


def _tests(view: View, query: AccountFilter) -> Tests:
    tests: Tests = {}
    if query.search:
        tests["instr(folded, ?)"] = query.search.casefold()
    for column in ("rate", "zone", "status"):
        if value := getattr(query, column):
            tests[f"{column} = ?"] = value
    if query.program:
        tests["program IS ?"] = None if query.program == "none" else query.program
    if query.attention == "silent":
        tests["owed_from_minute < ?"] = silent_before_minute(view)
    elif query.attention:
        tests["account IN (SELECT account FROM concerns WHERE kind = ?)"] = query.attention
    return tests


def _account_row(view: View, rowid: int, silent_before: int) -> AccountRow:
    body, newest, silent = view.db.execute(
        "SELECT body, newest_minute, owed_from_minute < ?"
        " FROM accounts JOIN accruals USING (account, period_start) WHERE accounts.rowid = ?",
        (silent_before, rowid),
    ).fetchone()
    accrual = decode_accrual(body)
    masks = view.db.execute("SELECT concerns FROM accruals WHERE account = ?", (accrual.account,))
    concerns = {kind for (mask,) in masks for kind, bit in CONCERN_BITS.items() if mask & bit}
    return AccountRow(
        account=accrual.account,
        rate=accrual.rate,
        zone=accrual.zone,
        program=accrual.nypa.program if accrual.nypa else None,
        period_start=accrual.period_start,
        period_end=accrual.period_end,
        status=accrual.status,
        kwh=accrual.kwh,
        demand_kw=accrual.demand_kw,
        ratio=accrual.nypa.ratio if accrual.nypa else None,
        total=accrual.total,
        newest_reading=time_or_none(newest),
        attention=sorted(concerns | ({"silent"} if silent else set())),
    )


def require_account(view: View, account: str) -> None:
    tables = ("accruals", "charges")
    if not any(view.one(f"SELECT 1 FROM {name} WHERE account = ?", account) for name in tables):
        raise NotFoundError(f"no account {account}")


def accrual_body(view: View, query: PeriodQuery) -> bytes:
    require_account(view, query.id)
    start = query.period_start and query.period_start.isoformat()
    start = start or view.one("SELECT period_start FROM accounts WHERE account = ?", query.id)
    body: bytes | None = view.one(
        "SELECT body FROM accruals WHERE account = ? AND period_start = ?", query.id, start
    )
    if body is None:
        raise NotFoundError(f"account {query.id} has no period{f' from {start}' if start else ''}")
    return body


def accrual(view: View, query: PeriodQuery) -> AsPublished:
    """A period's accrual as published, by default the newest with readings.

    One field is added: `projection`, the `kwh` and `total` at the period's end, or null.
    """
    body = accrual_body(view, query)
    projection = None
    period = decode_accrual(body)
    for _, _, sums in added_up(Parts([period]).outlooks() if has_figures(period) else ()):
        ahead = OutlookSums(*sums)
        total = None if ahead.unpriced_periods else money(ahead.period_cents)
        projection = {"kwh": kwh(ahead.period_wh), "total": total}
    return with_waits(orjson.loads(body)) | {"projection": projection}


def accruals(view: View, query: AccountQuery) -> Accruals:
    """The accruals of all the account's periods, oldest first."""
    require_account(view, query.id)
    rows = view.db.execute(
        "SELECT body FROM accruals WHERE account = ? ORDER BY period_start", (query.id,)
    )
    return Accruals([with_waits(orjson.loads(body)) for (body,) in rows])
