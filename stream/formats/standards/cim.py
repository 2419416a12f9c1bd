"""IEC 61968-9 MeterReadings, bare or inside a message or SOAP envelope."""

import re
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from decimal import Decimal, DecimalException
from sys import intern

from stream.formats.findings import Events, FileError, Findings, RowError, quoted
from stream.formats.memory import Memory
from stream.formats.options import ReadOptions
from stream.formats.series.clock import FileClock
from stream.formats.series.spool import Point, Spool
from stream.formats.sources import Source
from stream.formats.standards.reading_types import PROJECTED, ReadingType
from stream.formats.standards.typed_readings import TypedReadings
from stream.formats.text.cells import NumberParser, identifier
from stream.formats.text.stamps import Stamps
from stream.formats.text.xml_records import records
from stream.model.calendar import NEW_YORK

_TYPE, _QUALITY = "ReadingType@ref", "ReadingQualities/ReadingQualityType@ref"
_START, _END = "timePeriod/start", "timePeriod/end"
_READING = frozenset({"timeStamp", "value", _START, _END, _QUALITY, _TYPE})
_PENDING = "PendingCalculation/"
_CALCULATION = (
    "scalarFloat",
    "scalarNumerator",
    "scalarDenominator",
    "offset",
    "multiplyBeforeAdd",
)
# A name is the id that people know, and an mRID is often a UUID.
_IDS = ("Meter/Names/name", "Meter/mRID", "UsagePoint/Names/name", "UsagePoint/mRID")
_WANTED = {
    "MeterReading": frozenset(_IDS),
    "IntervalBlocks": frozenset({_TYPE, *(_PENDING + name for name in (_TYPE, *_CALCULATION))}),
    "IntervalReadings": _READING,
    "Readings": _READING,
    "ReadingType": frozenset({"mRID", "Names/name"}),
}
_CODE = re.compile(r"(?:[0-9]{1,4}\.){15}-?[0-9]{1,2}\.[0-9]{1,4}\.[0-9]{1,4}")
_PERIOD_MINUTES = {1: 10, 2: 15, 3: 1, 4: 1440, 5: 30, 6: 5, 7: 60, 10: 2, 14: 3, 31: 20}
_PERIOD_MINUTES |= {50: 60, 51: 30, 52: 20, 53: 15, 54: 10, 55: 5, 56: 1}
_PERIOD_MINUTES |= {78: 12, 79: 120, 80: 240, 81: 360, 82: 720, 83: 180}
_DAILY, _LONGER_PERIODS = 11, (8, 13, 22, 24)
# A quality is SYSTEM.CATEGORY.INDEX. These are failed validation, estimated, questionable,
# out of range and suspect; then an error, missing, rejected and test data.
_ESTIMATED = re.compile(r"^\d+\.((6|8|10)\.\d+|5\.25[68])$", re.MULTILINE)
_NO_VALUE = re.compile(r"^\d+\.(5\.25[79]|7\.3|4\.5)$", re.MULTILINE)
_PROJECTED = re.compile(r"^\d+\.12\.\d+$", re.MULTILINE)
_KNOWN_QUALITIES = re.compile(r"(\s*\d+\.(\d|1[0-2])\.\d+\b)*\s*")


def read_cim(source: Source, options: ReadOptions, findings: Findings, memory: Memory) -> Events:
    """A block's type and its meter follow its readings, so they are spooled first."""
    numbers, stamps = NumberParser(ReadOptions(decimal_comma=False)), Stamps(options)
    types: list[str] = []
    pending: dict[int, tuple[int, dict[str, str]]] = {}
    meters: list[str | None] = []
    codes: dict[str, str] = {}
    with closing(Spool()) as spool, closing(TypedReadings(options, findings, memory)) as readings:
        for name, line, fields in records(source, _WANTED):
            if name in ("IntervalReadings", "Readings"):
                try:
                    if point := _point(line, fields, numbers, stamps, findings):
                        spool.add(len(types), point)
                except RowError as error:
                    findings.reject(line, str(error))
            if name == "IntervalBlocks" and fields.keys() - {_TYPE}:
                pending[len(types)] = line, fields
            if name in ("IntervalBlocks", "Readings"):
                types.append(intern(fields.get(_TYPE, "")))
            elif name == "MeterReading":
                meters += [_meter(line, fields)] * (len(types) - len(meters))
            elif name == "ReadingType":
                names = fields.get("Names/name", "").split()
                codes[fields.get("mRID", "")] = next(filter(_CODE.fullmatch, names), "")
        if not meters or len(meters) < len(types):
            raise FileError("there is no MeterReading with IntervalBlocks or Readings")
        kinds = {ref: _reading_type(codes.get(ref) or ref) for ref in set(types)}
        for series, (meter, ref) in enumerate(zip(meters, types, strict=True)):
            kind, chunks = kinds[ref], spool.chunks(series)
            if series in pending:
                line, fields = pending[series]
                ref = fields.get(_PENDING + _TYPE) or ref
                result = _reading_type(codes.get(ref) or ref)
                kind = replace(result, length_s=result.length_s or kind.length_s)
                chunks = _calculated(chunks, line, fields)
            readings.add(meter, kind, chunks)
        zone = options.timezone
        yield from readings.events(FileClock(zone or NEW_YORK, assumed=not zone, ending=True))


def _calculated(
    chunks: Iterable[list[Point]], line: int, fields: dict[str, str]
) -> Iterator[list[Point]]:
    """A PendingCalculation turns raw values into those of its own ReadingType."""
    *texts, order = (fields.get(_PENDING + name, "") for name in _CALCULATION)
    place = f"line {line}: the PendingCalculation"
    try:
        scalar, numerator, denominator = (Decimal(text or 1) for text in texts[:3])
        offset, scalar = Decimal(texts[3] or 0), scalar * numerator
        is_sound = min(scalar, denominator) > 0 and max(scalar, denominator, abs(offset)) < 10**12
        is_sound &= min(scalar, denominator) > Decimal("1e-12")
    except DecimalException:
        is_sound = False
    if not is_sound or (texts[0] and any(texts[1:3])):
        raise FileError(f"{place} needs one scalar above 0, as a float or as a fraction")
    if offset and scalar != denominator and order not in ("true", "1", "false", "0"):
        raise FileError(f"{place} has a scalar and an offset, and no multiplyBeforeAdd")
    before, after = (0, offset) if order in ("true", "1") else (offset, 0)

    def worked(value: str | None) -> str | None:
        return value and format((Decimal(value) + before) * scalar / denominator + after, "f")

    return ([(*point[:3], worked(point[3]), *point[4:]) for point in chunk] for chunk in chunks)


def _point(
    line: int, fields: dict[str, str], numbers: NumberParser, stamps: Stamps, findings: Findings
) -> Point | None:
    """`timePeriod` is the interval. Without one, `timeStamp` is its end."""
    end_s, local = stamps.stamp(fields.get(_END) or fields.get("timeStamp", ""))
    length_s = 0
    if fields.get(_START):
        start_s, start_local = stamps.stamp(fields[_START])
        if not fields.get(_END) and start_s == end_s:
            raise RowError("timePeriod has a start and no end")
        if start_local != local or start_s > end_s:
            raise RowError("timePeriod does not run from a start to a later end")
        length_s = end_s - start_s
    if local:
        findings.note("some times have no offset, and are read in --timezone or else New York's")
    qualities = fields.get(_QUALITY, "")
    if qualities and not _KNOWN_QUALITIES.fullmatch(qualities):
        raise RowError(f"quality {quoted(qualities)} does not say whether the value was metered")
    if qualities and _PROJECTED.search(qualities):
        findings.skip(PROJECTED)
        return None
    void = qualities and _NO_VALUE.search(qualities)
    value = None if void else numbers.decimal(fields.get("value", ""))
    return end_s, line, length_s, value, int(bool(_ESTIMATED.search(qualities))), local


def _meter(line: int, fields: dict[str, str]) -> str | None:
    name = next(filter(None, (fields.get(path, "").partition("\n")[0] for path in _IDS)), None)
    try:
        return name and identifier("meter", name)
    except RowError as error:
        raise FileError(f"line {line}: {error}") from None


def _reading_type(code: str) -> ReadingType:
    if not _CODE.fullmatch(code):
        raise FileError(f"ReadingType {quoted(code)} is not an 18-part code, so no unit is known")
    parts = [int(part) for part in code.split(".")]
    minutes = _PERIOD_MINUTES.get(parts[2], 1440 if parts[0] == _DAILY else 0)
    return ReadingType(
        length_s=60 * minutes,
        accumulation=parts[3],
        direction=parts[4],
        commodity=parts[5],
        kind=parts[6],
        qualifier=parts[1],
        harmonic=parts[7],
        tou=parts[11],
        cpp=parts[12],
        tier=parts[13],
        phase=parts[14],
        is_a_total=parts[0] in _LONGER_PERIODS,
        power_of_ten=parts[15],
        unit=parts[16],
    )
