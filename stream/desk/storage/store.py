"""The SQLite file: its tables, its version, and whose data it holds."""

import fcntl
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import IO, Any

from stream.desk.storage.old_formats import UPGRADES
from stream.model.errors import FatalError
from stream.runtime.cluster.topic_shapes import TOMBSTONE_RETENTION_MS

FILE_NAME = "desk.sqlite"
LOCK_WAIT_S = 5
FROM_FILES = "files"
"""The state of a database that was filled once, and follows no broker."""
REMEDY = "give another --data-dir, or --rebuild to discard it and read Kafka again"
CONCERN_BITS = {"held": 1, "prices": 2, "estimates": 4, "spikes": 8, "warnings": 16}

# The first version's tables, to which a new file gets the same upgrades as an old one.
# Totals are JSON integers, since SQLite's stop at 64 bits.
# REAL columns are for sorting only. A row's `parts` are what it adds to the totals.
_TABLES = """
CREATE TABLE meta (name TEXT PRIMARY KEY, value) WITHOUT ROWID;
CREATE TABLE offsets (
    topic TEXT, part INTEGER, last_offset INTEGER, checksum INTEGER, PRIMARY KEY (topic, part)
) WITHOUT ROWID;
CREATE TABLE totals (name TEXT, kind TEXT, sums BLOB, PRIMARY KEY (name, kind)) WITHOUT ROWID;
CREATE TABLE accruals (account TEXT, period_start TEXT, concerns INTEGER, parts BLOB, body BLOB);
CREATE UNIQUE INDEX accruals_key ON accruals (account, period_start);
CREATE TABLE concerns (
    kind TEXT, period_start TEXT, account TEXT, PRIMARY KEY (kind, period_start DESC, account)
) WITHOUT ROWID;
CREATE TABLE accounts (
    account TEXT, folded TEXT, period_start TEXT, last_start TEXT,
    status TEXT, rate TEXT, zone TEXT, program TEXT,
    kwh REAL, demand_kw REAL, ratio REAL, total REAL,
    newest_minute INTEGER, owed_from_minute INTEGER, parts BLOB
);
CREATE UNIQUE INDEX accounts_key ON accounts (account);
CREATE TABLE charges (account TEXT, period_start TEXT, revision INTEGER, body BLOB);
CREATE UNIQUE INDEX charges_key ON charges (account, period_start, revision);
CREATE TABLE hours (account TEXT, day TEXT, body BLOB);
CREATE UNIQUE INDEX hours_key ON hours (account, day);
CREATE TABLE partition_loads (
    day TEXT, zone TEXT, part INTEGER, hours BLOB, PRIMARY KEY (day, zone, part)
) WITHOUT ROWID;
CREATE TABLE zone_loads (
    day TEXT, zone TEXT, sums BLOB, hours BLOB, PRIMARY KEY (day, zone)
) WITHOUT ROWID;
CREATE TABLE partitions (
    part INTEGER PRIMARY KEY, partitions INTEGER, at_s REAL, lag INTEGER,
    reading_minute INTEGER, price_minute INTEGER
);
CREATE TABLE meters (meter TEXT PRIMARY KEY, first_day TEXT, last_day TEXT) WITHOUT ROWID;
CREATE TABLE rejects (at_s REAL, part INTEGER, position INTEGER, body BLOB);
CREATE UNIQUE INDEX rejects_key ON rejects (at_s, part, position);
"""
_LAYOUTS = (_TABLES, *UPGRADES)
VERSION = len(_LAYOUTS)


def lock_folder(folder: Path) -> IO[bytes]:
    """Create the folder and keep other dashboards out of it until the returned file closes."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / "lock").open("wb")
    except OSError as error:
        raise FatalError(f"cannot use the folder {folder}: {error.strerror}") from None
    # The reader of a dashboard that was just killed may still be finishing its batch.
    deadline = time.monotonic() + LOCK_WAIT_S
    while True:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() > deadline:
                lock.close()
                raise FatalError(
                    f"another dashboard is using {folder}: stop it, or give another --data-dir"
                ) from None
            time.sleep(0.1)
        else:
            return lock


def prepare(path: Path, cluster: str, prefix: str, *, rebuild: bool = False) -> None:
    """Make sure that `path` is a current database of this cluster and prefix."""
    try:
        if not rebuild and _is_usable(path, cluster, prefix):
            return
        for suffix in ("-wal", "-shm", ""):
            path.with_name(path.name + suffix).unlink(missing_ok=True)
        with closing(open_writer(path)) as db:
            db.executescript(_upgrade_from(0))
            write_meta(db, cluster=cluster, prefix=prefix)
            db.execute("COMMIT")
    except (sqlite3.DatabaseError, OSError) as error:
        raise FatalError(f"cannot use {path} ({error}): {REMEDY}") from None


def _upgrade_from(version: int) -> str:
    return f"BEGIN; {''.join(_LAYOUTS[version:])} PRAGMA user_version = {VERSION};"


def _is_usable(path: Path, cluster: str, prefix: str) -> bool:
    with closing(open_writer(path)) as db:
        version = db.execute("PRAGMA user_version").fetchone()[0]
        if version > VERSION:
            raise FatalError(f"{path} was written by a newer wattledger: upgrade, or {REMEDY}")
        if not version:
            return False
        check_owner(path, meta := read_meta(db), cluster, prefix)
        if version < VERSION:
            db.executescript(f"{_upgrade_from(version)} COMMIT;")
    # After this long Kafka has forgotten deletions that the file never saw.
    away_s = time.time() - meta.get("caught_up_s", time.time())
    return bool(away_s * 1000 < TOMBSTONE_RETENTION_MS)


def check_owner(path: Path, meta: dict[str, Any], cluster: str, prefix: str) -> None:
    for name, given in (("cluster", cluster), ("prefix", prefix)):
        if meta[name] != given:
            raise FatalError(f"{path} holds data of {name} {meta[name]}, not {given}: {REMEDY}")


def open_writer(path: Path) -> sqlite3.Connection:
    db = sqlite3.connect(path, isolation_level=None)
    # A power cut may lose the last commits, but their offsets go with them.
    db.executescript(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA cache_size = -131072;"
        "PRAGMA wal_autocheckpoint = 16000; PRAGMA journal_size_limit = 134217728;"
    )
    return db


def open_reader(path: Path) -> sqlite3.Connection:
    db = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
    db.execute("PRAGMA query_only = ON")
    return db


@contextmanager
def transaction(db: sqlite3.Connection) -> Iterator[None]:
    """All or nothing for a writer, and one consistent snapshot for a reader."""
    db.execute("BEGIN")
    with db:
        yield


def read_meta(db: sqlite3.Connection) -> dict[str, Any]:
    return dict(db.execute("SELECT name, value FROM meta"))


def write_meta(db: sqlite3.Connection, **values: str | float | None) -> None:
    db.executemany("INSERT OR REPLACE INTO meta VALUES (?, ?)", values.items())


def bump(db: sqlite3.Connection, name: str, step: int = 1) -> None:
    db.execute(
        "INSERT INTO meta VALUES (?1, ?2) ON CONFLICT DO UPDATE SET value = value + ?2",
        (name, step),
    )
