"""Reads the date and the intervals of a table with a day a row."""

from collections.abc import Callable
from dataclasses import replace

from stream.formats.findings import FileError, RowError
from stream.formats.options import ReadOptions
from stream.formats.series.clock import LOCAL, Slot, is_nothing, steady_offset_s
from stream.formats.series.spool import Point
from stream.formats.tables.header import TableHeader
from stream.formats.tables.moments import has_time
from stream.formats.tables.slots import find_slots, slot_titles
from stream.formats.tables.stated import Stated
from stream.formats.tables.table import FileTable
from stream.formats.tables.times import Times
from stream.formats.text.stamps import DAY_S


def is_day_table(header: TableHeader, options: ReadOptions) -> bool:
    return bool(slot_titles(header)) and has_time(header, options)


class DayColumns:
    def __init__(
        self, table: FileTable, header: TableHeader, stated: Stated, market: bool = False
    ) -> None:
        self._table, self._header = table, header
        flagged = None if market else table.options.interval_ending
        self.slots = find_slots(header, stated.is_ending if flagged is None else flagged)
        self._repeating = self.slots.repeating
        self.times = Times(table, header, stated, market)
        if self.times.main.time and self.times.main.is_counted:
            raise FileError("it has a column for each interval, and one of hours too")
        self.clock = replace(self.times.clock(), ending=self.slots.ending, has_ends=False)
        table.assign("values", *(header.columns[index] for index in self.slots.by_column))

    def midnight_s(self, cells: list[str]) -> int:
        stamp_s, _ = self.times.start_of(cells)
        if stamp_s % DAY_S:
            raise RowError("the row starts at a time of day, where a date is needed")
        return stamp_s

    def points(
        self, line: int, cells: list[str], read: Callable[[str], str | None], rank: int
    ) -> list[Point]:
        """`read` makes decimal text of a cell. A bad one is rejected alone."""
        findings, midnight_s = self._table.findings, self.midnight_s(cells)
        is_steady = steady_offset_s(self.clock.zone, midnight_s // DAY_S) is not None
        slots: list[Slot] = []
        for column, slot in self.slots.by_column.items():
            try:
                value = read(cells[column])
            except RowError as error:
                findings.reject(line, f"column {self._header.listed([column])}: {error}")
                value = None
            if not (column in self._repeating and is_steady and is_nothing(value)):
                slots.append((slot, line, value, rank, LOCAL))
        return self.clock.day_points(midnight_s, self.slots.length_s, slots, findings)
