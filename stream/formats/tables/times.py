"""Reads a row's time, and works out the clock that the table keeps."""

import re
from collections.abc import Callable
from datetime import tzinfo
from operator import itemgetter

from stream.formats.findings import FileError, RowError, listed, quoted
from stream.formats.options import parse_zone
from stream.formats.series.clock import LENGTHS_S, LOCAL, FileClock, instants, snapped_length_s
from stream.formats.tables.header import FileColumn, TableHeader
from stream.formats.tables.moments import HOUR_NUMBER, TimeColumns, find_moments, length_column
from stream.formats.tables.stated import ZONE, Stated
from stream.formats.tables.table import FileTable
from stream.formats.text.cells import is_blank, squashed
from stream.formats.text.shapes import CellShape, halves, shape_of, unmarked
from stream.formats.text.stamps import DAY_S, HOUR_S, date_of, month_number, time_of_day
from stream.formats.text.vocabulary import terms, zone_in
from stream.model.calendar import NEW_YORK
from stream.model.limits import MAX_VERSION

When = tuple[int, int, int]
"""A stamp, its length in seconds or 0, and its `local`, as in a spool's point."""

_MOST_KEPT = 50_000
_REPEAT_FLAG = terms("dst dstflag isdst daylight repeated repeat fold")
_CLOCK_FIRST = re.compile(r"\W*\d\d?(:| ?[ap]\.?m)", re.IGNORECASE)
_DATED = re.compile(r"\d[-/.]\d+[-/.]\d")
_LENGTH = re.compile(
    r"(?:pt)?([\d.]+)[ -]?(?:(h|hr|hour)|(m|min|minute)|(s|sec|second))?(?:s|\(s\))?", re.IGNORECASE
)

_LENGTH_WORDS = {"hour": "60 min", "halfhour": "30 min", "quarterhour": "15 min"}


def read_version(table: FileTable, cell: str) -> int:
    """A version as a point's rank."""
    version = float(table.numbers.decimal(cell) or 0)
    if not (version.is_integer() and 0 <= version <= min(MAX_VERSION, 2**53)):
        raise RowError(f"version: {quoted(cell)} is not a whole number")
    return 2 * int(version)


class Times:
    """A `market` table is on New York's clock unless it says otherwise.

    The flags are not applied to it, since they describe the meter files beside it.
    """

    def __init__(
        self, table: FileTable, header: TableHeader, stated: Stated, market: bool = False
    ) -> None:
        self._table, self._header, self._stated, self._market = table, header, stated, market
        self._options = options = type(table.options)() if market else table.options
        found = find_moments(header, options, has_day=bool(stated.day))
        if found is None:
            raise FileError(f"columns {listed(header.titles, 12)} give no time")
        self.main, self.end = found
        self._length = length_column(header, options)
        self._zones = next(filter(_holds_zones, header.columns), None)
        self._repeats = next((column for column in header.columns if _flags_repeats(column)), None)
        self.titled_zone = self._own_zone()
        self.zone = options.timezone or self.titled_zone or NEW_YORK
        self._count_s = self._length_counted() if self.main.is_counted else 0
        self._numbers: set[int] = set()
        self._marks: dict[str, int] = {}
        self._saw_end_of_day = False
        self.columns = {*self.main.columns, *(self.end.columns if self.end else ())}
        self.columns |= set(filter(None, (self._length, self._zones, self._repeats)))
        self.key: Callable[[list[str]], object] = itemgetter(
            *(column.index for column in self.columns)
        )
        self.known: dict[object, When] = {}
        """By `key`, for those who read many rows."""
        self._assign()

    def begin(self, stated: Stated) -> None:
        """Start another section, whose heading may give another date."""
        if stated.day != self._stated.day:
            self.known.clear()
        self._stated = stated

    def read(self, cells: list[str]) -> When:
        key = self.key(cells)
        if (when := self.known.get(key)) is None:
            if len(self.known) >= _MOST_KEPT:
                self.known.clear()
            when = self.known[key] = self._work_out(cells)
        return when

    def start_of(self, cells: list[str]) -> tuple[int, int]:
        """The stamp and its `local`, whatever the row's length."""
        return self._at(self.main, cells)

    @property
    def may_end_at_zero(self) -> bool:
        return len(self.main.columns) > 1 and self.main.is_end is not False and not self._count_s

    def ending(self) -> bool | None:
        """What the file or the flag says; None if neither does. Ask after reading the rows."""
        flagged, said = self._options.interval_ending, self.main.is_end
        if self._count_s not in (0, HOUR_S):
            return 0 not in self._numbers
        if len(self.main.time) > 1 and not self.main.time[1].is_titled("min.*"):
            return False
        if said is None:
            said = self._stated.is_ending
        if said is None and 0 in self._numbers:
            said = False
        elif said is None and (self._saw_end_of_day or 24 in self._numbers):
            said = True
        elif said is None and flagged is None and self._numbers:
            raise FileError(
                "the hours may be beginning or ending; head them `hour ending` or `hour beginning`"
                + ("" if self._market else ", or give --interval-ending or --interval-beginning")
            )
        if said is not None and flagged not in (None, said):
            edge = "ends" if said else "starts"
            self._table.findings.note(f"the file gives interval {edge}, so the flag is not applied")
        return flagged if said is None else said

    def clock(self) -> FileClock:
        assumed = not (self._market or self._options.timezone or self.titled_zone)
        return FileClock(self.zone, assumed, bool(self.ending()), self._count_s, bool(self.end))

    def _assign(self) -> None:
        assign, main, end = self._table.assign, self.main, self.end
        edge = {None: "time", False: "start", True: "end"}[main.is_end]
        if end and end.half is None:
            assign("end date", *end.day)
            assign("end", *end.time, option="end_column")
        assign("date", *main.day, option="date_column" if not end or end.day == main.day else "")
        assign("start and end" if main.half == 0 else edge, *main.time[:1], option="time_column")
        assign("part of the hour", *main.time[1:])
        for role, column in (
            ("length", self._length),
            ("time zone", self._zones),
            ("mark of the repeated hour", self._repeats),
        ):
            assign(role, *filter(None, [column]))

    def _own_zone(self) -> tzinfo | None:
        titled = zone_in(" ".join(column.title for column in self.main.columns))
        said = self._stated.zone
        if self._zones and len(self._zones.distinct) == 1:
            with_seasons = zone_in(self._zones.distinct[0])
            if with_seasons and with_seasons.utcoffset(None) is None:
                return with_seasons
        if titled or not said or said.lower().startswith("local"):
            return titled
        if not (zone := _zone_named(said)) and not self._options.timezone:
            raise FileError(f"the file's time zone is {quoted(said)}; name it with --timezone")
        return zone

    def _length_counted(self) -> int:
        """The length of the intervals that the time column numbers. 0 for times such as 1330."""
        column = self.main.time[0]
        found = (HOUR_NUMBER.fullmatch(unmarked(cell)[0]) for cell in column.distinct)
        numbers = {int(match[1]) for match in found if match}
        is_clock = any(re.fullmatch(r"\d{4}", cell) for cell in column.distinct)
        is_clock |= max(numbers, default=0) > 25 and not any(number % 5 for number in numbers)
        if is_clock or self.end or len(self.main.time) > 1:
            return 0
        is_of_hours = not column.words & {"interval", "period"} or "hour" in column.words
        if is_of_hours and max(numbers, default=0) <= 25:
            return 0 if self._zones else HOUR_S
        counts = (max(numbers, default=0) + (0 in numbers)) * HOUR_S
        fitting = [s for s in LENGTHS_S if abs(counts * s // HOUR_S - DAY_S) <= HOUR_S]
        has_whole_day = fitting == [LENGTHS_S[0]] or len(set(self.main.sample)) > len(numbers)
        if self._options.minutes and not (fitting and has_whole_day):
            return self._options.minutes * 60
        if not fitting:
            raise FileError(f"{quoted(column.title)} numbers the intervals; give --minutes")
        return fitting[0]

    def _work_out(self, cells: list[str]) -> When:
        stamp_s, local = self._at(self.main, cells)
        length_s = self._count_s
        if self.end:
            stamp_s, length_s = self._to_end(self.end, stamp_s, local, cells)
        elif self._length or self._stated.length:
            length_s = self._stated_length_s(cells) or length_s
        if local and self._repeats:
            mark = cells[self._repeats.index].lower()[:1].replace("n", "").strip("0f")
            local = LOCAL + self._marks.setdefault(mark, len(self._marks))
        if local and self._zones and cells[self._zones.index]:
            return self._in_zone(stamp_s, length_s, local, cells[self._zones.index])
        return stamp_s, length_s, local

    def _at(
        self, moment: TimeColumns, cells: list[str], day_s: int | None = None
    ) -> tuple[int, int]:
        stamp = self._table.stamps.stamp
        day = _day_text([cells[column.index] for column in moment.day])
        if not moment.time:
            return stamp(day)
        text = cells[moment.time[0].index]
        if moment.half is not None:
            if not (both := halves(text)):
                raise RowError(f"{quoted(text)} is not a range such as 13:00 to 13:15")
            text = both[moment.half]
        text, is_second = unmarked(text)
        if not moment.is_counted and (_DATED.search(text) or not _CLOCK_FIRST.match(text)):
            if moment.time[0].shape == CellShape.CLOCK and shape_of(text) != CellShape.MOMENT:
                raise RowError(f"{quoted(text)} is not a time such as 13:00 or 1:00 PM")
            seconds, local = stamp(text)
            return seconds, local and LOCAL + is_second
        if moment.day or day_s is None:
            if not (moment.day or self._stated.day):
                raise RowError(f"{quoted(text)} has no date")
            day_s = stamp(day if moment.day else self._stated.day or "")[0]
            if day_s % DAY_S:
                raise RowError(f"{quoted(day)} has a time, and so has {quoted(text)}")
        if moment.is_counted:
            seconds, is_lettered = self._counted(moment, text, cells)
            return day_s + seconds, LOCAL + (is_second or is_lettered)
        seconds, local = time_of_day(text)
        self._saw_end_of_day |= local and seconds == DAY_S
        return day_s + seconds, local and LOCAL + is_second

    def _counted(self, moment: TimeColumns, text: str, cells: list[str]) -> tuple[int, bool]:
        """A numbered interval's stamp is its day's midnight plus its number."""
        found = HOUR_NUMBER.fullmatch(text)
        if found and self._count_s:
            if int(found[1]) * self._count_s > DAY_S + HOUR_S:
                raise RowError(f"{quoted(text)} is beyond the day's last interval")
            self._numbers.add(int(found[1]))
            return int(found[1]), bool(found[2])
        if self._count_s:
            if ":" in text or text.isdecimal():
                raise FileError(
                    "the time column mixes hour numbers and times; write times as 13:00"
                )
            raise RowError(f"{quoted(text)} is not an hour")
        if len(moment.time) > 1 and found:
            return self._within_hour(moment, int(found[1]), cells[moment.time[1].index]), False
        if found and max(map(len, moment.time[0].distinct)) <= 2:
            text = f"{found[1]}:00"
        elif text.isdecimal():
            text = f"{text.zfill(3)[:-2]}:{text.zfill(3)[-2:]}"
        seconds, _ = time_of_day(text)
        self._saw_end_of_day |= seconds == DAY_S
        return seconds, False

    def _within_hour(self, moment: TimeColumns, hour: int, text: str) -> int:
        hours, parts = moment.time
        if parts.is_titled("min.*"):
            return time_of_day(f"{hour}:{text.zfill(2)}")[0]
        count = max(map(int, filter(str.isdecimal, parts.distinct)), default=0)
        is_from_one = moment.is_end or "24" in hours.distinct
        if moment.is_end is None and not (is_from_one or {"0", "00"} & set(hours.distinct)):
            if self._options.interval_ending is None:
                raise FileError("the hours may be beginning or ending; give --interval-ending")
            is_from_one = self._options.interval_ending
        if count not in (2, 4, 12) or "0" in parts.distinct:
            raise FileError(f"{quoted(parts.title)} does not count 1 to 2, 4 or 12 in each hour")
        if not (text.isdecimal() and 0 < int(text) <= count and 0 <= hour - is_from_one < 24):
            raise RowError(f"hour {hour} has no part {quoted(text)}")
        return (hour - is_from_one) * HOUR_S + (int(text) - 1) * HOUR_S // count

    def _to_end(
        self, end: TimeColumns, start_s: int, local: int, cells: list[str]
    ) -> tuple[int, int]:
        """The start and the length."""
        end_s, end_local = self._at(end, cells, start_s - start_s % DAY_S)
        if bool(local) != bool(end_local):
            raise RowError("only one of the start and the end has an offset")
        if HOUR_S < start_s - end_s < DAY_S and (end.day or end.half or not self.main.day):
            end_s += DAY_S if shape_of(cells[end.columns[-1].index]) != CellShape.MOMENT else 0
        if exact_s := snapped_length_s(end_s - start_s, or_finer=True):
            return start_s, exact_s
        # At a change of the clocks, a start may be written by the clock as it was.
        was_repeated = len(instants(self.zone, start_s - HOUR_S)) == 2
        for shift_s in (0, -HOUR_S if was_repeated else HOUR_S) if local else ():
            starts_s = instants(self.zone, start_s + shift_s)
            if shift_s and not was_repeated and instants(self.zone, start_s):
                break
            for first_s in starts_s[-1:] if shift_s else starts_s:
                for last_s in instants(self.zone, end_s):
                    if exact_s := snapped_length_s(last_s - first_s, or_finer=True):
                        return start_s + shift_s, exact_s
        raise RowError(f"the row lasts {(end_s - start_s) / 60:g} minutes, not 5, 15, 30 or 60")

    def _stated_length_s(self, cells: list[str]) -> int:
        text = cells[self._length.index] if self._length else self._stated.length or ""
        text = "" if is_blank(text) else _LENGTH_WORDS.get(squashed(text).removesuffix("ly"), text)
        unit = self._length.name if self._length else ""
        length_s = 0.0
        if ":" in text:
            length_s = time_of_day(text)[0]
        elif (found := _LENGTH.fullmatch(text)) and shape_of(found[1]) == CellShape.NUMBER:
            number = float(self._table.numbers.decimal(found[1]) or 0)
            in_seconds = found[4] or "sec" in unit or (number >= 300 and "min" not in unit)
            in_hours = found[2] or (number < 1 and "min" not in unit)
            length_s = number * (
                60 if found[3] else 1 if in_seconds else HOUR_S if in_hours else 60
            )
        exact_s = snapped_length_s(round(length_s), or_finer=length_s > 60)
        if exact_s or not (self._length and text) or length_s == 60:
            return exact_s or 0
        raise RowError(f"a length of {quoted(text)} is not 5, 15, 30 or 60 minutes")

    def _in_zone(self, wall_s: int, length_s: int, local: int, name: str) -> When:
        zone = _zone_named(name)
        if zone is None or "standard" in name.lower():
            if not self._options.timezone:
                raise FileError(f"the time zone {quoted(name)} is unclear; give --timezone")
            zone = self.zone
        if str(zone) == str(self.zone) and (self._count_s or zone.utcoffset(None) is None):
            return wall_s, length_s, local
        found = instants(zone, wall_s)
        if len(found) != 1 or self._count_s:
            raise RowError(f"that time on {date_of(wall_s)} needs --timezone {zone}")
        return found[0], length_s, False


def _zone_named(text: str) -> tzinfo | None:
    try:
        return parse_zone(text)
    except ValueError:
        return zone_in(text)


def _holds_zones(column: FileColumn) -> bool:
    is_abbreviated = all(re.fullmatch("[ECMP][SD]T|UTC", cell) for cell in column.distinct)
    return column.is_titled(ZONE) or (is_abbreviated and bool(column.distinct))


def _flags_repeats(column: FileColumn) -> bool:
    return bool(column.words & _REPEAT_FLAG) and all(len(cell) <= 5 for cell in column.distinct)


def _day_text(cells: list[str]) -> str:
    if len(cells) == 3:
        return f"{cells[0]}-{month_number(cells[1])}-{cells[2]}"
    return cells[0] if cells else ""
