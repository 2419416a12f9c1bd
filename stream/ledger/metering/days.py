"""The values that accounts, meters and registers have reported, and which of them stand.

A day has a track for each source and interval length, and a track has a cell for each interval.
An append, a late value, a correction and a withdrawal are all one thing: a value offered to a cell.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, repeat
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from stream.ledger.metering import contest, withdrawals
from stream.ledger.metering.journal import Journal
from stream.ledger.metering.runs import CLEARED, GAP, NO_MESSAGE, Runs
from stream.ledger.storage.dated import DatedTable, Holders
from stream.ledger.storage.rows import Rows
from stream.ledger.storage.shapes import Holding, StoredDay, Track
from stream.ledger.storage.tables import Table, column
from stream.model.calendar import DayRange
from stream.model.columns import (
    Column,
    day_starts,
    each_row,
    lists,
    objects,
    offsets,
    ranges,
    run_ends,
    run_starts,
)
from stream.model.errors import EventError
from stream.model.limits import MAX_TRACKS_A_DAY
from stream.model.verdicts import Verdicts

WHOLE_DAY_MINUTES = 25 * 60

Offsets = Column | int
"""Minutes after midnight, on each of some days or on all."""


class Cells(Table):
    """Most of a worker's memory, so they start narrow: enough for 4,294 kWh and version 126."""

    value = column(np.uint32)
    rank = column(np.uint8)

    def make_room_for(self, values: Column, ranks: Column) -> None:
        if int(values.max(initial=0)) >> 32:
            self.widen(np.int64, "value")
        self.widen(np.min_scalar_type(ranks.max(initial=0)), "rank")


class Tracks(Table):
    label = column(object)
    minutes = column()
    first_cell = column()
    length = column()
    used = column()
    """The cells from here on have never been offered a value."""
    multipliers = column()
    """For a meter's track in an account's day: see `intervals.py`."""
    bridged = column(object)


class Found(NamedTuple):
    """Cells that hold a value, by day and then by track."""

    place: Column
    """Of the day, among those asked for."""
    track: Column
    cell: Column
    offset: Column
    """Minutes after midnight."""
    minutes: Column
    value: Column
    rank: Column


class Days(DatedTable[StoredDay]):
    first_track = column()
    track_count = column()
    replaced = column(object)
    refused = column(object)
    most_open = 2
    """So that midnight, which comes to all holders at once, saves none of them."""

    def __init__(self, stored: Rows, kind: bytes, holders: Holders, whose: str) -> None:
        super().__init__(stored, kind, StoredDay, holders)
        self.whose = whose
        """What its holders are: `account`, `meter` or `register`."""
        self.tracks, self.cells = Tracks(), Cells()
        self.journal = Journal(stored, kind, holders)
        self.has_rival_tracks = False
        """Whether any day has had several tracks."""
        self._has_bridged = False

    def open_days(self, slots: Column, days: Column, *, create: bool = False) -> Column:
        holders = self.holders
        in_range = (holders.first_day[slots] <= days) & (days < holders.end_day[slots])
        rows = self.open(slots, days, in_range, create=create)
        if create and not in_range.all():
            holders.cover(slots, days)
        return rows

    def open_ranges(
        self, slots: Column, first_day: Column, end_day: Column
    ) -> tuple[Column, Column]:
        """The days that exist in each range: the range's place, and the day's row."""
        first_day = np.maximum(first_day, self.holders.first_day[slots])
        end_day = np.minimum(end_day, self.holders.end_day[slots])
        place, days = ranges(first_day, (end_day - first_day).clip(0))
        rows = self.open_days(slots[place], days)
        return place[rows > 0], rows[rows > 0]

    def read(
        self, rows: Column, from_offset: Offsets, to_offset: Offsets, *, gaps: bool = False
    ) -> Found:
        """The values that start within a range of minutes after each day's midnight."""
        tracks = self.tracks
        place, track = ranges(self.first_track[rows], self.track_count[rows])
        minutes = tracks.minutes[track]
        edges = (np.broadcast_to(edge, len(rows))[place] for edge in (from_offset, to_offset))
        first, end = (np.minimum(-(-edge // minutes), tracks.used[track]) for edge in edges)
        which, cell = ranges(tracks.first_cell[track] + first, end - first)
        rank = self.cells.rank[cell]
        if not (gaps or rank.all()):
            filled = rank.nonzero()[0]
            which, cell, rank = which[filled], cell[filled], rank[filled]
        track, minutes = track[which], minutes[which]
        offset = (cell - tracks.first_cell[track]) * minutes
        value = self.cells.value[cell].astype(np.int64, copy=False)
        return Found(place[which], track, cell, offset, minutes, value, rank.astype(np.uint64))

    def bridged_in(self, track: Column) -> bool:
        return self._has_bridged and bool(self.tracks.bridged[track].any())

    def bridged(self, found: Found) -> Column | None:
        """Which values were spread over missing register reads, if any were."""
        if not self._has_bridged or not len(some := self.tracks.bridged[found.track].nonzero()[0]):
            return None
        flags = np.zeros(len(found.track), bool)
        position = found.offset[some] // found.minutes[some]
        flags[some] = self.tracks.bridged[found.track[some]] >> position.astype(object) & 1
        return flags

    def runs_of(self, rows: Column, found: Found) -> tuple[Runs, Column]:
        """What was read from some days, with CLEARED for a gap; and the place of each one's day."""
        if (bridged := self.bridged(found)) is None:
            bridged = found.track < 0
        skipped = found.cell - np.arange(len(found.cell))
        firsts = run_starts(found.track, found.rank, bridged, skipped)
        place, length = found.place[firsts], run_ends(firsts, len(found.cell)) - firsts
        start = day_starts(self.day[rows])[place] + found.offset[firsts]
        source = (self.holder[rows][place], self.tracks.label[found.track[firsts]], start)
        values = np.where(found.rank, found.value, CLEARED)
        rest = (length > 0, bridged[firsts], np.full(len(firsts), NO_MESSAGE), length, values)
        return Runs(*source, found.minutes[firsts], found.rank[firsts], *rest), place

    def offer(self, runs: Runs, rows: Column, verdicts: Verdicts) -> Runs:
        """Offer runs to their days' `rows`, in order. Returns the values that now stand.

        Nearly all meet an empty cell, or themselves. The others are contested singly.
        """
        if not runs:
            return runs
        if not (track := self._tracks_for(runs, rows)).all():
            for message in runs.message[track == 0].tolist():
                verdicts.refuse(message, f"the day already has {MAX_TRACKS_A_DAY} meters or dials")
            return self.offer(runs.where(track > 0), rows[track > 0], verdicts)
        offset = runs.start - day_starts(self.day[rows])
        first_cell = self.tracks.first_cell[track] + offset // runs.minutes
        np.maximum.at(self.tracks.used, track, offset // runs.minutes + runs.length)
        self.cells.make_room_for(runs.values, runs.rank)
        run, cell = ranges(first_cell, runs.length)
        cells, rank, values = self.cells, runs.rank[run], runs.values
        held, given = cells.rank[cell], values != GAP
        unusual = self.after_withdrawal(runs)
        if verdicts.texts:
            unusual |= np.isin(runs.message, list(verdicts.texts))
        contested = unusual[run] | (values == CLEARED)
        if (overlapping := _overlapping(first_cell, runs.length)).any():
            # One list may only fill the gaps of another, or share a few of its cells.
            rivals = (overlapping[run] & given).nonzero()[0]
            contested[rivals] |= _overlapping(cell[rivals], np.ones_like(rivals))
        if held.any():
            contested |= (held > rank) | ((held == rank) & (cells.value[cell] != values))
        won = given & ~contested & (rank > held)
        plain = slice(None) if won.all() else won
        cells.value[cell[plain]], cells.rank[cell[plain]] = values[plain], rank[plain]
        if len(singly := (given & contested).nonzero()[0]):
            own = run[singly]
            shift = (cell[singly] - first_cell[own]) * runs.minutes[own]
            source = (runs.holder[own], runs.label[own], runs.start[own] + shift, runs.minutes[own])
            sent = (rank[singly], runs.derived[own], runs.message[own], values[singly])
            columns = (rows[own], offset[own] + shift, cell[singly], *source, *sent)
            offers = map(contest.Offer, *(field.tolist() for field in columns))
            won[singly] = [self._contest(offer, verdicts) for offer in offers]
        self.dirty[rows[run[won]]] = True
        if self._has_bridged or runs.bridged.any():
            bridged = runs.bridged[run] & (values >= 0)
            marked = won & (bridged | self.tracks.bridged[track].astype(bool)[run])
            self._mark_bridged(track[run[marked]], cell[marked], bridged[marked])
        self.journal.pending.append(standing := runs.with_only(won))
        return standing

    def take(self, runs: Runs, verdicts: Verdicts) -> Runs:
        """Offer runs of any length. Those returned lie within a day each."""
        runs, days = runs.by_day()
        return self.offer(runs, self.open_days(runs.holder, days, create=True), verdicts)

    def restore_holders(self, names: list[str], holdings: list[Holding]) -> Column:
        holders = self.holders
        slots = holders.find_or_add(objects(names))
        holders.first_day[slots] = [holding.first_day for holding in holdings]
        holders.end_day[slots] = [holding.end_day for holding in holdings]
        holders.saved_step[slots] = [holding.saved_step for holding in holdings]
        kept = [withdrawals.unpacked(holding.withdrawals) for holding in holdings]
        holders.withdrawals[slots] = objects(kept)
        self.restore(slots, [holding.newest for holding in holdings])
        return slots

    def save(self, now_s: int) -> tuple[Column, list[Holding]]:
        """Write the journal and the older days. Returns what the saved holders' rows must hold."""
        holders, step = self.holders, self.journal.step
        self.close_unchanged()
        self.journal.choose_overdue(self._open_tracks)
        slots = np.array(sorted(holders.to_save), np.int64)
        holders.to_save.clear()
        self.journal.write(slots, now_s)
        if not len(slots):
            return slots, []
        ranged = (edge[slots].tolist() for edge in (holders.first_day, holders.end_day))
        kept = map(withdrawals.packed, holders.withdrawals[slots])
        return slots, list(map(Holding, *ranged, repeat(step), self.shelve(slots), kept))

    def forget(self, slot: int, dropped: list[DayRange], kept: list[DayRange]) -> None:
        """Delete the `dropped` days that are not `kept`, and withdrawals of no day that is."""
        holders = self.holders
        first_day, end_day = int(holders.first_day[slot]), int(holders.end_day[slot])

        def stored(some: list[DayRange]) -> set[int]:
            return set(chain(*(range(max(at, first_day), min(end, end_day)) for at, end in some)))

        self.drop(slot, sorted(stored(dropped) - stored(kept)))
        holders.first_day[slot] = first_day and max(first_day, min(kept)[0])
        holders.withdrawals[slot] = withdrawals.touching_days(holders.withdrawals[slot] or (), kept)

    def release(self, rows: Column) -> None:
        tracks, firsts, counts = self.tracks, self.first_track[rows], self.track_count[rows]
        _, track = ranges(firsts, counts)
        self.cells.release_runs(tracks.first_cell[track], tracks.length[track])
        tracks.release_runs(firsts, counts)
        super().release(rows)

    def after_withdrawal(self, runs: Runs) -> Column:
        """Which runs touch a time that has been withdrawn."""
        kept = self.holders.withdrawals[runs.holder]
        after = kept.astype(bool)
        for at in after.nonzero()[0].tolist():
            start = int(runs.start[at])
            end = start + int(runs.length[at] * runs.minutes[at])
            after[at] = bool(withdrawals.touching(kept[at], start, end))
        return after

    def _open_tracks(self, slots: Column) -> Column:
        rows = self.rows_of(slots)
        counts = np.bincount(self.holder[rows], self.track_count[rows], self.holders.end_row)
        return counts[slots].astype(np.int64)

    def _contest(self, offer: contest.Offer, verdicts: Verdicts) -> bool:
        cells, holders, cell = self.cells, self.holders, offer.cell
        held = contest.Held(int(cells.value[cell]), int(cells.rank[cell]))
        replaced = self.replaced[offer.row] or {}
        # A register's reads have had their contest, in `registers.py`.
        kept = self.whose != "register" and holders.withdrawals[offer.slot]
        name = self.whose, holders.name[offer.slot]
        try:
            stands = contest.decide(offer, held, replaced, kept or (), name, verdicts)
        except EventError as error:
            verdicts.refuse(offer.message, str(error))
            return False
        if stands:
            self.replaced[offer.row] = replaced or 0
            cleared = offer.value == CLEARED
            cells.value[cell], cells.rank[cell] = (0, 0) if cleared else (offer.value, offer.rank)
            if offer.message in verdicts.texts:
                # The journal keeps no texts.
                holders.to_save.add(offer.slot)
        return stands

    def _mark_bridged(self, track: Column, cell: Column, is_bridged: Column) -> None:
        marks, position = self.tracks.bridged, cell - self.tracks.first_cell[track]
        for marked, at, bit in each_row(track, position, is_bridged):
            marks[marked] = marks[marked] & ~(1 << at) | bit << at
            self._has_bridged = True

    def _tracks_for(self, runs: Runs, rows: Column) -> Column:
        """0 for a run whose day has no room for another."""
        tracks = self.tracks
        if not (counts := self.track_count[rows]).all():
            bare, firsts = np.unique(rows[counts == 0], return_index=True)
            firsts = (counts == 0).nonzero()[0][firsts]
            self._add_tracks(bare, np.ones_like(bare), runs.label[firsts], runs.minutes[firsts])
        track = self.first_track[rows]
        others = (tracks.minutes[track] != runs.minutes) | (tracks.label[track] != runs.label)
        if not others.any():
            return np.asarray(track)
        crowded, back = np.unique(rows[others], return_inverse=True)
        counts = self.track_count[crowded]
        _, existing = ranges(self.first_track[crowded], counts)
        sources = zip(tracks.label[existing], tracks.minutes[existing].tolist(), strict=True)
        known = [{source: at for at, source in enumerate(day)} for day in lists(sources, counts)]
        wanted = zip(runs.label[others], runs.minutes[others].tolist(), strict=True)
        position = np.zeros(len(rows), np.int64)
        position[others] = [
            known[day].setdefault(source, len(known[day]))
            for day, source in zip(back.tolist(), wanted, strict=True)
        ]
        new = [
            list(day)[count : max(count, MAX_TRACKS_A_DAY)]
            for day, count in zip(known, counts.tolist(), strict=True)
        ]
        if any(new):
            labels, minutes = zip(*(source for day in new for source in day), strict=True)
            added = np.array(list(map(len, new)))
            grown = added > 0
            self._add_tracks(crowded[grown], added[grown], objects(labels), np.array(minutes))
        return np.where(position < self.track_count[rows], self.first_track[rows] + position, 0)

    def _add_tracks(self, rows: Column, counts: Column, labels: Column, minutes: Column) -> Column:
        tracks, before = self.tracks, self.track_count[rows]
        firsts = tracks.lengthen_runs(self.first_track[rows], before, before + counts)
        self.first_track[rows], self.track_count[rows] = firsts, before + counts
        self.has_rival_tracks |= bool((before + counts > 1).any())
        place, track = ranges(firsts + before, counts)
        days = self.day[rows][place]
        length = (day_starts(days + 1) - day_starts(days)) // minutes
        tracks.label[track], tracks.minutes[track], tracks.length[track] = labels, minutes, length
        tracks.first_cell[track] = self.cells.add_runs(length)
        return track

    def _thaw(self, rows: Column, stored: list[StoredDay]) -> None:
        counts = np.array([len(day.tracks) for day in stored])
        tracks = list(chain.from_iterable(day.tracks for day in stored))
        labels, minutes, lengths, *packed, marks = (
            list(map(attrgetter(name), tracks)) for name in Track.__struct_fields__
        )
        added = self._add_tracks(rows, counts, objects(labels), np.array(minutes, np.int64))
        self.tracks.used[added] = used = np.array(lengths, np.int64)
        if any(marks):
            self.tracks.bridged[added], self._has_bridged = objects(marks), True
        _, cell = ranges(self.tracks.first_cell[added], used)
        values, ranks = (_widened(runs, used) for runs in packed)
        self.cells.make_room_for(values, ranks)
        self.cells.value[cell], self.cells.rank[cell] = values, ranks
        self.replaced[rows] = objects([day.replaced or 0 for day in stored])
        self.refused[rows] = objects([day.refused or 0 for day in stored])

    def _freeze(self, rows: Column) -> list[StoredDay]:
        tracks, counts = self.tracks, self.track_count[rows]
        _, track = ranges(self.first_track[rows], counts)
        first, used = tracks.first_cell[track], tracks.used[track]
        _, cell = ranges(first, used)
        packed = (_narrowed(field[cell], used) for field in (self.cells.value, self.cells.rank))
        sources = (field[track].tolist() for field in (tracks.label, tracks.minutes))
        frozen = map(Track, *sources, used.tolist(), *packed, tracks.bridged[track].tolist())
        rest = (field[rows].tolist() for field in (self.day, self.replaced, self.refused))
        return [
            StoredDay(day, day_tracks, None, replaced or None, refused or None)
            for day_tracks, day, replaced, refused in zip(lists(frozen, counts), *rest, strict=True)
        ]


def _narrowed(numbers: Column, lengths: Column) -> Iterator[bytes]:
    """Each run as bytes, at the width that the largest number of all needs."""
    dtype = np.min_scalar_type(numbers.max(initial=0)).newbyteorder("<")
    ends = (lengths.cumsum() * dtype.itemsize).tolist()
    return map(numbers.astype(dtype).tobytes().__getitem__, map(slice, [0, *ends], ends))


def _widened(runs: Sequence[bytes], lengths: Column) -> Column:
    """Such runs, each with its length, end to end."""
    if not (total := lengths.sum()):
        return np.zeros(0, np.uint8)
    sizes, joined = np.fromiter(map(len, runs), np.int64, len(runs)), b"".join(runs)
    widths, starts = sizes[lengths > 0] // lengths[lengths > 0], offsets(sizes)[lengths > 0]
    if len(firsts := run_starts(widths)) == 1:
        return np.frombuffer(joined, f"<u{widths[0]}")
    counts = np.diff(offsets(lengths)[lengths > 0][firsts], append=total).tolist()
    alike = zip(widths[firsts].tolist(), counts, starts[firsts].tolist(), strict=True)
    return np.concatenate([np.frombuffer(joined, f"<u{width}", *place) for width, *place in alike])


def _overlapping(firsts: Column, lengths: Column) -> Column:
    """Which ranges share a position with another."""
    order = firsts.argsort()
    firsts, ends = firsts[order], (firsts + lengths)[order]
    shared = np.zeros(len(order), bool)
    shared[order[1:]] = firsts[1:] < np.maximum.accumulate(ends)[:-1]
    shared[order[:-1]] |= ends[:-1] > firsts[1:]
    return shared
