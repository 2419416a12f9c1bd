"""Where every meter format ends: points in, `reading` and `register` events out."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from operator import itemgetter

from stream.formats.findings import Events, Fields, FileError, Findings, RowError
from stream.formats.memory import Memory
from stream.formats.options import ReadOptions
from stream.formats.series.blocks import Collisions, ValueBlock, blocks, coarse_length_s
from stream.formats.series.clock import FINER_LENGTHS_S, LENGTHS_S, FileClock, PlacedValue
from stream.formats.series.owners import NO_ACCOUNT, MeterChannel, SeriesOwner, name_owners
from stream.formats.series.spool import Point, Spool
from stream.formats.series.survey import Survey, survey
from stream.formats.text.cells import json_number, scaled
from stream.formats.text.stamps import DAY_S, HOUR_S
from stream.formats.text.vocabulary import ENERGY, NET, POWER, REGISTER
from stream.model.limits import MAX_AVERAGE_KW

MAX_DRIFT_S = 120
_MAX_INTERVAL_DRIFT_S = 59
_BEST_FIRST = (ENERGY, REGISTER, POWER)
_LESSER = {REGISTER: "register reads beside kWh", POWER: "kW values"}


def times(value: str, factor: Decimal) -> str:
    return format((Decimal(value) * factor).normalize(), "f")


def check_not_negative(value: str) -> None:
    if value.startswith("-") and value.strip("-0."):
        raise RowError(f"{value} is negative; if the values are use less export, give --net")


def undrifted(point: Point, length_s: int, most_s: int = MAX_DRIFT_S) -> Point:
    """Meter clocks drift, so a stamp near the grid is on it."""
    grid_s = point[2] or length_s
    nearest_s = (point[0] + grid_s // 2) // grid_s * grid_s
    return (nearest_s, *point[1:]) if abs(nearest_s - point[0]) <= most_s else point


class Readings:
    """Add points to `spool` under `series(channel)`, then take `events`."""

    def __init__(self, options: ReadOptions, findings: Findings, memory: Memory) -> None:
        self._options, self._findings, self._memory = options, findings, memory
        self.spool, self.collisions = Spool(), Collisions()
        self.are_titled_reads = False
        self._series: dict[MeterChannel, int] = {}
        self._surveys: dict[MeterChannel, Survey] | None = None

    def close(self) -> None:
        self.spool.close()

    def series(self, channel: MeterChannel) -> int:
        if not (any(channel.owner) or self._options.account):
            raise FileError(NO_ACCOUNT)
        if self._options.cumulative and channel.kind == ENERGY and not channel.is_net:
            channel = channel._replace(kind=REGISTER)
        return self._series.setdefault(channel, len(self._series))

    def surveys(self) -> dict[MeterChannel, Survey]:
        """Surveys of the channels to bill: each meter's best, where it has several for one time."""
        if self._surveys is None:
            self._surveys = {}
            kept: defaultdict[SeriesOwner, list[MeterChannel]] = defaultdict(list)
            for channel in sorted(self._series, key=_standing):
                grain_s = 300 if channel.kind == REGISTER else 60
                found = survey(self.spool.chunks(self._series[channel]), grain_s)
                better = (
                    rival for rival in kept[channel.owner] if _standing(rival) < _standing(channel)
                )
                if any(_near(found, self._surveys[rival]) for rival in better):
                    self._findings.skip(
                        NET if channel.is_net else _LESSER[channel.kind], found.count
                    )
                elif found.count:
                    self._surveys[channel] = found
                    kept[channel.owner].append(channel)
        return self._surveys

    def events(self, clock: FileClock) -> Events:
        surveys = self.surveys()
        steps_s = {found.step_s for found in surveys.values() if found.step_s in LENGTHS_S}
        if NET in self._findings.skipped and not (surveys or self._options.net):
            self._findings.note("net readings are skipped; --net bills them as use less export")
        owners = name_owners(surveys, self._options, self._findings, self._memory)
        for channel, found in surveys.items():
            length_s = self._length_s(channel, found, steps_s) if found.lacks_length else 0
            placed = self._placed(channel, clock, length_s)
            is_power = channel.kind == POWER
            for block in blocks(placed, self._findings, self.collisions, are_averages=is_power):
                yield block.lines[0], self._event(channel, owners[channel], block)

    def check_trends(self) -> None:
        """Refuse reads that would be billed as use, and use that would be taken for reads."""
        kind, given = REGISTER if self._options.cumulative else ENERGY, self._options.cumulative
        trends = [found.trend for channel, found in self.surveys().items() if channel.kind == kind]
        moving = [trend for trend in trends if trend.rises or trend.falls]
        if given and 2 * sum(trend.often_falls for trend in moving) > len(moving):
            raise FileError("the values fall again and again, so they are not --cumulative")
        rising = [
            trend
            for trend in moving
            if trend.seems_cumulative(is_titled_reads=self.are_titled_reads)
        ]
        # Among many meters, a few will rise for a few intervals.
        is_the_rule = 2 * len(rising) > len(moving) or any(trend.is_long for trend in rising)
        if given is None and is_the_rule:
            raise FileError(
                "the values only rise, so they look cumulative; give --cumulative if they are a "
                "register's reads, or --not-cumulative if each is one interval's use"
            )

    def _placed(
        self, channel: MeterChannel, clock: FileClock, length_s: int
    ) -> Iterator[list[PlacedValue]]:
        for chunk in self.spool.chunks(self._series[channel]):
            if channel.kind != REGISTER:
                yield clock.place(_on_the_grid(chunk, length_s, clock), length_s, self._findings)
            elif clock.numbered_s or clock.has_ends:
                placed = clock.place(_on_the_grid(chunk, length_s, clock), length_s, self._findings)
                is_at_end = clock.ending or clock.has_ends
                yield [
                    (interval[0] + is_at_end * interval[1], *interval[1:]) for interval in placed
                ]
            else:
                yield self._reads(chunk, replace(clock, ending=False), length_s)

    def _reads(self, chunk: list[Point], clock: FileClock, length_s: int) -> list[PlacedValue]:
        if length_s not in FINER_LENGTHS_S:
            steady = sorted((undrifted(point, length_s) for point in chunk), key=itemgetter(0, 1))
            return clock.place(steady, length_s, self._findings)
        coarse_s = coarse_length_s(length_s)
        steadied = (undrifted(point, coarse_s, _MAX_INTERVAL_DRIFT_S // 2) for point in chunk)
        kept = [point for point in steadied if not point[0] % coarse_s]
        self._findings.skip("register reads within an interval", len(chunk) - len(kept))
        return clock.place(kept, coarse_s, self._findings)

    def _event(self, channel: MeterChannel, owner: Fields, block: ValueBlock) -> Fields:
        minutes = block.length_s // 60
        event = {"type": "reading", **owner, "start": block.start, "minutes": minutes}
        if channel.kind == REGISTER:
            event |= {"type": "register", "reads": list(map(json_number, block.values))}
            if channel.multiplier != "1":
                event["multiplier"] = json_number(channel.multiplier)
        else:
            event["kwh"] = self._kwh(channel, block)
            if self._options.net and (channel.is_net or min(block.values).startswith("-")):
                event["net"] = True
        if block.rank % 2:
            event["estimated"] = True
        if block.rank > 1:
            event["version"] = block.rank // 2
        return event

    def _kwh(self, channel: MeterChannel, block: ValueBlock) -> list[object]:
        if channel.kind == POWER:
            values = [scaled(value, Fraction(block.length_s, HOUR_S)) for value in block.values]
        else:
            values = list(map(json_number, block.values))
        most_kwh = MAX_AVERAGE_KW * block.length_s // HOUR_S
        kwh: list[object] = list(values)
        if max(map(float, values)) > most_kwh:
            for index, value in enumerate(values):
                if float(value) > most_kwh:
                    cause = f"{value} kWh is over the limit of {most_kwh:,} for an interval"
                    self._findings.reject(block.lines[index], cause)
                    kwh[index] = None
        return kwh

    def _length_s(self, channel: MeterChannel, found: Survey, steps_s: set[int]) -> int:
        given_s, step_s = 60 * (self._options.minutes or 0), found.step_s
        if channel.kind == REGISTER:
            is_usable = step_s in LENGTHS_S or found.is_regular
            return given_s or (step_s if is_usable else HOUR_S)
        if found.is_regular or (step_s in LENGTHS_S and not given_s):
            found.check_one_length()
            if given_s not in (0, step_s):
                self._findings.note("the rows show their own length, so --minutes is not applied")
            return step_s
        if step_s >= DAY_S - HOUR_S and found.count > 2:
            raise FileError(
                "rows are a day or more apart, and such totals cannot be priced by the hour; "
                "download intervals, or billing periods with a start and an end"
            )
        if step_s and (step_s < given_s or step_s % LENGTHS_S[0]) and found.count > 2:
            raise FileError(_too_far_apart(step_s))
        if given_s:
            return given_s
        if len(steps_s) == 1 and (found.count <= 2 or not step_s):
            return next(iter(steps_s))
        if step_s in FINER_LENGTHS_S:
            return step_s
        if step_s:
            remedy = "if each row is one such interval, with gaps between, give --minutes"
            raise FileError(f"{_too_far_apart(step_s)}; {remedy}")
        if steps_s or channel.kind == POWER or found.first_s % HOUR_S:
            raise FileError("a lone reading does not show how long it is; give --minutes")
        self._findings.note("took a lone reading as 60 minutes long; --minutes changes that")
        return HOUR_S


def _standing(channel: MeterChannel) -> tuple[bool, int]:
    return channel.is_net, _BEST_FIRST.index(channel.kind)


def _too_far_apart(step_s: int) -> str:
    return f"rows are {step_s / 60:g} minutes apart, and intervals must be 5, 15, 30 or 60"


def _on_the_grid(chunk: list[Point], length_s: int, clock: FileClock) -> list[Point]:
    """A few seconds off is drift. An end may be the last minute, and a start the first."""
    if clock.numbered_s or not [point for point in chunk if point[0] % LENGTHS_S[0]]:
        return chunk
    moved, inclusive_s = [], -60 if clock.ending else 60
    for point in chunk:
        grid_s = point[2] or length_s
        is_inclusive = grid_s in LENGTHS_S and (point[0] - inclusive_s) % grid_s == 0
        most_s = 60 if is_inclusive else min(_MAX_INTERVAL_DRIFT_S, grid_s // 4)
        moved.append(undrifted(point, length_s, most_s))
    return sorted(moved, key=itemgetter(0, 1))


def _near(survey: Survey, other: Survey) -> bool:
    return survey.first_s <= other.last_s + HOUR_S and other.first_s <= survey.last_s + HOUR_S
