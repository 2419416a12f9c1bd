"""CSV exports. Each gives its header, then its rows, from one snapshot."""

import csv
import io
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, Any

import orjson
from msgspec import Struct, structs

from stream.desk.queries.accounts import AccountFilter, AccountRow, PeriodQuery, account_rows
from stream.desk.queries.attention import FIELDS, KindQuery, attention_items
from stream.desk.queries.hours import Hour, period_hours
from stream.desk.queries.load import LoadQuery, zone_load
from stream.desk.queries.peak import SummerQuery, all_tags
from stream.desk.queries.tags import TagRow
from stream.desk.queries.view import MonthText, Query, View, kwh, money
from stream.desk.storage.outputs import cents, decode_accrual
from stream.desk.storage.sums import CODES, QUANTITIES, UNBILLED, MonthQuantities
from stream.desk.storage.totals import MAY_BE_UNBILLED, added_up
from stream.model.spreadsheet import safe_cell

CsvRows = Iterator[Sequence[Any]]

_USERS_TEXT = {
    "text",
    *("account", "meter", "rate", "zone", "locality", "reason", "original", "original_base64"),
    *("waiting_for", "waits", "warnings"),
}


class UnbilledQuery(Query):
    month: MonthText | None = None


class ChargesFilter(Query):
    account: str | None = None


def spool(rows: CsvRows) -> IO[bytes]:
    """Write the CSV to a temporary file, so that a slow client holds neither memory nor a lock."""
    file = io.TextIOWrapper(tempfile.TemporaryFile(), encoding="utf-8", newline="")  # noqa: SIM115
    header = next(rows)
    guarded = [name in _USERS_TEXT for name in header]
    writer = csv.writer(file)
    writer.writerow(header)
    writer.writerows(map(_cell, row, guarded) for row in rows)
    spooled = file.detach()
    spooled.seek(0)
    return spooled


def _cell(value: Any, users_text: bool) -> Any:
    if isinstance(value, list | tuple):
        value = "; ".join(value)
    return safe_cell(value, users_text) if isinstance(value, str) else value


def _table(shape: type[Struct], items: Iterable[Struct]) -> CsvRows:
    yield shape.__struct_fields__
    yield from map(structs.astuple, items)


def accounts_csv(view: View, query: AccountFilter) -> CsvRows:
    """Every account that matches, as in the list."""
    return _table(AccountRow, account_rows(view, query))


def hours_csv(view: View, query: PeriodQuery) -> CsvRows:
    """A period's hours."""
    return _table(Hour, period_hours(view, query).hours)


def load_csv(view: View, query: LoadQuery) -> CsvRows:
    """A zone's hourly load and price in a month."""
    load = zone_load(view, query)
    yield ("zone", "start", "kwh", "usd_per_mwh")
    yield from ((load.zone, hour.start, hour.kwh, hour.usd_per_mwh) for hour in load.hours)


def tags_csv(view: View, query: SummerQuery) -> CsvRows:
    """Every account's load in the summer's peak hour, and what it may cost."""
    return _table(TagRow, all_tags(view, query).accounts)


def attention_csv(view: View, query: KindQuery) -> CsvRows:
    """Every item of one kind."""
    yield FIELDS[query.kind]
    for item in attention_items(view, query.kind):
        if "waits" in item:
            item["waits"] = [wait["kind"] for wait in item["waits"]]
        yield tuple(item.values())


def unbilled_csv(view: View, query: UnbilledQuery) -> CsvRows:
    """The unbilled accrual: a row for each period in each calendar month."""
    fields = ("month", "account", "period_start", "period_end", "status", "kwh")
    yield (*fields, *CODES, "total", "waiting_for", "waits")
    for body, parts in view.db.execute(
        f"SELECT body, parts FROM accruals WHERE {MAY_BE_UNBILLED} ORDER BY account, period_start"
    ):
        accrual = decode_accrual(body)
        period = (accrual.account, accrual.period_start, accrual.period_end, accrual.status)
        for month, kind, sums in added_up([parts]):
            if kind == UNBILLED and query.month in (None, month):
                amounts = sums[QUANTITIES:]
                yield (
                    *(month, *period, kwh(MonthQuantities(*sums[:QUANTITIES]).wh)),
                    *(money(amount) if amount else None for amount in amounts),
                    None if accrual.total is None else money(sum(amounts)),
                    accrual.waiting_for,
                    accrual.wait_kinds(),
                )


def charges_csv(view: View, query: ChargesFilter) -> CsvRows:
    """Each period's latest charge record, with its lines added up by code."""
    fields = ("account", "period_start", "period_end", "revision", "reason")
    fields_after = ("kwh", "estimated_kwh", "demand_kw")
    yield (*fields, *fields_after, "nypa_kwh", *CODES, "total")
    where, values = ("WHERE account = ?", [query.account]) if query.account else ("", [])
    for body, _ in view.db.execute(
        f"SELECT body, max(revision) FROM charges {where} GROUP BY account, period_start", values
    ):
        record = orjson.loads(body)
        amounts: dict[str, int] = {}
        for line in record["lines"]:
            code = line["code"] if line["code"] in CODES else "other"
            amounts[code] = amounts.get(code, 0) + cents(line["amount"])
        yield (
            *(record.get(field) for field in fields + fields_after),
            (record.get("nypa") or {}).get("kwh"),
            *(money(amounts[code]) if code in amounts else None for code in CODES),
            record["total"],
        )
