"""From the standards' values, each with a ReadingType, to readings, registers and usage."""

from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from itertools import chain
from typing import TypeVar

from stream.formats.findings import Events, Fields, FileError, Findings, RowError
from stream.formats.memory import Memory
from stream.formats.options import ReadOptions
from stream.formats.series.clock import FileClock, snapped_length_s
from stream.formats.series.grouping import distinct
from stream.formats.series.owners import NO_ACCOUNT, MeterChannel, SeriesOwner
from stream.formats.series.readings import Readings, check_not_negative, times, undrifted
from stream.formats.series.spool import Point, Spool
from stream.formats.standards.reading_types import WATT_HOURS, WATTS, ReadingType
from stream.formats.standards.shares import added_up, check_whole
from stream.formats.text.cells import json_number
from stream.formats.text.stamps import DAY_S, HOUR_S
from stream.formats.text.vocabulary import ENERGY, POWER, REGISTER
from stream.model import calendar

Key = TypeVar("Key")

_SHORTEST_PERIOD_S = DAY_S + 2 * HOUR_S

# A meter, a unit, whether it is net, and whether its readings are of billing periods.
_Whole = tuple[str | None, int, bool, bool]


class TypedReadings:
    """Takes points that are stamped at their ends."""

    def __init__(self, options: ReadOptions, findings: Findings, memory: Memory) -> None:
        self._options, self._findings = options, findings
        self._readings = Readings(options, findings, memory)
        self.collisions = self._readings.collisions
        self._aside = Spool()
        self._periods: dict[tuple[str | None, int], int] = {}
        self._parts: defaultdict[_Whole, dict[tuple[tuple[str, int], ...], int]] = defaultdict(dict)
        self._intervals: dict[_Whole, int] = {}
        self._wholes: set[_Whole] = set()
        self._series_aside = 0

    def close(self) -> None:
        self._readings.close()
        self._aside.close()

    def add(self, meter: str | None, kind: ReadingType, chunks: Iterable[list[Point]]) -> None:
        factor = kind.constant.scaleb(kind.power_of_ten - 3).normalize()
        unbilled, part = kind.unbilled(with_net=bool(self._options.net)), kind.part
        if chosen := [name for name in part if self._options.channel_of(name)]:
            is_it = self._options.channel_of(chosen[0]) == str(part[chosen[0]])
            unbilled, part = unbilled if is_it else "values of other channels", {}
        for chunk in chunks:
            if unbilled:
                self._findings.skip(unbilled, len(chunk))
                continue
            for point in chunk:
                try:
                    self._add(meter, kind, factor, point, part)
                except RowError as error:
                    self._findings.reject(point[1], str(error))

    def events(self, clock: FileClock) -> Events:
        self._add_up_parts()
        yield from self._readings.events(clock)
        self._readings.check_trends()
        yield from distinct(self._usages(), self._findings, "account", "start", "estimated")
        surveys = self._readings.surveys()
        if any(channel.kind == POWER for channel in surveys):
            self._findings.note("took each kW value as its interval's average")

    def _add(
        self,
        meter: str | None,
        kind: ReadingType,
        factor: Decimal,
        point: Point,
        part: dict[str, int],
    ) -> None:
        end_s, line, length_s, value, rank, local = point
        length_s = length_s or kind.length_s
        exact_s, is_period = snapped_length_s(length_s), length_s >= _SHORTEST_PERIOD_S
        if exact_s and point[2]:
            end_s += exact_s - length_s
        if (
            value is not None
            and kind.unit == WATT_HOURS
            and (kind.is_register or not self._options.net)
        ):
            check_not_negative(value)
        if kind.is_register:
            channel = MeterChannel(SeriesOwner(None, meter), REGISTER, format(factor, "f"))
            point = (end_s, line, exact_s or 0, value, rank, local)
            self._readings.spool.add(self._readings.series(channel), point)
            return
        if kind.unit == WATTS and not is_period and (kind.is_maximum or not exact_s):
            self._findings.skip("kW values")
            return
        if length_s >= DAY_S - HOUR_S and not is_period:
            self._findings.skip("daily totals, which are neither intervals nor billing periods")
            return
        if not (exact_s or is_period) and (length_s or kind.is_a_total):
            lasts = f"lasts {length_s} seconds" if length_s else "is a total with no timePeriod"
            raise RowError(f"the reading {lasts}, not 5, 15, 30 or 60 minutes")
        point = (end_s, line, exact_s or length_s, value and times(value, factor), rank, local)
        if exact_s and end_s % exact_s:
            point = undrifted(point, exact_s)
        whole = meter, kind.unit, kind.is_net, is_period
        if part and not (is_period and kind.unit == WATTS):
            self._aside.add(self._number(self._parts[whole], tuple(part.items())), point)
        else:
            self._wholes.add(whole)
            self._keep(whole, point)

    def _number(self, numbers: dict[Key, int], key: Key) -> int:
        if key not in numbers:
            numbers[key], self._series_aside = self._series_aside, self._series_aside + 1
        return numbers[key]

    def _keep(self, whole: _Whole, point: Point) -> None:
        meter, unit, is_net, is_period = whole
        if not is_period:
            if whole not in self._intervals:
                kind = POWER if unit == WATTS else ENERGY
                channel = MeterChannel(SeriesOwner(None, meter), kind, "1", is_net)
                self._intervals[whole] = self._readings.series(channel)
            self._readings.spool.add(self._intervals[whole], point)
        elif is_net or (point[3] or "").startswith("-"):
            self._findings.skip("net totals of billing periods")
        elif point[3] is not None:
            self._aside.add(self._number(self._periods, (meter, unit)), point)

    def _add_up_parts(self) -> None:
        for whole, parts in self._parts.items():
            chunks: list[Iterable[list[Point]]] = [
                list(self._aside.chunks(number)) for number in parts.values()
            ]
            if whole in self._wholes or (whole[0], WATT_HOURS, False, whole[3]) in self._wholes:
                count = sum(len(chunk) for part in chunks for chunk in part)
                self._findings.skip(
                    "parts by time of use, tier or phase, beside their total", count
                )
                continue
            check_whole([dict(part) for part in parts])
            names = [name for name, _ in next(iter(parts))]
            self._findings.note(f"added up a meter's {len(parts)} parts by {' and '.join(names)}")
            for point in added_up(chunks, needs_all=names == ["phase"]):
                self._keep(whole, point)

    def _periods_of(self, meter: str | None, unit: int) -> list[Point]:
        series = self._periods.get((meter, unit))
        return [] if series is None else list(chain.from_iterable(self._aside.chunks(series)))

    def _usages(self) -> Events:
        with_intervals = {channel.owner.meter for channel in self._readings.surveys()}
        meters = list(dict.fromkeys(meter for meter, _ in self._periods))
        given = self._options.account if len(with_intervals.union(meters)) == 1 else None
        for meter in meters:
            periods, peaks = self._periods_of(meter, WATT_HOURS), self._periods_of(meter, WATTS)
            if meter in with_intervals:
                self._findings.skip("period totals beside intervals", len(periods))
                periods = []
            if periods and not (given or meter):
                raise FileError(NO_ACCOUNT)
            if periods and not given:
                self._findings.note(
                    "usage needs an account, so each meter's id stands as one"
                    + ("" if self._options.account else "; --account names another")
                )
            peaks.sort(key=lambda point: Decimal(point[3] or 0))
            demands_kw = {_dates(point): point[3] for point in peaks}
            for point in periods:
                start, end = _dates(point)
                usage: Fields = {"type": "usage", "account": given or meter}
                usage |= {"start": start, "end": end, "kwh": json_number(point[3] or "0")}
                if demand_kw := demands_kw.get((start, end)):
                    usage["demand_kw"] = json_number(demand_kw)
                yield point[1], usage | {"estimated": True} if point[4] else usage
            self._findings.skip("kW values", len(demands_kw.keys() - map(_dates, periods)))


def _dates(point: Point) -> tuple[str, str]:
    """Meters are read at any hour, and a billing period runs between the nearest midnights."""
    noon_after_s = point[0] + DAY_S // 2 + (5 * HOUR_S if point[5] else 0)
    start, end = (calendar.day_of(at_s // 60) for at_s in (noon_after_s - point[2], noon_after_s))
    return calendar.day_text(start), calendar.day_text(end)
