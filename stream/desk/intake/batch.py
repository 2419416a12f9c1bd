"""One batch of committed messages into the database, with its offsets, in one transaction."""

import logging
import sqlite3
import zlib
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from typing import TypeVar

import msgspec

from stream.desk.intake.accruals import AccrualChange, read_accruals, store_accruals
from stream.desk.intake.status import read_status, store_status
from stream.desk.storage.old_formats import FIRST_TOPICS, RECOUNTED
from stream.desk.storage.outputs import ReadCharge, ReadNotice, ReadOutput, ReadReject, cents
from stream.desk.storage.store import bump, read_meta, transaction, write_meta
from stream.desk.storage.sums import CHARGES, TotalPart
from stream.desk.storage.totals import TotalChanges, encode
from stream.ledger.records.shapes import CapacityPrices, Summer
from stream.model.output import Message

TOPICS = (*FIRST_TOPICS, "notices", "partial-days", "peaks")
REJECT_EXCERPT_CHARACTERS = 2000
RECOUNTED_A_STEP = 5000

# The messages of each short topic name and partition, in order.
OutputBatch = Mapping[tuple[str, int], Sequence[Message]]
AnyChange = TypeVar("AnyChange")
MessageReader = Callable[[int, list[Message]], list[AnyChange]]
"""Takes a partition and some of its messages."""

log = logging.getLogger(__name__)
_decode_charge = msgspec.json.Decoder(ReadCharge).decode
_decode_output = msgspec.json.Decoder(ReadOutput).decode


def checksum(message: Message) -> int:
    """Enough to tell that an offset holds another message than it did."""
    _, key, value = message
    return zlib.crc32(value, zlib.crc32(key or b""))


def ingest(db: sqlite3.Connection, batch: OutputBatch) -> None:
    """Reading comes before any write, so that a bad message is skipped whole, and counted."""
    skipped: list[str] = []

    def read(
        topic: str, reader: MessageReader[AnyChange], *, compacted: bool = False
    ) -> list[AnyChange]:
        changes = []
        for (name, partition), messages in batch.items():
            if name == topic:
                if compacted:
                    messages = list({message[1]: message for message in messages}.values())
                changes += _sound(reader, (topic, partition), list(messages), skipped)
        return changes

    def read_keyed(
        topic: str, reader: Callable[[str, bytes | None], AnyChange | None]
    ) -> list[AnyChange]:
        read_each = _singly(
            lambda _, message: reader((message[1] or b"").decode(), message[2] or None)
        )
        return read(topic, read_each, compacted=True)

    totals = TotalChanges()
    with transaction(db):
        accruals = read("accruals", _read_accruals, compacted=True)
        store_accruals(db, accruals, totals)
        store_status(db, read_keyed("status", read_status))
        _store_hours(db, read_keyed("hours", _read_hours), is_whole=True)
        _store_hours(db, read_keyed("partial-days", _read_hours), is_whole=False)
        peaks = read_keyed("peaks", _read_peak)
        db.executemany("INSERT OR REPLACE INTO peaks VALUES (?, ?, ?)", peaks)
        for charge, body in read("charges", _singly(_read_charge)):
            _store_charge(db, charge, body, totals)
        for topic, reader in (("rejects", _read_reject), ("notices", _read_notice)):
            rows = read(topic, _singly(reader))
            db.executemany(f"INSERT OR REPLACE INTO {topic} VALUES (?, ?, ?, ?)", rows)
        totals.write(db)
        db.executemany(
            "INSERT OR REPLACE INTO offsets VALUES (?, ?, ?, ?)",
            (
                (*place, messages[-1][0], checksum(messages[-1]))
                for place, messages in batch.items()
                if messages
            ),
        )
        if skipped:
            log.warning("skipped %.300s", skipped[0])
            bump(db, "unreadable", len(skipped))
        bump(db, "sequence")


def recount_held(db: sqlite3.Connection) -> None:
    """Take the stored accruals of held periods again, once in a database's life."""
    if RECOUNTED in read_meta(db):
        return
    totals = TotalChanges()
    with transaction(db):
        held = db.execute("SELECT account, period_start FROM concerns WHERE kind = 'held'")
        keys = held.fetchall()
        query = "SELECT 0, NULL, body FROM accruals WHERE account = ? AND period_start = ?"
        for first in range(0, len(keys), RECOUNTED_A_STEP):
            step = keys[first : first + RECOUNTED_A_STEP]
            messages = [db.execute(query, key).fetchone() for key in step]
            store_accruals(db, _sound(_read_accruals, ("accruals", 0), messages, []), totals)
        totals.write(db)
        write_meta(db, **{RECOUNTED: 1})
        bump(db, "sequence")


def _read_accruals(_: int, messages: list[Message]) -> list[AccrualChange]:
    return read_accruals(messages)


def _singly(reader: Callable[[int, Message], AnyChange | None]) -> MessageReader[AnyChange]:
    return lambda partition, messages: list(
        filter(None, (reader(partition, message) for message in messages))
    )


def _sound(
    reader: MessageReader[AnyChange],
    place: tuple[str, int],
    messages: list[Message],
    skipped: list[str],
) -> list[AnyChange]:
    """Halves a list that cannot be read, until the messages at fault stand alone."""
    try:
        return reader(place[1], messages)
    except (msgspec.DecodeError, ValueError, ArithmeticError, RecursionError) as error:
        if len(messages) == 1:
            skipped.append(f"{place[0]} partition {place[1]} offset {messages[0][0]}: {error}")
            return []
    halves = messages[: len(messages) // 2], messages[len(messages) // 2 :]
    return [change for half in halves for change in _sound(reader, place, half, skipped)]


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


def _read_charge(_: int, message: Message) -> tuple[ReadCharge, bytes]:
    body = message[2]
    charge = _decode_charge(body)
    cents(charge.total)
    return charge, body


def _store_charge(
    db: sqlite3.Connection, charge: ReadCharge, body: bytes, totals: TotalChanges
) -> None:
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


def _billed(charge: ReadCharge) -> list[TotalPart]:
    return [("", CHARGES, (int(charge.reason != "void"), cents(charge.total)))]


def _read_notice(partition: int, message: Message) -> tuple[float, int, int, bytes]:
    offset, _, body = message
    at_s = datetime.fromisoformat(msgspec.json.decode(body, type=ReadNotice).at).timestamp()
    return at_s, partition, offset, body


def _read_reject(partition: int, message: Message) -> tuple[float, int, int, bytes]:
    offset, _, body = message
    reject = msgspec.json.decode(body, type=ReadReject)
    # An original may be a megabyte; `wattledger rejects` prints it whole.
    for field in ("original", "original_base64"):
        if len(original := getattr(reject, field) or "") > REJECT_EXCERPT_CHARACTERS:
            setattr(reject, field, original[:REJECT_EXCERPT_CHARACTERS])
            reject.truncated = True
    at_s = datetime.fromisoformat(reject.at).timestamp()
    return at_s, partition, offset, encode(reject)
