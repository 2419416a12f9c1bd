"""Interval tables with a reading a row."""

from dataclasses import replace
from datetime import UTC, datetime, tzinfo

from stream.formats.findings import Events, FileError, RowError
from stream.formats.meter_tables.ids import id_columns
from stream.formats.meter_tables.labels import UNIT, Meaning, shown_role, titled_role
from stream.formats.meter_tables.rows import NOT_BILLED, MeterRows, read_meter_rows
from stream.formats.meter_tables.sums import ColumnAdder
from stream.formats.meter_tables.values import (
    READS,
    choose_values,
    meter_in,
    number_columns,
    value_columns,
)
from stream.formats.options import ReadOptions
from stream.formats.series.clock import FileClock, is_nothing, steady_offset_s
from stream.formats.series.readings import Readings
from stream.formats.series.survey import Survey
from stream.formats.tables.header import FileColumn, TableHeader
from stream.formats.tables.moments import has_time, time_columns
from stream.formats.tables.stated import Stated, stated_in
from stream.formats.tables.table import FileTable
from stream.formats.tables.times import Times
from stream.formats.text.shapes import CellShape
from stream.formats.text.stamps import DAY_S, HOUR_S, date_of
from stream.formats.text.vocabulary import DELIVERED, REGISTER
from stream.model.calendar import NEW_YORK


def is_interval_table(header: TableHeader, options: ReadOptions) -> bool:
    """Whether the table has a time, and values that the file or --column says are a meter's."""
    if not has_time(header, options, has_day=True):
        return False
    if not has_time(header, options, has_day=bool(stated_in(header.above).day)):
        return False
    # A column's number fits any line of a preamble too.
    is_by_title = not (options.column or "").isdecimal()
    named = header.named(options.column)
    if value_columns(header) or any(
        is_by_title or column.shape == CellShape.NUMBER for column in named
    ):
        return True
    has_unit = any(UNIT in (titled_role(column), shown_role(column)) for column in header.columns)
    return bool(number_columns(_spare(header, options))) and (
        has_unit or bool(stated_in(header.above).unit)
    )


def read_interval_rows(table: FileTable) -> Events:
    return read_meter_rows(
        table, IntervalRows, lambda candidate: is_interval_table(candidate, table.options)
    )


def _spare(header: TableHeader, options: ReadOptions) -> list[FileColumn]:
    taken = {column for columns in id_columns(header, options) for column in columns}
    taken |= time_columns(header, options)
    return [column for column in header.columns if column not in taken]


class IntervalRows(MeterRows):
    def __init__(
        self, table: FileTable, readings: Readings, header: TableHeader, stated: Stated
    ) -> None:
        super().__init__(table, readings, header, stated)
        self._times = Times(table, header, stated)
        self.time_columns = list(self._times.columns)
        spare = [
            column for column in _spare(header, table.options) if column not in self._times.columns
        ]
        self._values = values = choose_values(
            header, table.options, [column for column in spare if not titled_role(column)]
        )
        self.why_none = values.why_none
        for column in values.columns:
            readings.are_titled_reads |= bool(column.words & READS and not column.words & DELIVERED)
        self._skipped = [(column.index, what) for column, what in values.skipped]
        self._column = values.columns[0].index if len(values.columns) == 1 else None
        self._sums = ColumnAdder(values.columns)
        self._midnights = _Midnights() if self._times.may_end_at_zero else None
        table.assign("values", *values.columns, option="" if values.are_meters else "column")
        for column, what in values.skipped:
            table.assign(
                f"skipped: {'other values' if what.startswith('values of') else what}", column
            )
        taken = {*values.columns, *(column for column, _ in values.skipped)}
        self.label(values.title, [column for column in spare if column not in taken])

    def begin(self, stated: Stated) -> None:
        super().begin(stated)
        self._times.begin(stated)

    def time_of(self, cells: list[str]) -> object:
        try:
            return self._times.read(cells)
        except RowError:
            # A row of gas, say, may last a day.
            return self._times.start_of(cells)

    def read(self, line: int, cells: list[str]) -> None:
        times, labels = self._times, self.labels
        try:
            stamp_s, length_s, local = times.known.get(times.key(cells)) or times.read(cells)
        except RowError:
            times.start_of(cells)
            if not labels.meaning(cells).unbilled:
                raise
        meaning = labels.known.get(labels.key(cells)) or labels.meaning(cells)
        if meaning.unbilled:
            self.table.findings.skip(meaning.unbilled)
            return
        for column, what in self._skipped:
            if cells[column] and not is_nothing(cells[column]):
                self.table.findings.skip(what)
        if self._column is None and (self._values.are_meters or self.why_none):
            self._read_meters(line, cells, meaning)
        elif (series := self.series(cells, meaning)) != NOT_BILLED:
            if self._column is None:
                value = self._sum(cells, meaning)
            else:
                value = self.value(cells[self._column], meaning)
            if self._midnights and local:
                stamp_s = self._midnights.corrected(series, stamp_s)
            self.readings.spool.add(series, (stamp_s, line, length_s, value, meaning.rank, local))

    def _read_meters(self, line: int, cells: list[str], meaning: Meaning) -> None:
        stamp_s, length_s, local = self._times.read(cells)
        for column in self._values.columns:
            if (series := self.series(cells, meaning, meter_in(column.title))) == NOT_BILLED:
                continue
            try:
                value = self.value(cells[column.index], meaning)
            except RowError as error:
                self.table.findings.reject(
                    line, f"column {self.header.listed([column.index])}: {error}"
                )
                continue
            at_s = (
                self._midnights.corrected(series, stamp_s) if self._midnights and local else stamp_s
            )
            self.readings.spool.add(series, (at_s, line, length_s, value, meaning.rank, local))

    def _sum(self, cells: list[str], meaning: Meaning) -> str | None:
        parts = [self.value(cells[column.index], meaning) for column in self._values.columns]
        return self._sums.of(parts)

    def clock(self) -> FileClock:
        times, options = self._times, self.table.options
        clock = times.clock()
        surveys = [
            found for channel, found in self.readings.surveys().items() if channel.kind != REGISTER
        ]
        dates_alone = (
            found.lacks_length and not (found.first_s % DAY_S or found.step_s % DAY_S)
            for found in surveys
        )
        if not times.main.time and times.main.is_end is None and any(dates_alone):
            raise FileError(
                "the dates have no time of day, and a day's total cannot be priced by the hour; "
                "if a column holds the time, name it with --time-column"
            )
        if surveys and times.ending() is None:
            clock = replace(clock, ending=self._is_evidently_ending(surveys))
        fixed = times.titled_zone and times.zone.utcoffset(None) and not options.timezone
        if (
            fixed
            and not str(times.zone).startswith("UTC")
            and any(survey.local for survey in surveys)
        ):
            _check_fixed_title(self.table, str(times.zone), surveys)
        return clock

    def _is_evidently_ending(self, surveys: list[Survey]) -> bool:
        """Whole days that are stamped at their ends run from just after midnight to midnight."""
        findings, header = self.table.findings, self.header
        if all({survey.first_s % 300, survey.last_s % 300} <= {240, 299} for survey in surveys):
            findings.note("took times such as 00:59 as interval ends")
            return True
        is_mv_web = header.has(r"kwh?ch\d+set\d+") or header.has(
            r".*kvarh.*", r".*(powerfactor|pf)"
        )
        zone = self._times.zone
        if is_mv_web and all(_clock_s(survey.first_s, survey, zone, zone) for survey in surveys):
            findings.note(
                "took the times as interval ends, as MV-WEB writes them; "
                "--interval-beginning changes that"
            )
            return True
        if any(_begins_after_midnight(survey, zone) for survey in surveys):
            raise FileError(
                "the times begin just after midnight, as interval ends do; "
                "give --interval-ending or --interval-beginning"
            )
        findings.note("took the times as interval starts; --interval-ending changes that")
        return False


class _Midnights:
    """Some exports end a date's rows with 00:00, and mean its 24:00."""

    def __init__(self) -> None:
        self._first_and_latest_s: dict[int, tuple[int, int]] = {}

    def corrected(self, series: int, stamp_s: int) -> int:
        first_s, latest_s = self._first_and_latest_s.get(series, (0, 0))
        if first_s // DAY_S != stamp_s // DAY_S:
            first_s = stamp_s
        elif not stamp_s % DAY_S and first_s > stamp_s and latest_s - stamp_s >= DAY_S - HOUR_S:
            return stamp_s + DAY_S
        self._first_and_latest_s[series] = first_s, stamp_s
        return stamp_s


def _begins_after_midnight(found: Survey, zone: tzinfo) -> bool:
    """Judge by the file's own clock, or by New York's where its own shows no whole days."""
    for clock in (zone, NEW_YORK):
        first_s, last_s = (_clock_s(at, found, zone, clock) for at in (found.first_s, found.last_s))
        if not first_s and last_s:
            return False
        is_a_step_late = first_s == found.step_s and found.last_s - found.first_s >= DAY_S
        if 0 < first_s <= HOUR_S and (not last_s or is_a_step_late):
            return True
    return False


def _clock_s(stamp_s: int, found: Survey, zone: tzinfo, clock: tzinfo) -> int:
    """The time of day on a clock, less any drift. A local stamp is in `zone`."""
    stamp_s = (stamp_s + 60) // 300 * 300 if (stamp_s + 60) % 300 <= 120 else stamp_s
    moment = datetime.fromtimestamp(stamp_s, UTC)
    moment = (moment.replace(tzinfo=zone) if found.local else moment).astimezone(clock)
    return moment.hour * HOUR_S + moment.minute * 60


def _check_fixed_title(table: FileTable, zone: str, surveys: list[Survey]) -> None:
    """People write EST for New York's clock too. That shows only across a change of the clocks."""
    first_day = min(found.first_s for found in surveys) // DAY_S
    last_day = max(found.last_s for found in surveys) // DAY_S
    for day in range(first_day, last_day + 1):
        if steady_offset_s(NEW_YORK, day) is None:
            raise FileError(
                f"the header says {zone}, and the clocks changed on {date_of(day * DAY_S)}; "
                f"give --timezone {zone} if the file's did not, or --timezone America/New_York"
            )
    table.findings.note(
        f"took {zone} in the header as a fixed offset; "
        "if it means New York's clock, give --timezone America/New_York"
    )
