"""The intervals that count for an account: its meters added up, and no time counted twice.

Lengths nest within the hour, and meters go in and out of service on the hour. So any whole hours
of a day can be worked out without the rest of it.
"""

from collections.abc import Callable
from itertools import repeat
from typing import NamedTuple

import numpy as np

from stream.ledger.metering.days import WHOLE_DAY_MINUTES, Days, Found, Offsets
from stream.ledger.storage.dated import Holders
from stream.ledger.storage.rows import DAY, Rows
from stream.ledger.storage.tables import Table, column
from stream.model.calendar import day_of, day_start
from stream.model.columns import (
    Column,
    distinct,
    each_row,
    integers,
    offsets,
    product,
    ranges,
    run_ends,
    run_starts,
)
from stream.model.events import MeterUse
from stream.model.exact import MICRO
from stream.model.ranking import is_estimated, rank, version_of

HOURS = 25

Service = tuple[tuple[int, int, int], ...]
"""Ranges of a day's hours, each with an amount."""
MetersOn = Callable[[int, int], tuple[tuple[MeterUse, ...], int]]
"""An account's meters on a day, and the day on which other terms take effect."""


class Intervals(NamedTuple):
    """By day, and in time order."""

    place: Column
    """Of the day, among those asked for."""
    offset: Column
    """Minutes after midnight."""
    minutes: Column
    micro_kwh: Column
    rank: Column
    estimated_part: Column | None = None
    partial: Column | None = None
    """Where several meters add up: the energy that was estimated, and whether any is missing."""
    bridged: Column | None = None

    @classmethod
    def of(cls, found: Found) -> "Intervals":
        return cls(found.place, found.offset, found.minutes, found.value, found.rank)

    @classmethod
    def joined(cls, *parts: "Intervals") -> "Intervals":
        def bridged(part: "Intervals") -> Column:
            return part.place < 0 if part.bridged is None else part.bridged

        full = ((*part[:5], part.estimated_micro_kwh, ~part.whole, bridged(part)) for part in parts)
        return cls(*map(np.concatenate, zip(*full, strict=True)))

    @property
    def estimated_micro_kwh(self) -> Column:
        if self.estimated_part is None:
            return np.asarray(self.micro_kwh * is_estimated(self.rank))
        return self.estimated_part

    @property
    def whole(self) -> Column:
        return np.ones(len(self.place), bool) if self.partial is None else ~self.partial

    @property
    def covered_minutes(self) -> Column:
        return self.minutes if self.partial is None else self.minutes * ~self.partial

    @property
    def actual(self) -> Column:
        return np.asarray(self.whole & ~is_estimated(self.rank))

    def at(self, places: Column | slice) -> "Intervals":
        return Intervals._make(field if field is None else field[places] for field in self)

    def in_order(self) -> Column:
        """Their places by day and time, with the longer first."""
        return np.lexsort((-self.minutes, self.offset, self.place))

    def outermost(self) -> Column:
        """The places of those, in order, that lie within no other."""
        start = self.place * WHOLE_DAY_MINUTES + self.offset
        opens = np.ones(len(start), bool)
        opens[1:] = start[1:] >= np.maximum.accumulate(start + self.minutes)[:-1]
        return opens.nonzero()[0]

    def demand_micro_kw(self, demand_minutes: Column) -> Column:
        """Each day's highest average over clock-aligned windows, or a longer interval; or -1.

        Reading: a window with a gap counts what was metered in it, since true demand is no lower.
        """
        length = np.maximum(self.minutes, demand_minutes[self.place])
        place, micro_kw = self.place, self.micro_kwh * (60 // length)
        if (length != self.minutes).any():
            windows = run_starts(place, self.offset - self.offset % length)
            place, micro_kw = place[windows], np.add.reduceat(micro_kw, windows)
        days, demand = run_starts(place), np.full(len(demand_minutes), -1, micro_kw.dtype)
        demand[place[days]] = np.maximum.reduceat(micro_kw, days)
        return demand


class _Patterns(Table):
    """Amounts for each hour of a day. Days that are alike share a row."""

    by_hour = column(np.int64, HOURS)

    def __init__(self) -> None:
        super().__init__()
        self._rows: dict[Service, int] = {(): 0}

    def row_of(self, service: Service) -> int:
        if service not in self._rows:
            self._rows[service] = row = int(self.add(1)[0])
            for first, end, amount in service:
                self.by_hour[row, first:end] += amount
        return self._rows[service]


class AccountDays(Days):
    """An account's days have its own readings, and a copy of each of its meters'."""

    meters_in_service = column()
    has_own = column(bool)
    wired_until = column()
    """The day to which those and the tracks' multipliers hold, or 0 if they are of old terms."""

    def __init__(self, stored: Rows, holders: Holders, meters_on: MetersOn) -> None:
        super().__init__(stored, DAY, holders, "account")
        self._meters_on, self._patterns = meters_on, _Patterns()

    def intervals(
        self,
        rows: Column,
        from_offset: Offsets = 0,
        to_offset: Offsets = WHOLE_DAY_MINUTES,
        *,
        meters_only: bool = False,
    ) -> Intervals:
        """Of whole hours of each day."""
        self._wire(rows[self.wired_until[rows] == 0])
        if (alike := self._of_like_meters(rows, from_offset, to_offset)) is not None:
            return alike
        parts, track = self._parts(rows, from_offset, to_offset)
        multipliers = self.tracks.multipliers[track]
        if (own := multipliers < 0).all():
            return parts
        by_hour, hour = self._patterns.by_hour, parts.offset // 60
        multiplier = by_hour[multipliers.clip(0), hour]
        in_service = by_hour[self.meters_in_service[rows][parts.place], hour]
        used = slice(None) if multiplier.all() else multiplier.nonzero()[0]
        metered = _added_up(parts.at(used), multiplier[used], in_service[used])
        if meters_only or not own.any():
            return metered
        # A reading of the account itself wins a tie with its meters, and beats only some of them.
        both = Intervals.joined(parts.at(own), metered)
        both = both.at(without_overlaps(both._replace(rank=both.rank * both.whole), both.place))
        return both.at(both.in_order())

    def by_meter(self, rows: Column) -> dict[str, Intervals]:
        """Each meter's own intervals while it is in service, multiplied."""
        self._wire(rows[self.wired_until[rows] == 0])
        parts, track = self._parts(rows, 0, WHOLE_DAY_MINUTES)
        multipliers = self.tracks.multipliers[track].clip(0)
        multiplier = self._patterns.by_hour[multipliers, parts.offset // 60]
        parts = parts._replace(micro_kwh=_multiplied(product(parts.micro_kwh, multiplier, 2)))
        used = multiplier.nonzero()[0]
        meters, number = np.unique(self.tracks.label[track[used]], return_inverse=True)
        each = np.split(used[number.argsort(kind="stable")], np.bincount(number).cumsum())
        return dict(zip(meters.tolist(), map(parts.at, each), strict=False))

    def rewire(self, slots: Column) -> None:
        """After these distinct accounts' terms have changed."""
        self.wired_until[self.rows_of(slots)] = 0

    def _of_like_meters(
        self, rows: Column, from_offset: Offsets, to_offset: Offsets
    ) -> Intervals | None:
        """Where only meters report, and at one length, a day is a grid to be added up."""
        tracks, counts = self.tracks, self.track_count[rows]
        if not len(rows) or not counts.all() or self.has_own[rows].any():
            return None
        place, track = ranges(self.first_track[rows], counts)
        minutes = int(tracks.minutes[track[0]])
        first = np.broadcast_to(from_offset // minutes, len(rows))
        wanted = np.minimum(to_offset // minutes, tracks.length[self.first_track[rows]]) - first
        is_ragged = wanted.max() * len(rows) > 3 * wanted.sum()
        if is_ragged or (tracks.minutes[track] != minutes).any() or self.bridged_in(track):
            return None
        across, patterns = np.arange(wanted.max()), self._patterns.by_hour
        hour = np.minimum((first[:, None] + across) // (60 // minutes), HOURS - 1)
        cell = (tracks.first_cell[track] + first[place])[:, None] + across
        if len(track) > len(rows) and (first == first[0]).all():
            # A backfill brings the same hours of each day, and whole rows are far quicker to take.
            used, pattern = np.unique(tracks.multipliers[track], return_inverse=True)
            multiplier = patterns[used].take(hour[0], axis=1).take(pattern, axis=0)
        else:
            hours = hour if len(track) == len(rows) else hour[place]
            multiplier = patterns.take(hours + (tracks.multipliers[track] * HOURS)[:, None])
        counted = (multiplier > 0) & (across < wanted[place, None])
        ranks = self.cells.rank.take(cell, mode="clip") * counted
        values = self.cells.value.take(cell, mode="clip") * (reported := ranks > 0)
        scaled, part = product(values, multiplier, 2 * int(counts.max())), None
        if len(track) > len(rows):
            firsts, estimated = offsets(counts), is_estimated(ranks)
            part = np.add.reduceat(scaled * estimated, firsts) if estimated.any() else None
            scaled = np.add.reduceat(scaled, firsts)
            reported = np.add.reduceat(reported, firsts, dtype=np.int16)
            ranks = _rank_of_sums(ranks, firsts)
        kept = reported.ravel().nonzero()[0]
        place = kept // len(across)
        in_service = patterns.take(hour + (self.meters_in_service[rows] * HOURS)[:, None])
        partial = (reported != in_service).take(kept)
        return Intervals(
            place,
            (kept + (first - len(across) * np.arange(len(rows))).take(place)) * minutes,
            np.full(len(kept), minutes),
            _multiplied(scaled.take(kept)),
            ranks.take(kept).astype(np.uint64),
            None if part is None else _multiplied(part.take(kept)),
            partial if partial.any() else None,
        )

    def _parts(
        self, rows: Column, from_offset: Offsets, to_offset: Offsets
    ) -> tuple[Intervals, Column]:
        """What stands of each source, in order, and its track."""
        found = self.read(rows, from_offset, to_offset)
        parts = Intervals.of(found)._replace(bridged=self.bridged(found))
        if self.track_count[rows].max(initial=0) < 2:
            return parts, found.track
        kept = without_overlaps(parts, self._sources(found.track, found.place))
        kept = kept[parts.at(kept).in_order()]
        return parts.at(kept), found.track[kept]

    def _sources(self, track: Column, place: Column) -> Column:
        """A number that is the same for the tracks of one source on one day."""
        starts, numbers = run_starts(track), dict[object, int]()
        sources = zip(place[starts].tolist(), self.tracks.label[track[starts]], strict=True)
        numbered = [numbers.setdefault(source, len(numbers)) for source in sources]
        return np.array(numbered, np.int64).repeat(run_ends(starts, len(track)) - starts)

    def _add_tracks(self, rows: Column, counts: Column, labels: Column, minutes: Column) -> Column:
        self.wired_until[rows] = 0
        return super()._add_tracks(rows, counts, labels, minutes)

    def _wire(self, rows: Column) -> None:
        """Give each meter's track its multipliers, and the account's own tracks -1."""
        if not len(rows):
            return
        tracks, row_of = self.tracks, self._patterns.row_of
        place, track = ranges(self.first_track[rows], self.track_count[rows])
        own = np.equal(tracks.label[track], np.array(None))
        tracks.multipliers[track[own]] = -1
        self.has_own[rows] = np.bincount(place[own], minlength=len(rows)) > 0
        self.wired_until[rows] = self.day[rows] + 1
        rows = distinct(rows[place[~own]])
        last_holder, days, patterns, in_service = 0, range(0), dict[str | None, int](), 0
        rows = self._wire_as_the_day_before(rows[np.lexsort((self.day[rows], self.holder[rows]))])
        about = (self.holder[rows], self.day[rows], self.first_track[rows], self.track_count[rows])
        for row, holder, day, first, count in each_row(rows, *about):
            if holder != last_holder or day not in days:
                uses, until = self._meters_on(last_holder := holder, day)
                services, days = _services(uses, day), range(day, _steady_until(uses, day, until))
                patterns = {None: -1} | {meter: row_of(services[meter]) for meter in services}
                served = (hours for service in services.values() for hours in service)
                in_service = row_of(tuple((start, end, 1) for start, end, _ in served))
            self.meters_in_service[row], self.wired_until[row] = in_service, days.stop
            labels = tracks.label[first : first + count].tolist()
            tracks.multipliers[first : first + count] = list(map(patterns.get, labels, repeat(0)))

    def _wire_as_the_day_before(self, rows: Column) -> Column:
        """Where that is open and has the same meter, which spares the account's terms a reading.

        Returns the other rows.
        """
        tracks, before = self.tracks, self.find(self.holder[rows], self.day[rows] - 1)
        track, earlier = self.first_track[rows], self.first_track[before]
        alike = (self.wired_until[before] > self.day[rows]) & (self.track_count[rows] == 1)
        alike &= tracks.label[track] == tracks.label[earlier]
        tracks.multipliers[track[alike]] = tracks.multipliers[earlier[alike]]
        for field in (self.meters_in_service, self.wired_until):
            field[rows[alike]] = field[before[alike]]
        return np.asarray(rows[~alike])


def _steady_until(uses: tuple[MeterUse, ...], day: int, end_day: int) -> int:
    """The first later day on which the meters may serve other hours."""
    edges = (edge for use in uses for edge in (use.start_minute, use.end_minute))
    eves = (day_of(edge) - 1 for edge in edges if edge > day_start(day))
    return max(day + 1, min([end_day, *eves]))


def _services(uses: tuple[MeterUse, ...], day: int) -> dict[str, Service]:
    services: dict[str, Service] = {}
    midnight = day_start(day)
    for use in uses:
        first = max(0, (use.start_minute - midnight) // 60)
        end = min(HOURS, (use.end_minute - midnight) // 60)
        if first < end:
            services[use.meter] = (*services.get(use.meter, ()), (first, end, use.micro_multiplier))
    return services


def without_overlaps(rivals: Intervals, group: Column) -> Column:
    """The places of the winners in each group: by rank, then the shorter, then the first given.

    Reading: a loser is dropped whole.
    """
    standing = np.ones(len(group), bool)
    for length in distinct(rivals.minutes).tolist():
        inside = (standing & (rivals.minutes <= length)).nonzero()[0]
        window = group[inside] * WHOLE_DAY_MINUTES + rivals.offset[inside] // length
        order = np.lexsort((rivals.minutes[inside], ~rivals.rank[inside], window))
        inside, starts = inside[order], run_starts(window[order])
        best = inside[starts].repeat(run_ends(starts, len(inside)) - starts)
        shorter = rivals.minutes < length
        standing[inside] = np.where(shorter[best], shorter[inside], inside == best)
    return standing.nonzero()[0]


def _added_up(parts: Intervals, micro_multiplier: Column, in_service: Column) -> Intervals:
    """The sum of the meters that have reported, over each longest interval."""
    firsts = parts.outermost()
    most_parts = int((run_ends(firsts, len(parts.place)) - firsts).max(initial=1))
    scaled, covered = product(parts.micro_kwh, micro_multiplier, 2 * most_parts), parts.minutes
    if most_parts > 1:
        estimated, ranks = is_estimated(parts.rank), _rank_of_sums(parts.rank, firsts)
        estimated_part = _multiplied(np.add.reduceat(scaled * estimated, firsts))
        scaled, covered = np.add.reduceat(scaled, firsts), np.add.reduceat(covered, firsts)
        bridged = None if parts.bridged is None else np.logical_or.reduceat(parts.bridged, firsts)
        parts = parts.at(firsts)._replace(
            rank=ranks, estimated_part=estimated_part, bridged=bridged
        )
        in_service = in_service[firsts]
    partial = covered != in_service * parts.minutes
    return parts._replace(micro_kwh=_multiplied(scaled), partial=partial if partial.any() else None)


def _rank_of_sums(ranks: Column, firsts: Column) -> Column:
    """The highest version among its parts, and estimated if any of them is."""
    version = version_of(np.maximum.reduceat(ranks, firsts).astype(np.uint64))
    return np.asarray(rank(version, np.logical_or.reduceat(is_estimated(ranks), firsts)))


def _multiplied(scaled: Column) -> Column:
    return countable((scaled + MICRO // 2) // MICRO)


def countable(micro_kwh: Column) -> Column:
    """In 64 bits only if a period full of such intervals would fit, as any within the limits do."""
    return micro_kwh.astype(object) if micro_kwh.max(initial=0) >> 44 else integers(micro_kwh)
