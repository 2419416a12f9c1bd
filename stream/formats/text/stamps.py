"""Dates and times as people write them.

A stamp is seconds since 1970 and whether that count is *local*: read off a wall clock whose
zone is still to be applied. Nothing here looks at the host's zone or locale.
"""

import re
import unicodedata
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache

from stream.formats.findings import FileError, Findings, Reread, RowError, quoted
from stream.formats.options import ReadOptions, parse_zone
from stream.model.limits import FIRST_YEAR, LAST_YEAR

DAY_S = 86_400
HOUR_S = 3_600
EPOCH_DAY = date(1970, 1, 1).toordinal()
FIRST_S = (date(FIRST_YEAR, 1, 1).toordinal() - EPOCH_DAY) * DAY_S
END_S = (date(LAST_YEAR + 1, 1, 1).toordinal() - EPOCH_DAY) * DAY_S
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

Stamp = tuple[int, bool]

_MAX_REMEMBERED = 100_000
_SERIAL_OF_1970 = 25_569
_TIME = re.compile(
    r"(?P<hour>\d\d?)(?::(?P<minute>\d\d|0)(?::(?P<second>\d\d(?:[.,]\d+)?))?)?[ :]?"
    r"(?:(?P<half>[AP])\.?M\.?)? ?(?P<zone>(?:UTC|GMT)?[+-][\d:]+|Z|UTC|GMT|[ECMP][SD]T)?",
    re.ASCII,
)
_REST = r"(?:(?:[T:_]| - | AT |,? +)(?P<time>.+))?"
_NAME = r"(?P<m>[A-Z]{3,9})\.?"
_DATES = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        r"(?P<y>\d{4})[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)" + _REST,
        r"(?P<a>\d\d?)(?P<mark>[-/.])(?P<b>\d\d?)(?P=mark)(?P<y>\d{4}|\d\d)" + _REST,
        rf"(?P<d>\d\d?)[-/ ]?{_NAME}[-/ ]?(?P<y>\d{{4}}|\d\d)" + _REST,
        rf"{_NAME}[- ](?P<d>\d\d?)(?:ST|ND|RD|TH)?(?:-|,? )(?P<y>\d{{4}})" + _REST,
        r"(?P<y>(?:19|2[01])\d\d)(?P<m>\d\d)(?P<d>\d\d)"
        r"(?:[T ]?(?P<packed>\d{4}(?:\d\d)?)(?P<z>Z)?)?",
    )
]
# Brackets, a spreadsheet's guard, a weekday, and a zone's name after its offset.
_TRIMMINGS = re.compile(
    r"""^[\['="]+|(?<=\d)\[[A-Z_/]+\]$|[\]"]$|(?<=[+-]\d{4}) [A-Z]{3}$"""
    r"|^(MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*\.?,? "
)
_TIME_FIRST = re.compile(r"(\d\d?:\d\d(?::\d\d)?(?: ?[AP]M)?),? (\d+[-/.]\d+[-/.]\d+)")
_EPOCH = re.compile(r"(\d{9,10})(?:\.0*|000)?", re.ASCII)
_SERIAL = re.compile(r"\d{5}(?:[.,]\d+)?", re.ASCII)
_MONTH_ONLY = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        r"(?P<y>\d{4})(?:[-/.]|(?=\d\d))(?P<m>\d\d?)",
        r"(?P<m>\d\d?)[-/.](?P<y>\d{4})",
        rf"{_NAME}[- ](?P<y>\d{{4}}|\d\d)",
    )
]


class Stamps:
    """Parses one file's dates. 6/1/26 is June unless the file shows that days come first."""

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._known: dict[str, Stamp] = {}
        self._proof: str | None = None
        self._undecided: dict[tuple[int, int], str] = {}

    def stamp(self, text: str) -> Stamp:
        if (known := self._known.get(text)) is None:
            if len(self._known) >= _MAX_REMEMBERED:
                self._known.clear()
            known = self._known[text] = self._parse(text)
        return known

    def day(self, text: str) -> date:
        seconds, _ = self.stamp(text)
        if seconds % DAY_S:
            raise RowError(f"{quoted(text)} has a time of day, where a date is needed")
        return date_of(seconds)

    def month(self, text: str) -> date:
        """The first day of a month that is written as 2025-07, Jul-25 or that day's date."""
        tidy = _tidied(text)
        for pattern in _MONTH_ONLY:
            if found := pattern.fullmatch(tidy):
                return _date(text, _year(found["y"]), month_number(found["m"]), 1)
        day = self.day(text)
        if day.day == 1:
            return day
        if day.month == 1 and self._options.day_first is None and self._undecided:
            raise FileError(
                f"{quoted(text)} starts a month only if days come first; give --day-first"
            )
        raise RowError(f"{quoted(text)} is not a month such as 2025-07")

    def finish(self, findings: Findings, *, daily: bool = False) -> None:
        """Say how dates that fit both orders were read. `daily` data does not jump by months."""
        if self._options.day_first is not None or self._proof or not self._undecided:
            return
        example = quoted(next(iter(self._undecided.values())))
        if daily and len(self._undecided) > 1 and len({b for _, b in self._undecided}) == 1:
            raise FileError(
                f"dates such as {example} fit either order; give --day-first or --month-first"
            )
        if any(a != b for a, b in self._undecided):
            findings.note("the dates fit either order, and are read month first; see --day-first")

    def _parse(self, text: str) -> Stamp:
        tidy = _tidied(text)
        if not tidy:
            raise RowError("the date is missing")
        if found := next(filter(None, (pattern.fullmatch(tidy) for pattern in _DATES)), None):
            seconds, local = self._from_parts(text, found.groupdict())
        elif epoch := _EPOCH.fullmatch(tidy):
            seconds, local = int(epoch[1]), False
        elif _SERIAL.fullmatch(tidy):
            seconds, local = round((float(tidy.replace(",", ".")) - _SERIAL_OF_1970) * DAY_S), True
        else:
            raise RowError(f"{quoted(text)} is not a date such as 2025-07-01 or 7/1/2025 13:00")
        if not FIRST_S <= seconds < END_S:
            raise RowError(f"{quoted(text)} is outside the years {FIRST_YEAR} to {LAST_YEAR}")
        return seconds, local

    def _from_parts(self, text: str, parts: dict[str, str]) -> Stamp:
        if "mark" in parts:
            month, day = self._in_order(text, int(parts["a"]), int(parts["b"]), parts["mark"])
        else:
            month, day = month_number(parts["m"]), int(parts["d"])
        midnight_s = (_date(text, _year(parts["y"]), month, day).toordinal() - EPOCH_DAY) * DAY_S
        clock = parts.get("time")
        if packed := parts.get("packed"):
            clock = f"{packed[:2]}:{packed[2:4]}:{packed[4:] or '00'}{parts['z'] or ''}"
        seconds, local = time_of_day(clock) if clock else (0, True)
        return midnight_s + seconds, local

    def _in_order(self, text: str, first: int, second: int, mark: str) -> tuple[int, int]:
        """The month and the day."""
        day_first = self._options.day_first
        if day_first is None and mark == ".":
            return second, first
        if day_first and first <= 12 < second:
            raise FileError(f"dates are read day first, but {quoted(text)} has the month first")
        if day_first is None and second <= 12 < first <= 31:
            if self._proof:
                raise FileError(f"{quoted(self._proof)} and {quoted(text)} differ in date order")
            raise Reread(replace(self._options, day_first=True))
        if second > 12:
            self._proof = text
        else:
            self._undecided.setdefault((first, second), text)
        return (second, first) if day_first else (first, second)


@lru_cache(maxsize=1 << 12)
def any_stamp(text: str) -> Stamp | None:
    """A cell's stamp at a first look, before the file's order of day and month is known."""
    for day_first in (False, True):
        with suppress(RowError, FileError):
            return Stamps(ReadOptions(day_first=day_first)).stamp(text)
    return None


def time_of_day(text: str) -> Stamp:
    """Seconds from midnight, up to 24:00. With an offset, from the date's midnight in UTC."""
    found = _TIME.fullmatch(_tidied(text))
    if not found or not (found["minute"] or found["half"]):
        raise RowError(f"{quoted(text)} is not a time such as 13:00 or 1:00 PM")
    hour, minute = int(found["hour"]), int(found["minute"] or 0)
    second = float((found["second"] or "0").replace(",", "."))
    if found["half"]:
        hour = 99 if hour > 12 else hour % 12 + (12 if found["half"] == "P" else 0)
    seconds = hour * HOUR_S + minute * 60 + round(second)
    if seconds > DAY_S or minute > 59 or second >= 60:
        raise RowError(f"{quoted(text)} is not a possible time")
    if not found["zone"]:
        return seconds, True
    try:
        offset = parse_zone(found["zone"]).utcoffset(None) or timedelta()
    except ValueError:
        raise RowError(f"{quoted(text)} has an impossible offset") from None
    return seconds - int(offset.total_seconds()), False


def month_number(text: str) -> int:
    if text.isascii() and text.isdecimal() and len(text) <= 2:
        return int(text)
    if text[:3].lower() not in MONTHS:
        raise RowError(f"{quoted(text)} is not a month")
    return MONTHS.index(text[:3].lower()) + 1


def date_of(seconds: int) -> date:
    return date.fromordinal(EPOCH_DAY + seconds // DAY_S)


def wall_text(seconds: int) -> str:
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%d %H:%M")


def _tidied(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    tidy = _TRIMMINGS.sub("", " ".join(text.upper().split()))
    swapped = _TIME_FIRST.fullmatch(tidy)
    return f"{swapped[2]} {swapped[1]}" if swapped else tidy


def _year(text: str) -> int:
    year = int(text)
    return year if len(text) == 4 else year + (1900 if year >= FIRST_YEAR % 100 else 2000)


def _date(text: str, year: int, month: int, day: int) -> date:
    try:
        return date(year, month, day)
    except ValueError:
        raise RowError(f"{quoted(text)} is not a possible date") from None
