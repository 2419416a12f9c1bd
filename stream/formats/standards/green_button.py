"""Green Button (NAESB ESPI): an Atom feed, or its blocks with nothing around them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from stream.formats.findings import Events, Fields, FileError, Findings, RowError, quoted
from stream.formats.memory import Memory
from stream.formats.options import ReadOptions
from stream.formats.series.clock import FileClock
from stream.formats.series.spool import Point, Spool
from stream.formats.sources import Source
from stream.formats.standards.espi_links import AtomEntry, AtomFeed, meter_ids
from stream.formats.standards.reading_types import PROJECTED, WATT_HOURS, WATTS, ReadingType
from stream.formats.standards.shares import added_up
from stream.formats.standards.typed_readings import TypedReadings
from stream.formats.text.cells import NumberParser, identifier
from stream.formats.text.stamps import END_S, FIRST_S
from stream.formats.text.vocabulary import ENERGY, GAS, UNITS, WATER, sense
from stream.formats.text.xml_records import records

_START, _DURATION, _QUALITY = "timePeriod/start", "timePeriod/duration", "ReadingQuality/quality"
_DELETION, _POWER = "batchItemInfo/operation", "powerOfTenMultiplier"
_SHARES = ("tou", "cpp", "consumptionTier")
_TYPE_FIELDS = {
    "uom": "unit",
    _POWER: "power_of_ten",
    "accumulationBehaviour": "accumulation",
    "flowDirection": "direction",
    "commodity": "commodity",
    "kind": "kind",
    "dataQualifier": "qualifier",
    "tou": "tou",
    "cpp": "cpp",
    "consumptionTier": "tier",
    "phase": "phase",
    "interharmonic/numerator": "harmonic",
    "intervalLength": "length_s",
}
# Some utilities describe a block within it, in place of a ReadingType.
_OWN_FIELDS = ("servicePointId", "serviceType", "unitOfMeasure", "secondsPerInterval")
_WANTED = {
    "entry": frozenset[str](),
    "link": frozenset({"@rel", "@href"}),
    "UsagePoint": frozenset({"ServiceCategory/kind"}),
    "MeterReading": frozenset[str](),
    "ReadingType": frozenset({*_TYPE_FIELDS, "defaultQuality"}),
    "IntervalBlock": frozenset({_DELETION}),
    "interval": frozenset({"start", "duration", *_OWN_FIELDS}),
    "IntervalReading": frozenset(
        {_START, _DURATION, _QUALITY, "readingQuality", "value", _POWER, *_SHARES}
    ),
}
_SERVICES = {"1": GAS, "2": WATER}
# A point's rank until its type's default quality is known.
_ACTUAL, _ESTIMATE, _UNSTATED = 0, 1, 2
# A rank, or why the value is skipped. 8 to 10 are by reference day, interpolated and questionable.
_QUALITIES: dict[str, int | str] = {
    **dict.fromkeys(("0", "7", "11", "13", "14", "17", "18", "19", "actual", "valid"), _ACTUAL),
    **dict.fromkeys(("8", "9", "10", "estimated"), _ESTIMATE),
    "12": PROJECTED,
    "15": "values normalised for weather",
}
_POINTS_A_CHUNK = 10_000


class _LikeReadings(NamedTuple):
    """Readings that are described alike."""

    entry: AtomEntry
    own_fields: tuple[str, ...]
    share: tuple[str | None, ...]
    power_of_ten: str | None


def read_green_button(
    source: Source, options: ReadOptions, findings: Findings, memory: Memory
) -> Events:
    with closing(Spool()) as spool, closing(TypedReadings(options, findings, memory)) as readings:
        scan = _Scan(spool, findings)
        scan.read(source)
        if not scan.series and not findings.rejected and not findings.skipped:
            raise FileError("the feed holds no IntervalReading")
        feed, ids = scan.feed, meter_ids(scan.feed.entries["UsagePoint"])
        alike: defaultdict[tuple[str, tuple[str, ...]], list[_LikeReadings]] = defaultdict(list)
        for series in scan.series:
            alike[series.entry.collection, series.own_fields].append(series)
        for (collection, own_fields), group in alike.items():
            reading = feed.follow("MeterReading", [collection]) or AtomEntry()
            point = feed.follow("UsagePoint", [reading.collection, *reading.related])
            own = dict(zip(_OWN_FIELDS, own_fields, strict=True))
            if unbilled := _other_service(point, own):
                chunks = (chunk for series in group for chunk in spool.chunks(scan.series[series]))
                findings.skip(unbilled, sum(map(len, chunks)))
                continue
            described = feed.follow("ReadingType", [*reading.related, reading.own])
            if described is None and feed.entries["ReadingType"]:
                raise FileError(f"no link leads from {quoted(collection)} to a ReadingType")
            kind = _reading_type(described) if described else _own_type(own, options)
            if any(series.power_of_ten not in (None, str(kind.power_of_ten)) for series in group):
                findings.note(f"used the ReadingType's {_POWER}, and not the readings' own")
            default = described.fields.get("defaultQuality", "") if described else ""
            length_s = kind.length_s or 60 * (options.minutes or 0)
            by_share: defaultdict[object, list[Iterator[list[Point]]]] = defaultdict(list)
            for series in group:
                by_share[series.share].append(scan.settled(scan.series[series], length_s, default))
            meter = ids[point.own] if point else meter_ids([AtomEntry(collection)])[collection]
            readings.add(meter or _own_id(own), kind, _joined(list(by_share.values())))
        yield from readings.events(FileClock(ending=True))


class _Scan:
    """Spools the readings, and gathers all else."""

    def __init__(self, spool: Spool, findings: Findings) -> None:
        self.feed, self._spool, self._findings = AtomFeed(), spool, findings
        self.series: dict[_LikeReadings, int] = {}
        self._numbers = NumberParser(ReadOptions(decimal_comma=False))
        self._entry = AtomEntry()
        self._first_entries: dict[str, AtomEntry] = {}
        self._block: dict[str, str] = {}
        self._own_fields, self._place = ("",) * len(_OWN_FIELDS), 0
        self._block_ends: dict[int, tuple[int, int]] = {}
        """By the line of a block's last reading with no timePeriod: its count, and its duration."""

    def read(self, source: Source) -> None:
        untimed_line = 0
        for name, line, fields in records(source, _WANTED):
            if name == "IntervalReading":
                self._place += 1
                untimed_line = line if _START not in fields else 0
                try:
                    self._take(line, fields)
                except RowError as error:
                    self._findings.reject(line, str(error))
            elif name == "link":
                self._entry.link(fields["@rel"], fields["@href"])
            elif name == "interval":
                self._block = fields
                self._own_fields = tuple(fields.get(name, "") for name in _OWN_FIELDS)
            elif name == "IntervalBlock":
                if fields.get(_DELETION) == "3":
                    raise FileError(f"line {line}: a block asks to be deleted; use `withdraw`")
                if untimed_line and self._block.get("duration", "").isdecimal():
                    self._block_ends[untimed_line] = self._place, int(self._block["duration"][:12])
                self._block, self._own_fields, self._place = {}, ("",) * len(_OWN_FIELDS), 0
            elif name == "entry":
                self._end_entry()
            else:
                if self._entry.kind:
                    self._end_entry()
                self._entry.kind, self._entry.fields, self._entry.line = name, fields, line
        self._end_entry()

    def settled(self, series: int, length_s: int, default_quality: str) -> Iterator[list[Point]]:
        """Its points, with the times and qualities that they left to their ReadingType."""
        for chunk in self._spool.chunks(series):
            points = []
            for stamp_s, line, own_s, value, rank, _ in chunk:
                try:
                    if own_s <= 0:
                        stamp_s, own_s = self._by_place(stamp_s, line, -own_s, length_s), length_s
                    standing = _quality(default_quality) if rank == _UNSTATED else rank
                except RowError as error:
                    self._findings.reject(line, str(error))
                    continue
                if isinstance(standing, str):
                    self._findings.skip(standing)
                else:
                    points.append((stamp_s, line, own_s, value, standing, 0))
            yield points

    def _by_place(self, start_s: int, line: int, place: int, length_s: int) -> int:
        """The end of the interval at a place in its block, from 1."""
        if not length_s or start_s + place * length_s >= END_S:
            raise RowError("the reading has no duration and no intervalLength; give --minutes")
        count, duration_s = self._block_ends.get(line, (0, 0))
        if count == place and abs(count * length_s - duration_s) > 60:
            raise FileError(
                f"line {line}: {count} readings with no timePeriod do not fill their block, "
                "so it is not known which interval each is"
            )
        return start_s + place * length_s

    def _end_entry(self) -> None:
        if self._entry.kind:
            self.feed.add(self._entry)
        self._entry = AtomEntry()

    def _take(self, line: int, fields: dict[str, str]) -> None:
        try:
            start_s = int(fields[_START] if _START in fields else self._block["start"])
            length_s = int(fields.get(_DURATION) or self._block.get("secondsPerInterval") or 0)
        except (KeyError, ValueError):
            raise RowError("the reading lacks a timePeriod in whole seconds") from None
        if not (FIRST_S <= start_s <= start_s + length_s < END_S):
            raise RowError(f"start {start_s} and duration {length_s} are not a possible time")
        rank: int | str = _UNSTATED
        if qualities := fields.get(_QUALITY) or fields.get("readingQuality"):
            rank = _quality(qualities)
        if isinstance(rank, str):
            self._findings.skip(rank)
            return
        # A length below 1 is the reading's place in its block, until the length is known.
        place = 1 if _START in fields else self._place
        when = (start_s + place * length_s, length_s) if length_s else (start_s, -place)
        value = self._numbers.decimal(fields.get("value", ""))
        entry = self._entry
        if entry.up or entry.own:
            entry = self._first_entries.setdefault(entry.collection, entry)
        series = _LikeReadings(
            entry, self._own_fields, tuple(map(fields.get, _SHARES)), fields.get(_POWER)
        )
        number = self.series.setdefault(series, len(self.series))
        self._spool.add(number, (when[0], line, when[1], value, rank, 0))


@lru_cache(maxsize=256)
def _quality(codes: str) -> int | str:
    meanings = [_QUALITIES.get(code) for code in codes.lower().split()]
    if None in meanings:
        raise RowError(f"quality {quoted(codes)} does not say whether the value was metered")
    skipped = [meaning for meaning in meanings if isinstance(meaning, str)]
    return skipped[0] if skipped else int(_ESTIMATE in meanings)


def _joined(shares: list[list[Iterator[list[Point]]]]) -> Iterable[list[Point]]:
    """A reading may name its rate period or tier, and one interval may then have several."""
    if len(shares) == 1:
        return (chunk for series in shares[0] for chunk in series)
    parts: list[Iterable[list[Point]]] = [
        share[0]
        if len(share) == 1
        else [[point for series in share for chunk in series for point in chunk]]
        for share in shares
    ]
    points = added_up(parts, needs_all=False)
    return iter(lambda: list(islice(points, _POINTS_A_CHUNK)), [])


def _other_service(point: AtomEntry | None, own: dict[str, str]) -> str | None:
    service = point.fields.get("ServiceCategory/kind", "0") if point else "0"
    if service in ("0", "") and own["serviceType"].lower()[:5] in ("", "elect"):
        return None
    named = _SERVICES.get(service) or sense(own["serviceType"]).unbilled
    return named or "readings that are not of electricity"


def _reading_type(entry: AtomEntry) -> ReadingType:
    given = {name: text for name, text in entry.fields.items() if name in _TYPE_FIELDS and text}
    if "uom" not in given:
        raise FileError(f"line {entry.line}: the ReadingType has no uom, so no unit is known")
    for name, text in given.items():
        if not re.fullmatch(r"[+-]?[0-9]{1,2}" if name == _POWER else r"[0-9]{1,10}", text):
            raise FileError(f"line {entry.line}: {name} {quoted(text)} is not a valid code")
    codes: Fields = {_TYPE_FIELDS[name]: int(text) for name, text in given.items()}
    return ReadingType(**codes)


def _own_type(own: dict[str, str], options: ReadOptions) -> ReadingType:
    said = sense(own["unitOfMeasure"] or options.unit or "")
    if not said.unit or said.unbilled or said.is_register:
        if own["unitOfMeasure"]:
            raise FileError(f"unitOfMeasure {quoted(own['unitOfMeasure'])} is not delivered energy")
        raise FileError(
            "there is no ReadingType, so no unit is known; give --unit Wh or --unit kWh, "
            "and check the total that `wattledger inspect` shows against a bill"
        )
    kind, kwh = UNITS[said.unit]
    return ReadingType(WATT_HOURS if kind == ENERGY else WATTS, power_of_ten=3, constant=kwh)


def _own_id(own: dict[str, str]) -> str | None:
    try:
        return (
            identifier("servicePointId", own["servicePointId"]) if own["servicePointId"] else None
        )
    except RowError as error:
        raise FileError(str(error)) from None
