"""Hourly load by zone, summed here so that a dashboard need not read every interval."""

from collections.abc import Iterator
from operator import add
from typing import Any

from msgspec import Raw

from stream.ledger.market.market import Market
from stream.ledger.records import printer
from stream.ledger.records.shapes import LoadStatus
from stream.ledger.storage import rows
from stream.ledger.storage.rows import Rows
from stream.ledger.storage.shapes import LoadDay
from stream.model.calendar import day_minutes, day_start, day_text, minute_text
from stream.model.events import DAY_AHEAD
from stream.model.exact import micro_text
from stream.model.output import SCHEMA, Pair


class ZoneLoads:
    def __init__(self, stored: Rows, market: Market) -> None:
        self._stored, self._market = stored, market
        self._changed: dict[tuple[str, int], LoadDay] = {}

    def add(self, zone: str, day: int, micro_kwh: list[int], covered_minutes: list[int]) -> None:
        load = self._changed[zone, day] = self._load(zone, day)
        load.micro_kwh = list(map(add, load.micro_kwh, micro_kwh))
        load.covered_minutes = list(map(add, load.covered_minutes, covered_minutes))

    def note_prices(self, zone: str, day: int) -> None:
        if any((load := self._load(zone, day)).covered_minutes):
            self._changed[zone, day] = load

    def save(self, partition: int) -> Iterator[Pair]:
        """Store the changed days, and yield their status records."""
        changed, self._changed = self._changed, {}
        for (zone, day), load in sorted(changed.items()):
            self._stored.changed[rows.row_key(rows.LOAD, zone, day)] = load
            by_hour = zip(load.micro_kwh, load.covered_minutes, strict=True)
            kwh = [micro_text(micro, 6) if covered else None for micro, covered in by_hour]
            prices: Any = Raw(printer.prices(tuple(self._market.prices(DAY_AHEAD, zone, day))))
            when = (day_text(day), minute_text(day_start(day)))
            record = LoadStatus(SCHEMA, "load", partition, zone, *when, kwh, prices)
            yield f"load/{partition}/{zone}/{day_text(day)}".encode(), printer.encode(record)

    def _load(self, zone: str, day: int) -> LoadDay:
        key, hours = rows.row_key(rows.LOAD, zone, day), day_minutes(day) // 60
        load = self._changed.get((zone, day)) or self._stored.get(key, LoadDay)
        return load or LoadDay([0] * hours, [0] * hours)
