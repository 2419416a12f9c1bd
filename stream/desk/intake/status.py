"""Storing the status topic: zone load, the partitions' health and unknown meters."""

import sqlite3
from datetime import datetime
from typing import Any, NamedTuple

import msgspec

from stream.desk.storage.outputs import (
    ReadLoad,
    ReadMeterStatus,
    ReadPartitionStatus,
    parse_day,
    parse_minute,
)
from stream.desk.storage.sums import LoadSums
from stream.desk.storage.totals import decode, encode
from stream.model.calendar import day_minutes
from stream.model.exact import to_micro

# Each hour's kWh and $/MWh, in millionths.
DayHours = list[tuple[int | None, int | None]]


class StatusChange(NamedTuple):
    statement: str
    values: tuple[Any, ...]
    day_and_zone: tuple[str, str] | None = None


def read_status(key: str, body: bytes | None) -> StatusChange | None:
    kind, _, name = key.partition("/")
    if kind == "load":
        return _read_load(name, body)
    if kind == "partition":
        return _read_partition(name, body)
    if kind == "meter":
        meter = msgspec.json.decode(body, type=ReadMeterStatus) if body else None
        if meter is None or not meter.waiting:
            return StatusChange("DELETE FROM meters WHERE meter = ?", (name,))
        values = (name, meter.first_day, meter.last_day)
        return StatusChange("INSERT OR REPLACE INTO meters VALUES (?, ?, ?)", values)
    return None  # A later release may add kinds.


def _read_load(name: str, body: bytes | None) -> StatusChange:
    partition, _, rest = name.partition("/")
    zone, _, day = rest.rpartition("/")
    key = (day, zone, int(partition))
    if body is None:
        statement = "DELETE FROM partition_loads WHERE day = ? AND zone = ? AND part = ?"
        return StatusChange(statement, key, (day, zone))
    load = msgspec.json.decode(body, type=ReadLoad)
    hours = list(zip(map(_micro, load.kwh), map(_micro, load.usd_per_mwh), strict=True))
    if len(hours) * 60 != day_minutes(parse_day(day)):
        raise ValueError(f"{day} does not have {len(hours)} hours")
    statement = "INSERT OR REPLACE INTO partition_loads VALUES (?, ?, ?, ?)"
    return StatusChange(statement, (*key, encode(hours)), (day, zone))


def _read_partition(name: str, body: bytes | None) -> StatusChange:
    if body is None:
        return StatusChange("DELETE FROM partitions WHERE part = ?", (name,))
    status = msgspec.json.decode(body, type=ReadPartitionStatus)
    values = (
        status.partition,
        status.partitions,
        datetime.fromisoformat(status.at).timestamp(),
        status.lag,
        parse_minute(status.newest_reading) if status.newest_reading else None,
        parse_minute(status.newest_price) if status.newest_price else None,
    )
    return StatusChange("INSERT OR REPLACE INTO partitions VALUES (?, ?, ?, ?, ?, ?)", values)


def _micro(text: str | None) -> int | None:
    return None if text is None else to_micro(text)


def store_status(db: sqlite3.Connection, changes: list[StatusChange]) -> None:
    for change in changes:
        db.execute(change.statement, change.values)
    for day_and_zone in {change.day_and_zone for change in changes if change.day_and_zone}:
        _merge_partitions(db, day_and_zone)


def _merge_partitions(db: sqlite3.Connection, key: tuple[str, str]) -> None:
    rows = db.execute(
        "SELECT hours FROM partition_loads WHERE day = ? AND zone = ? ORDER BY part", key
    )
    hours: DayHours = []
    for hour in zip(*(decode(row[0]) for row in rows), strict=True):
        loads = [kwh for kwh, _ in hour if kwh is not None]
        # Every partition gets the same prices, though not at the same instant.
        price = next((price for _, price in hour if price is not None), None)
        hours.append((sum(loads) if loads else None, price))
    metered = [(kwh, price) for kwh, price in hours if kwh is not None]
    if not metered:
        db.execute("DELETE FROM zone_loads WHERE day = ? AND zone = ?", key)
        return
    priced = [(kwh, price) for kwh, price in metered if price is not None]
    sums = LoadSums(
        sum(kwh for kwh, _ in metered),
        sum(kwh for kwh, _ in priced),
        sum(kwh * price for kwh, price in priced),
        len(metered) - len(priced),
    )
    db.execute(
        "INSERT OR REPLACE INTO zone_loads VALUES (?, ?, ?, ?)", (*key, encode(sums), encode(hours))
    )
