"""What tables of intervals share, whether a row holds one interval or a day of them."""

import re
from collections.abc import Callable
from contextlib import closing
from typing import cast

from stream.formats.findings import Events, FileError, listed, quoted, typed
from stream.formats.meter_tables.channels import check_channels
from stream.formats.meter_tables.ids import Ids
from stream.formats.meter_tables.labels import (
    ESTIMATED,
    MULTIPLIED_BY,
    NOTES,
    OTHER_CHANNELS,
    QUALITY,
    VERSION,
    Labels,
    Meaning,
    channels_named,
)
from stream.formats.meter_tables.sections import SECTION, Reader, Sections
from stream.formats.options import COLUMN_OPTIONS, flag
from stream.formats.series.clock import FileClock
from stream.formats.series.owners import MeterChannel
from stream.formats.series.readings import Readings, check_not_negative, times
from stream.formats.tables.header import FileColumn, TableHeader
from stream.formats.tables.stated import Stated
from stream.formats.tables.table import FileTable
from stream.formats.text.shapes import CellShape
from stream.formats.text.vocabulary import EXPORT, REGISTER, sense, title_words

NOT_BILLED = -1

_NO_CHANNELS = (ESTIMATED, QUALITY, NOTES, VERSION, MULTIPLIED_BY)


class MeterRows:
    """A subclass tells the time and the values, and then calls `label`."""

    time_columns: list[FileColumn]
    why_none = ""
    """Why no column is billed, if none is."""

    def __init__(
        self, table: FileTable, readings: Readings, header: TableHeader, stated: Stated
    ) -> None:
        self.table, self.readings, self.header = table, readings, header
        self.ids = Ids(table, header, stated)
        self._series: dict[tuple[object, str, str, bool], int] = {}

    def label(self, title: str, spare: list[FileColumn]) -> None:
        """`title` is that of the values, and `spare` the columns that have no role yet."""
        self._spare = spare
        self.labels = Labels(self.table, self.header, self.ids.stated, title, spare)

    def begin(self, stated: Stated) -> None:
        if stated.whose != self.ids.stated.whose:
            self._series.clear()
        self.ids.stated = stated
        self.labels.begin(stated)

    def time_of(self, cells: list[str]) -> object:
        raise NotImplementedError

    def read(self, line: int, cells: list[str]) -> None:
        raise NotImplementedError

    def clock(self) -> FileClock:
        raise NotImplementedError

    def series(self, cells: list[str], meaning: Meaning, meter: str | None = None) -> int:
        """NOT_BILLED for a meter's export side. `meter` is that of a column of values."""
        key = meter or self.ids.key(cells), meaning[0], meaning[1], meaning[2]
        if meter and self.ids.columns:
            key = (meter, self.ids.key(cells)), *key[1:]
        if (series := self._series.get(key)) is None:
            owner = self.ids.owner(cells)
            owner = owner._replace(meter=meter, place=None) if meter else owner
            is_export = self.ids.is_export_side(owner)
            series = (
                NOT_BILLED if is_export else self.readings.series(MeterChannel(owner, *key[1:]))
            )
            self._series[key] = series
        if series == NOT_BILLED:
            self.table.findings.skip(EXPORT)
        return series

    def value(self, cell: str, meaning: Meaning) -> str | None:
        """The cell's value in kWh or kW, or as a register shows it."""
        value = self.table.numbers.decimal(cell, meaning.unit)
        if value is None:
            return None
        if value[0] == "-" and (not self.table.options.net or meaning.kind == REGISTER):
            check_not_negative(value)
        return value if meaning.factor is None else times(value, meaning.factor)

    def columns_by_use(self) -> tuple[list[FileColumn], list[FileColumn], list[FileColumn]]:
        """The columns that may tell channels apart, those of the time, and the meter's."""
        labels = [
            column
            for column in self._spare
            if self.labels.roles.get(column) not in _NO_CHANNELS and not _is_a_measure(column)
        ]
        return labels, self.time_columns, self.ids.columns[-1:] * self.ids.has_meter_column


def read_meter_rows(
    table: FileTable,
    kind: Callable[[FileTable, Readings, TableHeader, Stated], MeterRows],
    fits: Callable[[TableHeader], bool],
) -> Events:
    findings = table.findings
    _note_unknown_columns(table)
    with closing(Readings(table.options, findings, table.memory)) as readings:
        readers: list[MeterRows] = []

        def open_reader(header: TableHeader, stated: Stated) -> Reader:
            readers.append(kind(table, readings, header, stated))
            return readers[-1]

        sections = Sections(table, open_reader, fits)
        sections.read()
        table.finish(daily=True)
        clocks = {reader.clock() for reader in readers}
        if len(clocks) > 1:
            raise FileError("its sections differ in their time zone or their edges; split the file")
        yield from readings.events(clocks.pop())
        check_channels(
            table,
            sections,
            readings.collisions,
            lambda reader: cast(MeterRows, reader).columns_by_use(),
        )
        readings.check_trends()
        is_patchy = any(survey.is_patchy for survey in readings.surveys().values())
        if is_patchy and OTHER_CHANNELS in findings.skipped:
            findings.note(
                "the chosen channel has no row for many intervals; if others take turns with it, "
                "as day and night do, name them all, as in --channel 'TITLE=Day+Night'"
            )
        for reader in readers:
            reader.labels.note_what_varies()
        if not readings.surveys():
            _say_why_nothing_is_billed(table, readers[0])


def _note_unknown_columns(table: FileTable) -> None:
    """A flag is for every file of a command, so it need not fit each."""
    options = table.options
    named = {name: getattr(options, name) for name in COLUMN_OPTIONS}
    if options.channel and options.channel_of(SECTION) is None:
        named["channel"] = options.channel.partition("=")[0].strip()
    for name, text in named.items():
        if text and not table.header.named(text):
            table.findings.note(
                f"there is no column {quoted(text)}, so {flag(name)} is not applied"
            )


def _say_why_nothing_is_billed(table: FileTable, reader: MeterRows) -> None:
    title, _, value = (table.options.channel or "").partition("=")
    if columns := reader.header.named(title.strip()):
        found = listed(columns[0].distinct)
        if {*channels_named(value.strip(), columns[0])}.isdisjoint(columns[0].distinct):
            raise FileError(f"--channel names {quoted(value)}, and that column holds {found}")
    if reader.why_none:
        raise FileError(reader.why_none)
    heading = " ".join(title_words(reader.ids.stated.kind))
    if sense(heading).unbilled == EXPORT:
        raise FileError(
            f"its heading {quoted(heading)} says that this is export, which is not billed; "
            f"if it is use, give --channel {typed(f'{SECTION}={heading}')}"
        )


def _is_a_measure(column: FileColumn) -> bool:
    """A cost or a temperature differs between any two rows, and names neither."""
    if column.shape != CellShape.NUMBER:
        return False
    is_titled = column.sense.says_something or column.words & {"cost", "total", "price"}
    return bool(is_titled) or any(re.search(r"\$|^-?\d*[.,]\d+$", cell) for cell in column.distinct)
