"""Runs of consecutive values, as columns: the form in which every interval travels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stream.ledger.storage.shapes import Label, PackedRuns
from stream.model.columns import Column, day_starts, days_of, objects, offsets, ranges

GAP = -1
CLEARED = -2
"""The value "missing", which makes a gap of what was there."""
NO_MESSAGE = -1

RunFields = tuple[str, Label, int, int, int, Sequence[int | None], int]
"""Holder, label, start, length, rank, values and message."""

_PACKED_TYPES = ("<i4", "u1", "<u8", "<i4", "<i8")


class Runs(NamedTuple):
    holder: Column
    """Names, until they have been looked up, and then slots."""
    label: Column
    start: Column
    minutes: Column
    rank: Column
    derived: Column
    """Worked out from values that have had their own check for repeats, so it stands on a tie."""
    bridged: Column
    """Its energy was spread over missing register reads."""
    message: Column
    """Its place in the batch."""
    length: Column
    values: Column
    """Of all the runs, end to end, in millionths."""

    @classmethod
    def of(cls, runs: Sequence[RunFields], *, derived: bool = False) -> "Runs":
        fields = list(zip(*runs, strict=True)) or [()] * 7
        holder, label, start, minutes, rank, values, message = fields
        flat = [GAP if micro is None else micro for run in values for micro in run]
        return cls(
            objects(holder),
            objects(label),
            np.array(start, np.int64),
            np.array(minutes, np.int64),
            np.array(rank, np.uint64),
            np.full(len(runs), derived),
            np.zeros(len(runs), bool),
            np.array(message, np.int64),
            np.array(list(map(len, values)), np.int64),
            np.array(flat, np.int64),
        )

    @classmethod
    def joined(cls, *parts: "Runs") -> "Runs":
        if len(filled := [part for part in parts if part] or parts[:1]) == 1:
            return filled[0]
        return cls(*map(np.concatenate, zip(*filled, strict=True)))

    @classmethod
    def merged(cls, *parts: "Runs") -> "Runs":
        """In the order of their messages."""
        runs = cls.joined(*parts)
        in_order = (runs.message[1:] >= runs.message[:-1]).all()
        return runs if in_order else runs.at(runs.message.argsort(kind="stable"))

    @classmethod
    def unpacked(cls, packed: PackedRuns) -> "Runs":
        """Raises ValueError if the columns disagree."""
        start, minutes, rank, length, values = (
            np.frombuffer(data, dtype).astype(np.uint64 if dtype == "<u8" else np.int64)
            for data, dtype in zip(packed.columns, _PACKED_TYPES, strict=True)
        )
        holder, label, count = objects(packed.holders), objects(packed.labels), len(start)
        counts = set(map(len, (holder, label, minutes, rank, length)))
        if counts != {count} or length.sum() != len(values):
            raise ValueError("the columns differ in length")
        derived, message = np.ones(count, bool), np.full(count, NO_MESSAGE)
        bridged = np.isin(np.arange(count), packed.bridged) if packed.bridged else ~derived
        return cls(holder, label, start, minutes, rank, derived, bridged, message, length, values)

    def packed(self, names: Column) -> PackedRuns:
        columns = (self.start, self.minutes, self.rank, self.length, self.values)
        data = [numbers.tobytes() for numbers in map(np.asarray, columns, _PACKED_TYPES)]
        bridged = self.bridged.nonzero()[0].tolist()
        return PackedRuns(names.tolist(), self.label.tolist(), data, bridged)

    def __bool__(self) -> bool:
        return bool(len(self.start))

    def at(self, places: Column) -> "Runs":
        length = self.length[places]
        _, kept = ranges(offsets(self.length)[places], length)
        return Runs(*(field[places] for field in self[:-2]), length, self.values[kept])  # type: ignore[call-arg]

    def where(self, wanted: Column) -> "Runs":
        return self if wanted.all() else self.at(wanted.nonzero()[0])

    def with_only(self, wanted_values: Column) -> "Runs":
        """The other values become gaps, and runs that are all gaps go."""
        if wanted_values.all():
            return self
        thinned = self._replace(values=np.where(wanted_values, self.values, GAP))
        return thinned.where(np.logical_or.reduceat(wanted_values, offsets(self.length)))

    def ends(self) -> Column:
        """The minute after each run's last value, or its start if it has none."""
        length = self.length
        if (self.values == GAP).any():
            _, counted = ranges(np.ones_like(length), length)
            length = np.maximum.reduceat(np.where(self.values == GAP, 0, counted), offsets(length))
        return np.asarray(self.start + length * self.minutes)

    def last_start(self, at: int) -> int:
        return int(self.start[at] + (self.length[at] - 1) * self.minutes[at])

    def by_day(self) -> tuple["Runs", Column]:
        """Cut at midnight, less any part that is all gaps. Also gives the day of each."""
        runs, end = self, self.start + self.length * self.minutes
        first_day = days_of(self.start)
        if (end > day_starts(first_day + 1)).any():
            run, day = ranges(first_day, days_of(end - 1) - first_day + 1)
            start = np.maximum(self.start[run], day_starts(day))
            length = (np.minimum(end[run], day_starts(day + 1)) - start) // self.minutes[run]
            runs = self._cut(run, start, length)
        runs = runs.with_only(runs.values != GAP)
        return runs, first_day if runs is self else days_of(runs.start)

    def singly(self) -> "Runs":
        """A run for each value."""
        run, step = ranges(np.zeros_like(self.length), self.length)
        singles = self._cut(run, self.start[run] + step * self.minutes[run], np.ones_like(run))
        return singles.where(self.values != GAP)

    def _cut(self, run: Column, start: Column, length: Column) -> "Runs":
        pieces = Runs(*(field[run] for field in self[:-1]), self.values)  # type: ignore[call-arg]
        return pieces._replace(start=start, length=length)
