"""Storing accruals, with what follows from them: totals, concerns and the list of accounts."""

import sqlite3
from itertools import compress
from operator import attrgetter, not_
from typing import Any, NamedTuple

from stream.desk.storage.outputs import ReadAccrual, decode_accrual, parse_day, parse_minute, units
from stream.desk.storage.parts import Parts, has_figures
from stream.desk.storage.store import CONCERN_BITS
from stream.desk.storage.totals import TotalChanges, added_up, encode
from stream.model.calendar import day_start
from stream.model.events import HOURLY
from stream.model.output import Message
from stream.model.waits import Kind

_READ_STORED = """
SELECT ifnull(concerns, 0), accruals.parts, ifnull(last_start, ''), accounts.parts
FROM json_each(CAST(? AS TEXT))
LEFT JOIN accruals ON accruals.account = json_extract(value, '$[0]')
    AND accruals.period_start = json_extract(value, '$[1]')
LEFT JOIN accounts ON accounts.account = json_extract(value, '$[0]')
ORDER BY key
"""
_SAVE_ACCRUAL = """
INSERT INTO accruals VALUES (?, ?, ?, ?, ?) ON CONFLICT DO UPDATE
SET concerns = excluded.concerns, parts = excluded.parts, body = excluded.body
"""
_SAVE_ACCOUNT = """
INSERT INTO accounts VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE
SET (period_start, last_start, status, rate, zone, program, kwh, demand_kw, ratio, total,
     newest_minute, owed_from_minute, parts)
  = (?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12, ?13, ?14, ?15)
"""
_NEWEST_MINUTE, _OUTLOOK = 12, 14
_PRICE_WAITS = frozenset((Kind.PRICE, Kind.FORWARD_PRICE))
_key = attrgetter("account", "period_start")

AccountValues = tuple[Any, ...]


class AccrualChange(NamedTuple):
    """A change to one period. It starts with the table's row, which an empty body deletes."""

    account: str
    period_start: str
    concerns: int
    parts: bytes
    body: bytes
    account_row: AccountValues | None = None
    """If this turns out to be the account's last period."""


def read_accruals(messages: list[Message]) -> list[AccrualChange]:
    """Raises ValueError or msgspec's DecodeError if any of them is malformed."""
    deleted = ((key or b"").decode().rpartition("/") for _, key, body in messages if not body)
    changes = [AccrualChange(account, start, 0, b"", b"") for account, _, start in deleted]
    bodies = [body for _, _, body in messages if body]
    accruals = list(map(decode_accrual, bodies))
    for start, end in {(accrual.period_start, accrual.period_end) for accrual in accruals}:
        if parse_day(start) >= parse_day(end):
            raise ValueError("the period has no days")
    units([accrual.total for accrual in accruals if accrual.total is not None], 2)
    is_counted = list(map(has_figures, accruals))
    for accrual, body in compress(zip(accruals, bodies, strict=True), map(not_, is_counted)):
        changes.append(
            AccrualChange(accrual.account, accrual.period_start, _concerns(accrual), b"", body)
        )
    if counted := list(compress(accruals, is_counted)):
        parts, keys = Parts(counted), zip(*map(_key, counted), strict=True)
        rows = map(_account_row, counted, counted, parts.outlooks())
        columns = map(_concerns, counted), parts.by_month(), compress(bodies, is_counted), rows
        changes += map(AccrualChange._make, zip(*keys, *columns, strict=True))
    return changes


def store_accruals(
    db: sqlite3.Connection, changes: list[AccrualChange], totals: TotalChanges
) -> None:
    """A statement takes the whole batch. Of two changes to a period, the later stands."""
    if not (by_key := {change[:2]: change for change in changes}):
        return
    changes = list(by_key.values())
    stored = db.execute(_READ_STORED, (encode([*by_key]),)).fetchall()
    totals.replace(added_up(row[1] for row in stored), added_up(change.parts for change in changes))
    db.executemany(_SAVE_ACCRUAL, [change[:5] for change in changes if change.body])
    db.executemany(
        "DELETE FROM accruals WHERE account = ? AND period_start = ?",
        [change[:2] for change in changes if not change.body],
    )
    rows: dict[str, AccountValues | None] = {}
    old_outlooks: dict[str, bytes | None] = {}
    for change, (concerns, _, last_start, outlook) in zip(changes, stored, strict=True):
        if change.concerns != concerns:
            _store_concerns(db, change, concerns)
        is_plainly_last = change.period_start >= last_start and change.account not in rows
        rows[change.account] = change.account_row if is_plainly_last else None
        old_outlooks[change.account] = outlook
    saved = [
        *filter(None, rows.values()),
        *_rows_anew(db, [account for account in rows if not rows[account]]),
    ]
    totals.replace(added_up(old_outlooks.values()), added_up(row[_OUTLOOK] for row in saved))
    db.executemany(_SAVE_ACCOUNT, saved)
    # The workers' own report of this comes only every few seconds.
    if newest := max((row[_NEWEST_MINUTE] or 0 for row in saved), default=0):
        db.execute(
            "INSERT INTO meta VALUES ('reading_minute', ?1)"
            " ON CONFLICT DO UPDATE SET value = max(value, ?1)",
            (newest,),
        )


def _store_concerns(db: sqlite3.Connection, change: AccrualChange, old_concerns: int) -> None:
    for kind, bit in CONCERN_BITS.items():
        if change.concerns & bit:
            db.execute("INSERT OR IGNORE INTO concerns VALUES (?3, ?2, ?1)", (*change[:2], kind))
        elif old_concerns & bit:
            db.execute(
                "DELETE FROM concerns WHERE account = ? AND period_start = ? AND kind = ?",
                (*change[:2], kind),
            )


def _rows_anew(db: sqlite3.Connection, accounts: list[str]) -> list[AccountValues]:
    """Accounts' rows, from their stored accruals. An account with no period left is deleted."""
    found = {account: _shown_and_last(db, account) for account in accounts}
    db.executemany(
        "DELETE FROM accounts WHERE account = ?",
        [(account,) for account in found if not found[account]],
    )
    periods = list(filter(None, found.values()))
    counted = [shown for shown, _ in periods if has_figures(shown)]
    outlooks = iter(Parts(counted).outlooks() if counted else ())
    return [
        _account_row(shown, last, next(outlooks) if has_figures(shown) else b"")
        for shown, last in periods
    ]


def _shown_and_last(db: sqlite3.Connection, account: str) -> tuple[ReadAccrual, ReadAccrual] | None:
    """The list shows the newest period with readings, or with none the first."""
    shown = last = None
    for (body,) in db.execute(
        "SELECT body FROM accruals WHERE account = ? ORDER BY period_start DESC", (account,)
    ):
        if (accrual := decode_accrual(body)).status != "void":
            shown, last = accrual, last or accrual
            if accrual.kwh is not None:
                break
    return (shown, last) if shown and last else None


def _account_row(shown: ReadAccrual, last: ReadAccrual, outlook: bytes) -> AccountValues:
    """`last` is the account's last period, which may be a later one with no readings."""
    newest = parse_minute(shown.latest.start) + shown.latest.minutes if shown.latest else None
    nypa = shown.nypa
    return (
        shown.account,
        shown.account.casefold(),
        shown.period_start,
        last.period_start,
        shown.status,
        shown.rate,
        shown.zone,
        nypa.program if nypa else None,
        # Text becomes REAL in the column.
        shown.kwh,
        shown.demand_kw,
        nypa.ratio if nypa else None,
        shown.total,
        newest,
        _owed_from_minute(shown, last, newest),
        outlook,
    )


def _owed_from_minute(shown: ReadAccrual, last: ReadAccrual, newest: int | None) -> int | None:
    """Since when an interval meter owes readings, or None where it owes none."""
    if last.status == "closed" or last.rate is None:
        return None
    if newest is not None:
        return newest if newest < day_start(parse_day(last.period_end)) else None
    # On other rates, an account with no readings yet may have a non-interval meter.
    if last.rate == HOURLY:
        return day_start(parse_day(shown.period_start))
    return None


def _concerns(accrual: ReadAccrual) -> int:
    if accrual.status == "void":
        return 0
    concerns = 0
    if accrual.status == "held" or accrual.rate is None:
        concerns |= CONCERN_BITS["held"]
    if accrual.intervals_unpriced or (
        accrual.status == "held" and not _PRICE_WAITS.isdisjoint(accrual.wait_kinds())
    ):
        concerns |= CONCERN_BITS["prices"]
    if accrual.estimated_kwh not in (None, "0.000"):
        concerns |= CONCERN_BITS["estimates"]
    for warning in accrual.warnings:
        if warning.startswith("spike"):
            concerns |= CONCERN_BITS["spikes"]
        elif warning.startswith("estimated"):
            concerns |= CONCERN_BITS["estimates"]
        else:
            concerns |= CONCERN_BITS["warnings"]
    return concerns
