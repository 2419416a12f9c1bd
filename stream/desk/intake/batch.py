"""One batch of committed messages into the database, with its offsets, in one transaction."""

import logging
import sqlite3
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from typing import Protocol, TypeVar

import msgspec

from stream.desk.intake.accruals import read_accrual, store_accruals
from stream.desk.intake.status import read_status, store_status
from stream.desk.storage.outputs import Charge, Notice, Output, Reject, cents
from stream.desk.storage.store import bump, transaction
from stream.desk.storage.sums import CHARGES, Part
from stream.desk.storage.totals import Changes, encode
from stream.ledger.records.shapes import CapacityPrices, Summer

# Workers of format 1 do not make the later ones, which appear when they are upgraded.
FIRST_TOPICS = ("accruals", "charges", "hours", "rejects", "status")
TOPICS = (*FIRST_TOPICS, "notices", "partial-days", "peaks")
REJECT_EXCERPT_CHARACTERS = 2000


class Message(Protocol):
    @property
    def key(self) -> bytes | None: ...
    @property
    def value(self) -> bytes | None: ...
    @property
    def partition(self) -> int: ...
    @property
    def offset(self) -> int: ...


# The messages of each short topic name and partition, in order.
Batch = Mapping[tuple[str, int], Sequence[Message]]
Change = TypeVar("Change")

log = logging.getLogger(__name__)
_decode_charge = msgspec.json.Decoder(Charge).decode
_decode_output = msgspec.json.Decoder(Output).decode


def checksum(message: Message) -> int:
    """Enough to tell that an offset holds another message than it did."""
    return zlib.crc32(message.value or b"", zlib.crc32(message.key or b""))


def ingest(db: sqlite3.Connection, batch: Batch) -> None:
    def read(topic: str, reader: Callable[[Message], Change | None]) -> list[Change]:
        messages = [m for (name, _), some in batch.items() if name == topic for m in some]
        return _read_all(db, topic, messages, reader)

    def read_compacted(
        topic: str, reader: Callable[[str, bytes | None], Change | None]
    ) -> list[Change]:
        newest = {m.key: m for (name, _), some in batch.items() if name == topic for m in some}
        return _read_all(
            db, topic, newest.values(), lambda m: reader((m.key or b"").decode(), m.value)
        )

    totals = Changes()
    with transaction(db):
        store_accruals(db, read_compacted("accruals", read_accrual), totals)
        store_status(db, read_compacted("status", read_status))
        _store_hours(db, read_compacted("hours", _read_hours), is_whole=True)
        _store_hours(db, read_compacted("partial-days", _read_hours), is_whole=False)
        peaks = read_compacted("peaks", _read_peak)
        db.executemany("INSERT OR REPLACE INTO peaks VALUES (?, ?, ?)", peaks)
        for charge, body in read("charges", _read_charge):
            _store_charge(db, charge, body, totals)
        rejects = read("rejects", _read_reject)
        db.executemany("INSERT OR REPLACE INTO rejects VALUES (?, ?, ?, ?)", rejects)
        notices = read("notices", _read_notice)
        db.executemany("INSERT OR REPLACE INTO notices VALUES (?, ?, ?, ?)", notices)
        totals.write(db)
        db.executemany(
            "INSERT OR REPLACE INTO offsets VALUES (?, ?, ?, ?)",
            (
                (*place, some[-1].offset, checksum(some[-1]))
                for place, some in batch.items()
                if some
            ),
        )
        bump(db, "sequence")


def _read_all(
    db: sqlite3.Connection,
    topic: str,
    messages: Iterable[Message],
    reader: Callable[[Message], Change | None],
) -> list[Change]:
    """Reading comes before any write, so that a bad message is skipped whole, and counted."""
    changes, skipped = [], 0
    for message in messages:
        try:
            change = reader(message)
        except (msgspec.DecodeError, ValueError, ArithmeticError, RecursionError) as error:
            skipped += 1
            if skipped == 1:
                place = (topic, message.partition, message.offset)
                log.warning("skipped %s partition %d offset %d: %.200s", *place, error)
        else:
            if change is not None:
                changes.append(change)
    if skipped:
        bump(db, "unreadable", skipped)
    return changes


def _read_hours(key: str, body: bytes | None) -> tuple[str, str, bytes | None]:
    if body is not None:
        _decode_output(body)
    account, _, day = key.rpartition("/")
    return account, day, body


def _store_hours(
    db: sqlite3.Connection, days: list[tuple[str, str, bytes | None]], *, is_whole: bool
) -> None:
    """A whole day is never replaced by part of it, whichever topic is read first."""
    db.executemany(
        f"INSERT INTO hours VALUES (?, ?, ?, {is_whole}) ON CONFLICT DO UPDATE"
        f" SET body = excluded.body, is_whole = {is_whole} WHERE is_whole <= {is_whole}",
        (day for day in days if day[2] is not None),
    )
    db.executemany(
        f"DELETE FROM hours WHERE account = ? AND day = ? AND is_whole = {is_whole}",
        (day[:2] for day in days if day[2] is None),
    )


def _read_peak(key: str, body: bytes | None) -> tuple[str, str, bytes] | None:
    kind, _, name = key.partition("/")
    if not body or not (shape := {"summer": Summer, "capacity": CapacityPrices}.get(kind)):
        return None  # A later release may add kinds.
    msgspec.json.decode(body, type=shape)
    return kind, name, body


def _read_charge(message: Message) -> tuple[Charge, bytes]:
    body = message.value or b""
    charge = _decode_charge(body)
    cents(charge.total)
    return charge, body


def _store_charge(db: sqlite3.Connection, charge: Charge, body: bytes, totals: Changes) -> None:
    key = (charge.account, charge.period_start)
    row = db.execute(
        "SELECT body FROM charges WHERE account = ? AND period_start = ?"
        " ORDER BY revision DESC LIMIT 1",
        key,
    ).fetchone()
    latest = _decode_charge(row[0]) if row else None
    if latest is None or charge.revision >= latest.revision:
        totals.replace(_billed(latest) if latest else (), _billed(charge))
    db.execute("INSERT OR REPLACE INTO charges VALUES (?, ?, ?, ?)", (*key, charge.revision, body))


def _billed(charge: Charge) -> list[Part]:
    return [("", CHARGES, (int(charge.reason != "void"), cents(charge.total)))]


def _read_notice(message: Message) -> tuple[float, int, int, bytes]:
    body = message.value or b""
    at_s = datetime.fromisoformat(msgspec.json.decode(body, type=Notice).at).timestamp()
    return at_s, message.partition, message.offset, body


def _read_reject(message: Message) -> tuple[float, int, int, bytes]:
    reject = msgspec.json.decode(message.value or b"", type=Reject)
    # An original may be a megabyte; `wattledger rejects` prints it whole.
    for field in ("original", "original_base64"):
        if len(original := getattr(reject, field) or "") > REJECT_EXCERPT_CHARACTERS:
            setattr(reject, field, original[:REJECT_EXCERPT_CHARACTERS])
            reject.truncated = True
    at_s = datetime.fromisoformat(reject.at).timestamp()
    return at_s, message.partition, message.offset, encode(reject)
