"""Storing accruals, with what follows from them: totals, concerns and the list of accounts."""

import sqlite3
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from stream.desk.storage.outputs import Accrual, decode_accrual, parse_day
from stream.desk.storage.store import CONCERN_BITS
from stream.desk.storage.sums import ACCOUNTS, OUTLOOK, Part, end_minute, month_parts, outlook
from stream.desk.storage.totals import Changes, decode, encode
from stream.model.calendar import day_start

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


class Summary(NamedTuple):
    """An account's row in the list, and what it adds to the totals."""

    row: tuple[Any, ...]
    parts: list[Part]
    newest_minute: int | None


class AccrualChange(NamedTuple):
    account: str
    period_start: str
    body: bytes | None
    concerns: int = 0
    parts: Sequence[Part] = ()
    # The account's row, if this turns out to be its last period.
    summary: Summary | None = None


def read_accrual(key: str, body: bytes | None) -> AccrualChange:
    if body is None:
        account, _, period_start = key.rpartition("/")
        return AccrualChange(account, period_start, None)
    accrual = decode_accrual(body)
    parts = month_parts(accrual)
    return AccrualChange(
        accrual.account,
        accrual.period_start,
        body,
        _concerns(accrual),
        parts,
        _summary(accrual, parts, accrual) if parts else None,
    )


def store_accruals(db: sqlite3.Connection, changes: list[AccrualChange], totals: Changes) -> None:
    """Each period appears at most once in `changes`."""
    last_changed: dict[str, AccrualChange] = {}
    for change in changes:
        _store_accrual(db, change, totals)
        rival = last_changed.get(change.account)
        if rival is None or rival.period_start < change.period_start:
            last_changed[change.account] = change
    for change in last_changed.values():
        _store_account(db, change, totals)
    # The workers' own report of this comes only every few seconds.
    newest = max((c.summary.newest_minute or 0 for c in changes if c.summary), default=0)
    if newest:
        db.execute(
            "INSERT INTO meta VALUES ('reading_minute', ?1)"
            " ON CONFLICT DO UPDATE SET value = max(value, ?1)",
            (newest,),
        )


def _store_accrual(db: sqlite3.Connection, change: AccrualChange, totals: Changes) -> None:
    key = change[:2]
    old_concerns, old_parts = db.execute(
        "SELECT concerns, parts FROM accruals WHERE account = ? AND period_start = ?", key
    ).fetchone() or (0, b"[]")
    totals.replace(decode(old_parts), change.parts)
    if change.body is None:
        db.execute("DELETE FROM accruals WHERE account = ? AND period_start = ?", key)
    else:
        db.execute(_SAVE_ACCRUAL, (*key, change.concerns, encode(change.parts), change.body))
    if old_concerns == change.concerns:
        return
    for kind, bit in CONCERN_BITS.items():
        if change.concerns & bit:
            db.execute("INSERT OR IGNORE INTO concerns VALUES (?3, ?2, ?1)", (*key, kind))
        elif old_concerns & bit:
            db.execute(
                "DELETE FROM concerns WHERE account = ? AND period_start = ? AND kind = ?",
                (*key, kind),
            )


def _store_account(db: sqlite3.Connection, change: AccrualChange, totals: Changes) -> None:
    account = (change.account,)
    last_start, old_parts = db.execute(
        "SELECT last_start, parts FROM accounts WHERE account = ?", account
    ).fetchone() or ("", b"[]")
    summary = change.summary
    if summary is None or change.period_start < last_start:
        bodies = db.execute(
            "SELECT body FROM accruals WHERE account = ? ORDER BY period_start DESC", account
        )
        summary = _summary_of(decode_accrual(body) for (body,) in bodies)
    totals.replace(decode(old_parts), summary.parts if summary else ())
    if summary is None:
        db.execute("DELETE FROM accounts WHERE account = ?", account)
    else:
        db.execute(_SAVE_ACCOUNT, summary.row)


def _summary_of(newest_first: Iterable[Accrual]) -> Summary | None:
    """Shows the newest period with readings, or with none the first."""
    shown = last = None
    for accrual in newest_first:
        if accrual.status != "void":
            shown, last = accrual, last or accrual
            if accrual.kwh is not None:
                break
    return _summary(shown, month_parts(shown), last) if shown and last else None


def _summary(shown: Accrual, by_month: list[Part], last: Accrual) -> Summary:
    """`last` is the account's last period, which may be a later one with no readings."""
    newest = end_minute(shown.latest) if shown.latest else None
    parts: list[Part] = [(shown.zone or "", ACCOUNTS, (1,))]
    if ahead := outlook(shown, by_month):
        parts.append((ahead[0], OUTLOOK, ahead[1]))
    nypa = shown.nypa
    row = (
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
        encode(parts),
    )
    return Summary(row, parts, newest)


def _owed_from_minute(shown: Accrual, last: Accrual, newest: int | None) -> int | None:
    """Since when an interval meter owes readings, or None where it owes none."""
    if last.status == "closed" or last.rate is None:
        return None
    if newest is not None:
        return newest if newest < day_start(parse_day(last.period_end)) else None
    # On other rates, an account with no readings yet may have a non-interval meter.
    if last.rate == "hourly":
        return day_start(parse_day(shown.period_start))
    return None


def _concerns(accrual: Accrual) -> int:
    if accrual.status == "void":
        return 0
    concerns = 0
    if accrual.status == "held" or accrual.rate is None:
        concerns |= CONCERN_BITS["held"]
    if accrual.intervals_unpriced or (
        accrual.status == "held"
        and any(wait.startswith(("price", "forward_price")) for wait in accrual.waiting_for)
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
