"""Bounds what is kept for accounts and meters that nobody has described yet."""

import numpy as np

from stream.ledger.metering.runs import Runs
from stream.ledger.storage.dated import Holders
from stream.model.columns import Column
from stream.model.limits import MAX_PARKED_IDS
from stream.model.verdicts import Verdicts


class Parking:
    def __init__(self, most_intervals: int | None) -> None:
        self._most_intervals = most_intervals
        self.intervals = self._ids = 0

    def refusal(self, what: str, more_intervals: int, more_ids: int) -> str | None:
        most = self._most_intervals
        if most is not None and self.intervals + more_intervals > most:
            return f"unknown {what}, and {most:,} readings already wait for theirs"
        if most is not None and more_ids and self._ids + more_ids > MAX_PARKED_IDS:
            return f"unknown {what}, and {MAX_PARKED_IDS:,} unknown ids already wait"
        return None

    def admit(
        self, what: str, runs: Runs, unknown: Column, parked: Column, verdicts: Verdicts
    ) -> Column:
        """Which runs there is room for, in order. `parked` is what each one's holder has."""
        admitted, intervals, ids = np.ones(len(unknown), bool), 0, set[str]()
        for at in unknown.nonzero()[0].tolist() if self._most_intervals is not None else ():
            name, length = runs.holder[at], int(runs.length[at])
            is_new = not parked[at] and name not in ids
            if cause := self.refusal(what, intervals + length, len(ids) + 1 if is_new else 0):
                verdicts.refuse(runs.message[at], cause)
                admitted[at] = False
            else:
                intervals += length
                ids.update([name] * is_new)
        return admitted

    def add(self, holders: Holders, slots: Column, intervals: Column) -> None:
        for slot, count in zip(slots.tolist(), intervals.tolist(), strict=True):
            self.set(holders, slot, int(holders.parked_intervals[slot]) + count)

    def set(self, holders: Holders, slot: int, intervals: int) -> None:
        if (before := int(holders.parked_intervals[slot])) != intervals:
            self.intervals += intervals - before
            self._ids += bool(intervals) - bool(before)
            holders.parked_intervals[slot] = intervals
            holders.to_save.add(slot)

    def restore(self, holders: Holders, slots: Column, intervals: list[int]) -> None:
        holders.parked_intervals[slots] = intervals
        self.intervals += sum(intervals)
        self._ids += len(intervals) - intervals.count(0)
