"""New York's load: NYISO's forecast (`isolf`), and its actual load by zone (`pal`)."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import groupby, pairwise

from stream.formats.findings import Events, Fields, FileError, RowError, listed, quoted
from stream.formats.options import ReadOptions
from stream.formats.reference_tables.zones import LOAD_ZONES, known_zone
from stream.formats.series.clock import instants
from stream.formats.tables.header import TableHeader
from stream.formats.tables.table import FileTable
from stream.formats.text.cells import json_number
from stream.formats.text.stamps import HOUR_S, Stamps
from stream.model import calendar
from stream.model.exact import MICRO, divide_rounded, short_text, to_micro
from stream.model.limits import MAX_FORECAST_DAYS, MAX_SYSTEM_MW

_STAMP, _TOTAL = "timestamp", "nyiso"
_SAMPLE_EVERY_S = 300
# The oldest files give these two zones as one.
_CITY_AND_ISLAND = "N.Y.C._LONGIL"


def is_forecast(header: TableHeader, options: ReadOptions) -> bool:
    zones = {known_zone(title, or_letter=False) for title in header.titles}
    is_nyisos = header.has(_STAMP, _TOTAL) and zones >= set(LOAD_ZONES)
    return is_nyisos and not header.named(options.column)


def is_actual_load(header: TableHeader, options: ReadOptions) -> bool:
    return header.has(_STAMP, "name", "ptid", "load") and not header.named(options.id_column)


def read_forecast(table: FileTable) -> Events:
    """The file for a day starts on that day, and appears on the morning before."""
    stamp, total = _columns(table, {"time": _STAMP, "forecast MW": _TOTAL})
    hours: dict[int, int | None] = {}

    def read(line: int, cells: list[str]) -> int:
        times_s = _instants(table, cells[stamp])
        if times_s[0] % HOUR_S:
            raise RowError(f"{quoted(cells[stamp])} is not on the hour")
        if (at_s := next((time_s for time_s in times_s if time_s not in hours), None)) is None:
            raise FileError(f"line {line} repeats an hour; give each forecast a file of its own")
        hours[at_s] = _micro_mw(table, cells[total])
        return at_s

    if not (rows := list(table.results(read))):
        return
    first_day, last_day = (calendar.day_of(end(hours) // 60) for end in (min, max))
    if last_day - first_day >= MAX_FORECAST_DAYS:
        raise FileError(f"it spans over {MAX_FORECAST_DAYS} days, and so is not one forecast")
    issued = {"type": "load_forecast", "issued": calendar.day_text(first_day - 1)}
    yield from ((rows[0][0], issued | day) for day in _days(hours))


def read_actual_load(table: FileTable) -> Events:
    """An hour's load is the mean over time of the zones' sum, once the hour is over."""
    stamp, name, load = _columns(table, {"time": _STAMP, "zone": "name", "MW": "load"})
    clock = table.header.find("timezone")
    table.assign("time zone", *([] if clock is None else [table.header.columns[clock]]))
    samples: defaultdict[int, dict[str, int | None]] = defaultdict(dict)

    def read(_: int, cells: list[str]) -> int:
        is_pair = cells[name].upper() == _CITY_AND_ISLAND
        if (zone := "N.Y.C." if is_pair else known_zone(cells[name])) not in LOAD_ZONES:
            raise RowError(f"{quoted(cells[name])} is not one of NYISO's load zones")
        times_s, micro_mw = _instants(table, cells[stamp]), _micro_mw(table, cells[load])
        is_later = zone in samples[times_s[0]] if clock is None else cells[clock].upper() == "EST"
        at_s = times_s[-1 if is_later else 0]
        samples[at_s] |= {zone: micro_mw, "LONGIL": 0} if is_pair else {zone: micro_mw}
        return at_s

    first_line = min((line for line, _ in table.results(read)), default=0)
    if lacking := [
        zone for zone in LOAD_ZONES if not any(zone in by_zone for by_zone in samples.values())
    ]:
        raise FileError(f"it has no load of {listed(lacking)}, and New York's takes every zone")
    totals = {
        at_s: sum(filter(None, zones.values()))
        for at_s, zones in sorted(samples.items())
        if len(zones) == len(LOAD_ZONES) and None not in zones.values()
    }
    table.findings.skip("moments that lack a zone's load", len(samples) - len(totals))
    yield from ((first_line, {"type": "system_load"} | day) for day in _days(_hourly(totals)))


def _columns(table: FileTable, titles: dict[str, str]) -> list[int]:
    # NYISO writes the month first, whatever --day-first says of the files beside it.
    table.stamps = Stamps(ReadOptions(day_first=False))
    found = [table.header.need(title, title) for title in titles.values()]
    for role, index in zip(titles, found, strict=True):
        table.assign(role, table.header.columns[index])
    return found


def _instants(table: FileTable, cell: str) -> tuple[int, ...]:
    seconds, is_local = table.stamps.stamp(cell)
    if found := instants(calendar.NEW_YORK, seconds) if is_local else (seconds,):
        return found
    raise RowError(f"{quoted(cell)} is in the hour that the clocks skip")


def _micro_mw(table: FileTable, cell: str) -> int | None:
    if (decimal := table.numbers.decimal(cell)) is None:
        return None
    # A small zone's load is now and then below zero.
    if abs(float(decimal)) > MAX_SYSTEM_MW:
        raise RowError(f"{quoted(cell)} is beyond the limit of {MAX_SYSTEM_MW:,} MW")
    return to_micro(decimal)


def _hourly(totals: dict[int, int]) -> dict[int, int]:
    """A sample stands until the next, so that extra stamps add no weight."""
    hours, known_until_s = {}, max(totals, default=0) + _SAMPLE_EVERY_S
    for hour, stamps in groupby(totals, lambda at_s: at_s // HOUR_S):
        edges_s = [*stamps, (hour + 1) * HOUR_S]
        if edges_s[-1] <= known_until_s:
            area = sum(totals[start] * (end - start) for start, end in pairwise(edges_s))
            tenths = divide_rounded(10 * area, MICRO * (edges_s[-1] - edges_s[0]))
            hours[hour * HOUR_S] = tenths * MICRO // 10
    return hours


def _days(hours: Mapping[int, int | None]) -> Iterator[Fields]:
    for _, stamps in groupby(sorted(hours), lambda at_s: calendar.day_of(at_s // 60)):
        times_s = list(stamps)
        loads = map(hours.get, range(times_s[0], times_s[-1] + 1, HOUR_S))
        mw = [None if load is None else json_number(short_text(load)) for load in loads]
        yield {"start": calendar.minute_text(times_s[0] // 60), "mw": mw}
