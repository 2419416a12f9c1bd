"""California Metering Exchange Protocol: MEPMD01 interval and register records."""

import re
from array import array
from bisect import bisect_left
from collections.abc import Callable
from contextlib import closing
from datetime import tzinfo
from decimal import Decimal
from functools import cache

from stream.formats.findings import Events, FileError, Findings, RowError, quoted
from stream.formats.memory import Memory
from stream.formats.options import ReadOptions
from stream.formats.series.clock import FileClock, instants
from stream.formats.series.spool import Point
from stream.formats.sources import Source
from stream.formats.standards.reading_types import WATT_HOURS, WATTS, ReadingType
from stream.formats.standards.typed_readings import TypedReadings
from stream.formats.text.cells import NumberParser, identifier
from stream.formats.text.delimited import delimited_rows
from stream.formats.text.stamps import DAY_S, HOUR_S, Stamps
from stream.formats.text.vocabulary import EXPORT, GAS, REACTIVE, WATER
from stream.model.calendar import NEW_YORK

_SENDERS_CUSTOMER, _RECEIVERS_CUSTOMER, _WRITTEN, _METER, _PURPOSE = 3, 5, 6, 7, 8
_COMMODITY, _UNITS, _CONSTANT, _INTERVAL, _COUNT, _TRIPLETS = range(9, 15)
_COMMODITIES = {"G": GAS, "W": WATER, "S": WATER}
# A leading S marks the sum of both directions, G export and N net.
_ONE_WAY = re.compile(r"[GN]?[KM]?WH(REG)?")
_ACTIVE = re.compile(
    r"(?:(?P<summed>S)|(?P<net>N))?(?P<prefix>[KM]?)W(?P<hours>H?)(?P<register>REG)?"
)
_POWERS_OF_TEN = {"": 0, "K": 3, "M": 6}
_MONTHS_DAYS_HOURS_MINUTES = re.compile(r"(\d\d)(\d\d)(\d\d)(\d\d)", re.ASCII)
_NO_VALUE, _ESTIMATED = "N", "E"
# Also none, adjusted and raw. Some senders add a number of their own.
_FLAGS = re.compile(r"[NEAR][0-9A-F ]*|[0-9 ]*")
_METERED, _RESEND = ("", "OK", "HISTORY"), "RESEND"
_NOT_METERED = ("SUMMARY", "PROFILE", "TEMPLATE")
_CHECKSUM = re.compile(r"H?[0-9A-Fa-f]{1,4}|")


def cmep_delimiter(head: str) -> str | None:
    """A CMEP file's delimiter, else None. A spreadsheet may have replaced the commas."""
    found = re.search(r'^"?MEP[A-Z]{2}0\d"? *([,;\t|])', head[:4000], re.MULTILINE)
    return found[1] if found else None


def read_cmep(
    source: Source, options: ReadOptions, findings: Findings, memory: Memory, delimiter: str
) -> Events:
    numbers, stamps = NumberParser(ReadOptions(decimal_comma=False)), Stamps(options)

    @cache
    def with_directions() -> set[str]:
        """The meters that report a direction by itself."""
        rows = (fields for _, fields in delimited_rows(source, delimiter, options.encoding))
        whole = (fields for fields in rows if len(fields) > _COUNT)
        return {_meter(fields) for fields in whole if _ONE_WAY.fullmatch(fields[_UNITS].upper())}

    with closing(TypedReadings(options, findings, memory)) as readings:
        resends = _Resends()
        readings.collisions.latest = resends.latest
        for line, fields in delimited_rows(source, delimiter, options.encoding):
            try:
                if fields and fields[0] == "MEPMD01":
                    record = _CmepRecord(line, fields, numbers, stamps, findings)
                    resends.add(line, fields)
                    record.add_to(readings, options.timezone, with_directions)
                elif fields and re.fullmatch(r"MEP[A-Z]{2}0\d", fields[0]):
                    findings.skip(f"{fields[0]} records")
                elif any(fields):
                    raise RowError(f"{quoted(fields[0])} is not a CMEP record type")
            except RowError as error:
                findings.reject(line, str(error))
        yield from readings.events(FileClock(options.timezone or NEW_YORK, ending=True))


def _meter(fields: list[str]) -> str:
    return fields[_METER] or fields[_RECEIVERS_CUSTOMER] or fields[_SENDERS_CUSTOMER]


class _Resends:
    """Where a resend and other records give one interval, the last to be written stands."""

    def __init__(self) -> None:
        self._lines, self._orders = array("q"), array("q")

    def add(self, line: int, fields: list[str]) -> None:
        written = fields[_WRITTEN][:12]
        minute = int(written) if written.isascii() and written.isdecimal() else 0
        self._lines.append(line)
        self._orders.append(2 * minute + (fields[_PURPOSE].upper() == _RESEND))

    def latest(self, lines: list[int]) -> int | None:
        ordered = sorted((self._orders[bisect_left(self._lines, line)], line) for line in lines)
        is_settled = any(order % 2 for order, _ in ordered) and ordered[-1][1] != ordered[-2][1]
        return ordered[-1][1] if is_settled else None


class _CmepRecord:
    def __init__(
        self,
        line: int,
        fields: list[str],
        numbers: NumberParser,
        stamps: Stamps,
        findings: Findings,
    ) -> None:
        self._line, self._fields, self._findings = line, fields, findings
        self._numbers, self._stamps = numbers, stamps
        if len(fields) <= _COUNT or not re.fullmatch(r"[0-9]{1,5}", fields[_COUNT]):
            raise RowError("field 14 is not a count of readings")
        self._count = int(fields[_COUNT])
        spare = fields[_TRIPLETS + 3 * self._count :]
        too_many = spare and (any(spare[1:]) or not _CHECKSUM.fullmatch(spare[0]))
        if too_many or len(fields) < _TRIPLETS + 3 * self._count:
            held = (len(fields) - _TRIPLETS) // 3
            raise RowError(f"the record counts {self._count} readings and holds {held}")

    def add_to(
        self, readings: TypedReadings, zone: tzinfo | None, with_directions: Callable[[], set[str]]
    ) -> None:
        fields = self._fields
        units = _ACTIVE.fullmatch(fields[_UNITS].upper())
        if unbilled := self._unbilled(units is not None):
            self._findings.skip(unbilled, self._count)
            return
        if units is None:
            raise RowError(f"units {quoted(fields[_UNITS])} are not known to be delivered energy")
        if units["summed"] and _meter(fields) in with_directions():
            self._findings.skip("sums of delivered and exported energy", self._count)
            return
        if units["summed"]:
            self._findings.note("took SKWH, the sum of both directions, as delivered energy")
        if zone is None:
            raise FileError(
                "CMEP times have no zone, and senders differ; "
                "give --timezone UTC, as the standard has it, or the sender's own"
            )
        constant = Decimal(self._numbers.decimal(fields[_CONSTANT]) or 1)
        if constant <= 0:
            raise RowError(f"the constant {quoted(fields[_CONSTANT])} is not above 0")
        kind = ReadingType(
            unit=WATT_HOURS if units["hours"] else WATTS,
            power_of_ten=_POWERS_OF_TEN[units["prefix"]],
            accumulation=1 if units["register"] else 4,
            direction=4 if units["net"] else 1,
            constant=constant,
        )
        readings.add(identifier("meter", _meter(fields)), kind, [self._points(zone, kind)])

    def _unbilled(self, active: bool) -> str | None:
        commodity, units = self._fields[_COMMODITY].upper(), self._fields[_UNITS].upper()
        if (purpose := self._fields[_PURPOSE].upper()) in _NOT_METERED:
            return f"values of {purpose} records, which are not metered intervals"
        if purpose not in (*_METERED, _RESEND):
            raise RowError(f"purpose {quoted(purpose)} does not say whether these were metered")
        if commodity != "E":
            if commodity not in _COMMODITIES:
                raise RowError(f"commodity {quoted(commodity)} is not E, G, W or S")
            return _COMMODITIES[commodity]
        if active:
            return None
        if "VA" in units:
            return REACTIVE
        if re.match(r"G[KM]?W", units):
            return EXPORT
        return "voltage readings" if "VOLT" in units else None

    def _points(self, zone: tzinfo, kind: ReadingType) -> list[Point]:
        interval = _MONTHS_DAYS_HOURS_MINUTES.fullmatch(self._fields[_INTERVAL].zfill(8))
        if not interval:
            raise RowError(f"the interval {quoted(self._fields[_INTERVAL])} is not MMDDHHMM")
        months, days, hours, minutes = map(int, interval.groups())
        if months and not kind.is_register:
            raise RowError("an interval of months gives no start date; send such usage as a table")
        length_s = days * DAY_S + hours * HOUR_S + minutes * 60
        points: list[Point] = []
        end_s, local = 0, True
        for index in range(_TRIPLETS, _TRIPLETS + 3 * self._count, 3):
            time, flag, text = self._fields[index : index + 3]
            if time:
                end_s, local = self._stamps.stamp(time)
            elif not points or not length_s:
                raise RowError("a reading has no time, and none follows from the interval")
            else:
                if local:
                    end_s, local = self._pin(points, zone), False
                end_s += length_s
            if not _FLAGS.fullmatch(flag.upper()):
                raise RowError(f"flag {quoted(flag)} is not blank, E, A, N or R")
            status = flag[:1].upper()
            value = None if status == _NO_VALUE else self._numbers.decimal(text)
            points.append((end_s, self._line, length_s, value, int(status == _ESTIMATED), local))
        return points

    @staticmethod
    def _pin(points: list[Point], zone: tzinfo) -> int:
        """Blank times count on in elapsed time, so the one before them must be an instant."""
        found = instants(zone, points[-1][0])
        if len(found) != 1:
            raise RowError("blank times follow one that falls in a change of the clocks")
        points[-1] = (found[0], *points[-1][1:5], False)
        return found[0]
