"""Which columns say when a row is. Their cells show it, and their titles say which edge it is."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC
from functools import cached_property

from stream.formats.findings import FileError, listed
from stream.formats.options import ReadOptions
from stream.formats.series.clock import LENGTHS_S
from stream.formats.tables.header import ACCOUNT, FileColumn, TableHeader
from stream.formats.tables.slots import slot_titles
from stream.formats.tables.stated import METER_LIKE, ZONE
from stream.formats.text.shapes import TIME_SHAPES, CellShape, halves, seconds_of_day, shape_of
from stream.formats.text.stamps import DAY_S, any_stamp
from stream.formats.text.vocabulary import ENDS, STARTS, TIME_NOUNS, terms, zone_in

HOUR_NUMBER = re.compile(r"(?:H[BE] ?)?([0-9]{1,3})(?:\.0+)?(?: ?(?:A|([BR])))?", re.IGNORECASE)

_NOT_A_READINGS_TIME = terms(
    "created updated modified revision revised inserted published downloaded exported uploaded "
    "received retrieved processed loaded due installed install week"
)
_BESIDE_A_TIME = terms(
    "utc gmt est edt ept et local eastern at of and the read reading usage service operating opr "
    "delivery trade settlement number no num index seconds s ms yyyymmdd hhmm"
)
_LENGTH = (
    r"(interval|read(ing)?)?(length|duration|resolution|size)?(in)?(minutes|mins?|sec(ond)?s?)?"
)
_ROWS_COMPARED = 30


@dataclass(frozen=True)
class TimeColumns:
    """A whole stamp, a time of day, or both a `day` and one of those.

    A day may be a year, a month and a day. A time may be an hour, and a minute or part of it.
    """

    day: tuple[FileColumn, ...]
    time: tuple[FileColumn, ...]
    is_end: bool | None
    half: int | None = None
    """Of a cell that holds a range."""
    is_counted: bool = False
    """The time is a number, such as an hour's."""

    @property
    def columns(self) -> tuple[FileColumn, ...]:
        return self.day + self.time

    @cached_property
    def sample(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))

    @property
    def is_universal(self) -> bool:
        """Where a time is given both in UTC and locally, UTC has no repeated hour."""
        stamps = (any_stamp(cell) for cell in self.columns[-1].distinct[:1] if self.half is None)
        titles = " ".join(column.title for column in self.columns)
        return zone_in(titles) is UTC or any(stamp and not stamp[1] for stamp in stamps)

    def clock_sample(self) -> list[int | None]:
        cells = self.columns[-1].cells[:_ROWS_COMPARED]
        if self.half is not None:
            cells = [(halves(cell) or ("", ""))[self.half] for cell in cells]
        return list(map(seconds_of_day, cells))


def find_moments(
    header: TableHeader, options: ReadOptions, *, has_day: bool = False
) -> tuple[TimeColumns, TimeColumns | None] | None:
    """A row's time, and its end if that is given too. With `has_day`, a heading gives the date."""
    moments = _moments(header, options, has_day)
    time, end = header.named(options.time_column), header.named(options.end_column)
    last = [replace(_flagged(moments, end, "--end-column"), is_end=True)] if end else []
    if time:
        first = _flagged(moments, time, "--time-column")
        if first.half is not None or (not last and first.is_end is not False):
            return first, None if first.half is None else replace(first, is_end=True, half=1)
        if last:
            return replace(first, is_end=False), last[0]
        moments = [first, *(moment for moment in moments if moment.is_end)]
    elif last:
        moments = [*last, *(moment for moment in moments if moment.is_end is False and moment.time)]
    else:
        moments = _likeliest(moments)
    starts, ends, others = (
        [moment for moment in moments if moment.is_end is e] for e in (False, True, None)
    )
    if not (starts or ends) and len(others) == 2 and _are_edges(*others):
        return replace(others[0], is_end=False), replace(others[1], is_end=True)
    if not (starts and ends):
        return (_one_of(starts or ends or others), None) if moments else None
    opening, closing = _one_of(starts), _one_of(ends)
    if opening.is_universal != closing.is_universal:
        return opening if opening.is_universal else closing, None
    return opening, closing


def has_time(header: TableHeader, options: ReadOptions, *, has_day: bool = False) -> bool:
    return bool(_moments(header, options, has_day))


def time_columns(header: TableHeader, options: ReadOptions) -> set[FileColumn]:
    """All that say anything about when, whether or not they are needed."""
    found = {column for moment in _moments(header, options, True) for column in moment.columns}
    found |= {column for column in header.columns if column.shape in TIME_SHAPES}
    found |= {column for column in header.columns if column.is_titled(f"{ZONE}|year|month|week")}
    return found | set(length_columns(header))


def length_columns(header: TableHeader) -> list[FileColumn]:
    return [column for column in header.columns if _holds_lengths(column, header)]


def length_column(header: TableHeader, options: ReadOptions) -> FileColumn | None:
    """The column of interval lengths. Tables side by side each have theirs after their values."""
    found = length_columns(header)
    if len({tuple(column.distinct) for column in found}) < 2:
        return next(iter(found), None)
    for values in header.named(options.column)[:1]:
        return next((column for column in found if column.index > values.index), found[-1])
    lengths = listed([cell for column in found for cell in column.distinct])
    raise FileError(
        f"the rows have several lengths ({lengths}); name the values with --column, "
        "by title or number, and the length after them applies"
    )


def _holds_lengths(column: FileColumn, header: TableHeader) -> bool:
    """`Interval` may also be a time of day, or number the day's intervals."""
    if column.name in ("", "read", "reading", "in") or not column.is_titled(_LENGTH):
        return False
    if column.name == "interval":
        is_constant = len(column.distinct) == 1 and column.distinct[0] not in ("0", "1")
        return is_constant and column.shape not in TIME_SHAPES
    return not (column.is_titled("minutes?|mins?") and _has_hours(header))


def _has_hours(header: TableHeader) -> bool:
    counted = (
        column for column in header.columns if column.is_titled("hour|hr") and _is_counted(column)
    )
    return any(counted) and any(
        "0" in column.distinct or "00" in column.distinct for column in _parts(header)
    )


def _parts(header: TableHeader) -> list[FileColumn]:
    pattern = r"minutes?|mins?|(delivery|sub)?(interval|quarter)(number)?"
    return [
        column for column in header.columns if column.is_titled(pattern) and _is_counted(column)
    ]


def _is_counted(column: FileColumn) -> bool:
    counts = [bool(re.fullmatch(r"\d{4}|[\d.]+\*|\d+X", cell)) for cell in column.distinct]
    numbers = [bool(HOUR_NUMBER.fullmatch(cell)) for cell in column.distinct]
    return 2 * sum(map(max, counts, numbers)) > len(counts)


def _moments(header: TableHeader, options: ReadOptions, has_day: bool) -> list[TimeColumns]:
    named = options.date_column, options.time_column, options.end_column
    flagged = {column for text in named for column in header.named(text)}
    slots, lengths = slot_titles(header), length_columns(header)
    shapes = {
        column: shape
        for column in header.columns
        if column.index not in slots
        and column not in lengths
        and (shape := _shape(column, column in flagged))
    }
    has_clock = bool(slots) or any(
        shape in (CellShape.CLOCK, CellShape.NUMBER) for shape in shapes.values()
    )
    has_clock |= any(
        shape == CellShape.RANGE and not _is_dated(column) for column, shape in shapes.items()
    )
    days: list[tuple[FileColumn, ...]] = [
        (column,)
        for column, shape in shapes.items()
        if shape == CellShape.DATE
        or (shape == CellShape.MOMENT and has_clock and _is_midnights(column))
    ]
    days = [(*given,)] if (given := header.named(options.date_column)) else days or _split(header)
    counts = [column for column, shape in shapes.items() if shape == CellShape.NUMBER]
    parts = [
        column for column in _parts(header) if column not in lengths and set(counts) - {column}
    ]
    moments = [TimeColumns(day, (), _edge(*day)) for day in days]
    for column, shape in shapes.items():
        if column in parts or any(column in day for day in days):
            continue
        is_dated = shape == CellShape.MOMENT or (shape == CellShape.RANGE and _is_dated(column))
        for half in (0, 1) if shape == CellShape.RANGE else (None,):
            is_end = _edge(column) if half is None else bool(half)
            day = () if is_dated else _day_for(column, is_end, days)
            if is_dated or day or has_day:
                time = (column, *parts[:1]) if column in counts else (column,)
                is_end = _edge(*day) if is_end is None else is_end
                moments.append(TimeColumns(day, time, is_end, half, column in counts))
    return moments


def _shape(column: FileColumn, is_flagged: bool) -> CellShape | None:
    """What kind of time a column holds, if any. NUMBER stands for a count within the day."""
    is_other = column.is_titled(f"{ACCOUNT}|{METER_LIKE}|{ZONE}")
    # A span of time is never when a row was received.
    is_other |= bool(column.words & _NOT_A_READINGS_TIME) and column.shape != CellShape.RANGE
    if is_other and not is_flagged:
        return None
    if column.shape == CellShape.RANGE and _may_be_offsets(column):
        return CellShape.MOMENT
    if column.shape in TIME_SHAPES:
        return column.shape
    time_words = column.words - _BESIDE_A_TIME
    is_titled = is_flagged or (bool(time_words) and time_words <= TIME_NOUNS | STARTS | ENDS)
    cells = column.distinct[:_ROWS_COMPARED]
    if not is_titled:
        is_epoch = all(
            stamp and not stamp[1] and not stamp[0] % 60 for stamp in map(any_stamp, cells)
        )
        return CellShape.MOMENT if is_epoch and len(cells) > 1 and not column.sense.unit else None
    stamps = list(map(any_stamp, cells))
    if 2 * sum(map(bool, stamps)) > len(stamps):
        is_whole_days = all(stamp[1] and not stamp[0] % DAY_S for stamp in stamps if stamp)
        return CellShape.DATE if is_whole_days else CellShape.MOMENT
    if _is_counted(column) and "date" not in column.words:
        return None if time_words == {"day"} else CellShape.NUMBER
    # Nothing here is a time, so each row will be told why.
    is_named = column.is_titled("date|start|end|time|timestamp|datetime")
    return CellShape.DATE if is_flagged or (is_named and column.shape != CellShape.NUMBER) else None


def _edge(*columns: FileColumn) -> bool | None:
    said = {word for column in columns for word in column.words}
    return None if bool(said & STARTS) == bool(said & ENDS) else bool(said & ENDS)


def _is_midnights(column: FileColumn) -> bool:
    return not any(map(seconds_of_day, column.distinct[:_ROWS_COMPARED]))


def _is_dated(column: FileColumn) -> bool:
    ranges = filter(None, map(halves, column.distinct))
    return shape_of(next(ranges, ("", ""))[0]) != CellShape.CLOCK


def _may_be_offsets(column: FileColumn) -> bool:
    return _is_dated(column) and all(re.search(r"\d-0[4-8]:00$", cell) for cell in column.distinct)


def _split(header: TableHeader) -> list[tuple[FileColumn, ...]]:
    found = [header.matching(name)[:1] for name in ("year|yr", "month", "day(ofmonth)?")]
    return [tuple(header.columns[index] for [index] in found)] if all(found) else []


def _day_for(
    time: FileColumn, is_end: bool | None, days: list[tuple[FileColumn, ...]]
) -> tuple[FileColumn, ...]:
    """That of the same edge, else of no edge, and then the most varied and the nearest."""

    def unlikeness(day: tuple[FileColumn, ...]) -> tuple[bool, bool, int, int]:
        edge, varied = _edge(*day), len(day[-1].distinct)
        return edge != is_end, edge is not None, -varied, abs(time.index - day[-1].index)

    return min(days, key=unlikeness, default=())


def _flagged(moments: list[TimeColumns], columns: list[FileColumn], flag: str) -> TimeColumns:
    fitting = [moment for moment in moments if set(columns) <= set(moment.columns)]
    if not fitting:
        titles = listed([column.title for column in columns])
        raise FileError(f"{flag} names {titles}, which has no date; give --date-column too")
    return min(fitting, key=lambda moment: len(moment.columns))


def _likeliest(moments: list[TimeColumns]) -> list[TimeColumns]:
    """Drop dates that serve a time, numbers beside times, and what is the same in every row."""

    def those(*tests: list[bool]) -> list[TimeColumns]:
        kept = (moment for moment, *passes in zip(moments, *tests, strict=True) if all(passes))
        return list(kept) or moments

    words = [{word for column in moment.columns for word in column.words} for moment in moments]
    moments = those([bool(said & (TIME_NOUNS | STARTS | ENDS)) for said in words])
    moments = those([bool(moment.time) for moment in moments])
    variety = [len(set(moment.sample)) for moment in moments]
    moments = those([2 * count > max(variety) for count in variety])
    return those([not moment.is_counted for moment in moments])


def _are_edges(first: TimeColumns, last: TimeColumns) -> bool:
    """Whether each row's second time is one step on, where another zone's would not be."""
    starts, ends = first.clock_sample(), last.clock_sample()
    if len(starts) < 2 or None in starts + ends or first.is_universal != last.is_universal:
        return False
    is_zoned = any(zone_in(column.title) for column in first.columns + last.columns)
    lengths_s = {
        ((end or 0) - (start or 0)) % DAY_S for start, end in zip(starts, ends, strict=True)
    }
    steps_s = {((start or 0) - (starts[0] or 0)) % DAY_S for start in starts}
    steps_s = {min(step_s, DAY_S - step_s) for step_s in steps_s} - {0}
    return not is_zoned and lengths_s == {min(steps_s, default=0)} <= set(LENGTHS_S)


def _one_of(moments: Sequence[TimeColumns]) -> TimeColumns:
    best = sorted([moment for moment in moments if moment.is_universal] or moments, key=_size)
    if any(moment.clock_sample() != best[0].clock_sample() for moment in best[1:]) or (
        len(best) > 1 and not best[0].time and best[0].sample != best[1].sample
    ):
        titles = listed([moment.columns[-1].title for moment in best])
        flag = "--end-column" if best[0].is_end else "--time-column"
        raise FileError(f"columns {titles} give different times; name one with {flag}")
    return best[0]


def _size(moment: TimeColumns) -> int:
    return len(moment.columns)
