"""Spares a reading the writing of its holder's rows.

Each commit stores one entry with the runs that changed anything, and a restart takes them again.
Holders are saved at the pace at which values come, those that have waited longest first, so the
cost is spread evenly over the day. An entry is deleted once all that it concerns have been saved.
"""

from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from stream.ledger.metering.runs import Runs
from stream.ledger.storage import rows
from stream.ledger.storage.dated import Holders
from stream.ledger.storage.rows import Rows
from stream.ledger.storage.shapes import JournalEntry
from stream.model.columns import Column, distinct

# More would slow a restart, and fewer would slow a reading. This writes a day of quarter-hours
# twice, and a day of hours once.
VALUES_A_HOLDER = 50
FEWEST_VALUES = 50_000
MOST_ENTRIES = 4096
# Saving has a fixed cost, and a commit a limited size.
FEWEST_SAVES, MOST_ENTRIES_A_CUT = 200, 4
# With the longest ids, an entry still fits a Kafka message.
VALUES_AN_ENTRY = 6_000
VALUES_A_REPLAY = 100_000
# The steps below it are for the entries that an upgrade makes up.
FIRST_STEP = 1 << 20


class _KeptEntry(NamedTuple):
    step: int
    values: int


class Journal:
    def __init__(self, stored: Rows, kind: bytes, holders: Holders) -> None:
        self._stored, self._kind, self._holders = stored, kind, holders
        self._entries: deque[_KeptEntry] = deque()
        self._values = self._unpaid_values = 0
        self.step = FIRST_STEP
        self.pending: list[Runs] = []

    def replay(self) -> Iterator[tuple[Runs, Column]]:
        """What the holders' rows lack, in order, with when each run was heard."""
        holders, parts, heard, values = self._holders, [], [], 0
        for number, entry in self._stored.scan(rows.JOURNAL + self._kind, JournalEntry):
            runs = Runs.unpacked(entry.runs)
            runs = runs._replace(holder=holders.find_or_add(runs.holder))
            parts.append(runs.where(holders.saved_step[runs.holder] < int(number)))
            heard.append(np.full(len(parts[-1].start), entry.heard_s))
            self._note(_KeptEntry(int(number), len(runs.values)), parts[-1].holder)
            if (values := values + len(runs.values)) >= VALUES_A_REPLAY:
                yield Runs.joined(*parts), np.concatenate(heard)
                parts, heard, values = [], [], 0
                self.pending.clear()
        if parts:
            yield Runs.joined(*parts), np.concatenate(heard)
        self.pending.clear()
        steps = (entry.step for entry in self._entries)
        self.step = max(self.step, int(holders.saved_step.max()), *steps)

    def choose_overdue(self, open_tracks: Callable[[Column], Column]) -> None:
        """Have a holder saved for each so many values, and more if the entries are too many.

        A holder with many `open_tracks` counts as that many, so a large one is saved seldom.
        """
        holders, entries = self._holders, self._entries
        unsaved, arrived = holders.unsaved_step, sum(len(runs.values) for runs in self.pending)
        is_long = self._values + arrived > FEWEST_VALUES
        self._unpaid_values = arrived + self._unpaid_values if is_long else 0
        count = self._unpaid_values // VALUES_A_HOLDER
        if count >= min(FEWEST_SAVES, 1 + holders.end_row // 8):
            for runs in self.pending:
                unsaved[runs.holder[unsaved[runs.holder] == 0]] = self.step + 1
            slots = unsaved.nonzero()[0]
            slots = slots[unsaved[slots].argsort(kind="stable")[:count]]
            paid = (open_tracks(slots) - 1).clip(1).cumsum() <= count
            holders.to_save.update(slots[paid].tolist())
            self._unpaid_values *= not paid.any()
        if len(entries) > MOST_ENTRIES:
            last_step = entries[MOST_ENTRIES_A_CUT - 1].step
            holders.to_save.update(((unsaved > 0) & (unsaved <= last_step)).nonzero()[0].tolist())

    def write(self, saved: Column, heard_s: int) -> None:
        """Store the pending runs, but for those of the holders that this commit saves."""
        holders = self._holders
        holders.unsaved_step[saved] = 0
        if len(saved) or len(self._entries) > MOST_ENTRIES:
            unsaved = holders.unsaved_step
            first_needed = unsaved.min(where=unsaved > 0, initial=self.step + 1)
            while self._entries and self._entries[0].step < first_needed:
                entry = self._entries.popleft()
                self._stored.changed[self._key(entry.step)] = None
                self._values -= entry.values
        if self.pending:
            runs, self.pending = Runs.joined(*self.pending), []
            runs = runs.where(~np.isin(runs.holder, saved))
            parts = runs.length.cumsum() // VALUES_AN_ENTRY
            for part in distinct(parts).tolist():
                some, self.step = runs.where(parts == part), self.step + 1
                packed = some.packed(holders.name[some.holder])
                self._stored.changed[self._key(self.step)] = JournalEntry(heard_s, packed)
                self._note(_KeptEntry(self.step, len(some.values)), some.holder)

    def _key(self, step: int) -> bytes:
        return b"%b%b%012d" % (rows.JOURNAL, self._kind, step)

    def _note(self, entry: _KeptEntry, slots: Column) -> None:
        self._entries.append(entry)
        self._values += entry.values
        unsaved_step = self._holders.unsaved_step
        unsaved_step[slots[unsaved_step[slots] == 0]] = entry.step
