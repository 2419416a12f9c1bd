"""Interval tables with a day a row, and a column for each interval of the day."""

import re

from stream.formats.findings import Events
from stream.formats.meter_tables.rows import NOT_BILLED, MeterRows, read_meter_rows
from stream.formats.series.clock import FileClock
from stream.formats.series.readings import Readings
from stream.formats.tables.days import DayColumns, is_day_table
from stream.formats.tables.header import TableHeader
from stream.formats.tables.moments import time_columns
from stream.formats.tables.stated import Stated
from stream.formats.tables.table import FileTable
from stream.formats.text.vocabulary import NET, sense


def read_day_rows(table: FileTable) -> Events:
    return read_meter_rows(table, DayRows, lambda candidate: is_day_table(candidate, table.options))


class DayRows(MeterRows):
    def __init__(
        self, table: FileTable, readings: Readings, header: TableHeader, stated: Stated
    ) -> None:
        super().__init__(table, readings, header, stated)
        self._days = days = DayColumns(table, header, stated)
        self.time_columns = list(days.times.columns)
        taken = {*self.ids.columns, *time_columns(header, table.options)}
        spare = [column for column in header.columns if column.index not in days.slots.by_column]
        title = header.titles[next(iter(days.slots.by_column))]
        if sense(words := re.sub(r"\d+", " ", title)).says_something:
            title = words
        unbilled = sense(title).unbilled
        self._unbilled = None if unbilled == NET and table.options.net else unbilled
        self.label(title, [column for column in spare if column not in taken])

    def time_of(self, cells: list[str]) -> object:
        return self._days.midnight_s(cells)

    def read(self, line: int, cells: list[str]) -> None:
        days = self._days
        days.midnight_s(cells)
        meaning = self.labels.meaning(cells)
        if unbilled := meaning.unbilled or self._unbilled:
            filled = sum(bool(cells[column]) for column in days.slots.by_column)
            self.table.findings.skip(unbilled, filled)
        elif (series := self.series(cells, meaning)) != NOT_BILLED:
            for point in days.points(
                line, cells, lambda cell: self.value(cell, meaning), meaning.rank
            ):
                self.readings.spool.add(series, point)

    def clock(self) -> FileClock:
        return self._days.clock
