"""Holders, and their days and periods: rows that are opened into a table to be worked on.

A holder is an account, a meter or a register. When it is saved, its newest changed row is stored
within the holder's own. The others are shelved under their own keys, and opened again when a late
value or a review needs them. Each holder may have `most_open` rows open, and all share some extra.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import repeat
from typing import Any, Generic, TypeVar

import numpy as np
from msgspec import Raw

from stream.ledger.storage.rows import Rows, dated_key, encode
from stream.ledger.storage.shapes import Period, StoredDay
from stream.ledger.storage.tables import Table, column
from stream.model.columns import Column, distinct, objects, run_ends, run_starts

StoredRow = TypeVar("StoredRow", StoredDay, Period)

DAY_BITS = 20
ROWS_A_FREEZE = 400
# Enough for the years of a backfill, whose days would else be written again for each meter.
MOST_EXTRA_ROWS = 2_000


class Holders(Table):
    """A holder's row in this table is its slot."""

    name = column(object)
    first_day = column()
    end_day = column()
    """With `first_day`, the range in which days may be stored."""
    saved_step = column()
    unsaved_step = column()
    """The first journal entry that its stored rows lack, or 0."""
    parked_intervals = column()
    withdrawals = column(object)
    register = column()
    """Its register's slot, once that has been looked up."""

    def __init__(self) -> None:
        super().__init__()
        self.slots: dict[str, int] = {}
        self.to_save: set[int] = set()
        """Changed in a way that the journal cannot repeat, and so to be written at the commit."""

    def find(self, names: Column) -> Column:
        return np.fromiter(map(self.slots.get, names.tolist(), repeat(0)), np.int64, len(names))

    def find_or_add(self, names: Column) -> Column:
        slots = self.find(names)
        if not slots.all():
            new = list(dict.fromkeys(names[slots == 0].tolist()))
            added = self.add(len(new))
            self.name[added] = objects(new)
            self.slots.update(zip(new, added.tolist(), strict=True))
            slots = self.find(names)
        return slots

    def cover(self, slots: Column, days: Column) -> None:
        self.first_day[slots] = np.where(self.first_day[slots], self.first_day[slots], days)
        np.minimum.at(self.first_day, slots, days)
        np.maximum.at(self.end_day, slots, days + 1)


class DatedTable(Table, ABC, Generic[StoredRow]):
    holder = column()
    day = column()
    dirty = column(bool)
    """Whether it differs from the row under its own key."""
    most_open = 1

    def __init__(self, stored: Rows, kind: bytes, shape: type[StoredRow], holders: Holders) -> None:
        super().__init__()
        self.stored, self.kind, self.holders = stored, kind, holders
        self._shape: type[StoredRow] = shape
        self._by_slot = np.zeros((self.most_open, 1), np.int32)
        """The rows that each holder has opened last. The rest are in `_others`."""
        self._others: dict[int, int] = {}
        self._opened: list[Column] = []

    @abstractmethod
    def _thaw(self, rows: Column, stored: list[StoredRow]) -> None: ...

    @abstractmethod
    def _freeze(self, rows: Column) -> list[StoredRow]: ...

    def _stays_open(self, rows: Column) -> Column:
        return np.ones(len(rows), bool)

    def last_opened(self, slots: Column) -> Column:
        return np.asarray(self._layers()[0].take(slots), np.int64)

    def find(self, slots: Column, days: Column) -> Column:
        """The open rows, or 0."""
        rows = self.last_opened(slots)
        missed = (self.day[rows] != days).nonzero()[0]
        for layer in self._by_slot[1:] if len(missed) else ():
            rows[missed] = layer[slots[missed]]
            missed = missed[self.day[rows[missed]] != days[missed]]
        if len(missed):
            keys = (slots[missed] << DAY_BITS | days[missed]).tolist()
            rows[missed] = list(map(self._others.get, keys, repeat(0))) if self._others else 0
        return rows

    def find_one(self, slot: int, day: int) -> int:
        rows = (row for row in self._layers()[:, slot].tolist() if self.day[row] == day)
        return next(rows, 0) or self._others.get(slot << DAY_BITS | day, 0)

    def open(self, slots: Column, days: Column, may_be_stored: Column, *, create: bool) -> Column:
        """The rows, read from the store if need be. Without `create`, 0 where there is none."""
        rows = self.find(slots, days)
        if not len(closed := ((rows == 0) & (may_be_stored | create)).nonzero()[0]):
            return rows
        keys = slots[closed] << DAY_BITS | days[closed]
        _, firsts, back = np.unique(keys, return_index=True, return_inverse=True)
        slots, days = slots[closed[firsts]], days[closed[firsts]]
        looked = may_be_stored[closed[firsts]].nonzero()[0]
        names = self.holders.name[slots[looked]].tolist()
        keyed = map(dated_key, repeat(self.kind), names, days[looked].tolist())
        stored = [self.stored.get(key, self._shape) for key in keyed]
        found = looked[[row is not None for row in stored]]
        opened, wanted = np.zeros(len(slots), np.int64), slice(None) if create else found
        opened[wanted] = self._insert(slots[wanted], days[wanted])
        if len(found):
            self._thaw(opened[found], list(filter(None, stored)))
        rows[closed] = opened[back]
        return rows

    def restore(self, slots: Column, newest: list[StoredRow | None]) -> None:
        """Open the rows that were stored within their holders'."""
        if stored := list(filter(None, newest)):
            days = np.array([row.day for row in stored])
            rows = self._insert(slots[[row is not None for row in newest]], days)
            self._thaw(rows, stored)
            self.dirty[rows] = True

    def rows_of(self, slots: Column) -> Column:
        """The open rows of distinct holders, by holder and day."""
        others = self.extra_rows()
        rows = np.concatenate(
            (*self._layers()[:, slots], others[np.isin(self.holder[others], slots)])
        )
        rows = rows[rows > 0]
        return np.asarray(rows[np.lexsort((self.day[rows], self.holder[rows]))])

    def close_unchanged(self) -> None:
        """The first step of a commit. If too many rows are left open, their holders are saved."""
        if self._opened:
            rows, self._opened = distinct(np.concatenate(self._opened)), []
            self.release(rows[(self.holder[rows] > 0) & ~self.dirty[rows]])
            self._promote()
            if len(self._others) > MOST_EXTRA_ROWS:
                self.holders.to_save.update(key >> DAY_BITS for key in self._others)

    def extra_rows(self) -> Column:
        """The open rows beyond each holder's `most_open`."""
        return np.fromiter(self._others.values(), np.int64)

    def shelve(self, slots: Column) -> list[Any]:
        """Write the holders' older rows under their own keys. Returns each one's newest, if any."""
        rows = self.rows_of(slots)
        stays = np.zeros(len(rows), bool)
        stays[run_ends(run_starts(self.holder[rows]), len(rows)) - 1] = True
        stays &= self._stays_open(rows)
        older, newest = rows[~stays], rows[stays]
        names, days = self.holders.name[self.holder[older]].tolist(), self.day[older].tolist()
        keys = map(dated_key, repeat(self.kind), names, days)
        self.stored.changed.update(zip(keys, self._encoded(older), strict=True))
        by_slot = dict(zip(self.holder[newest].tolist(), self._encoded(newest), strict=True))
        self.release(older)
        self._promote()
        return list(map(by_slot.get, slots.tolist()))

    def drop(self, slot: int, days: list[int]) -> None:
        rows = self.find(np.full(len(days), slot), np.array(days, np.int64))
        self.release(rows[rows > 0])
        for day in days:
            self.stored.changed[dated_key(self.kind, self.holders.name[slot], day)] = None
        self.holders.to_save.add(slot)

    def release(self, rows: Column) -> None:
        slots = self.holder[rows]
        is_other = np.ones(len(rows), bool)
        for layer in self._layers():
            layer[slots[is_here := layer[slots] == rows]] = 0
            is_other &= ~is_here
        for key in self._keys(rows[is_other]):
            del self._others[key]
        super().release(rows)

    def _encoded(self, rows: Column) -> Iterator[Any]:
        """A few at a time, so that their many small objects stay in the CPU's cache."""
        for first in range(0, len(rows), ROWS_A_FREEZE):
            yield from map(Raw, map(encode, self._freeze(rows[first : first + ROWS_A_FREEZE])))

    def _insert(self, slots: Column, days: Column) -> Column:
        rows = self.add(len(slots))
        self.holder[rows], self.day[rows] = slots, days
        displaced = rows
        for layer in self._layers():
            before = layer[slots := self.holder[displaced]]
            layer[slots] = displaced
            displaced = np.concatenate((before[before > 0], displaced[layer[slots] != displaced]))
        self._others.update(zip(self._keys(displaced), displaced.tolist(), strict=True))
        self._opened.append(rows)
        return rows

    def _promote(self) -> None:
        for layer in self._layers() if self._others else ():
            keys = np.fromiter(self._others, np.int64)
            slots, firsts = np.unique(keys >> DAY_BITS, return_index=True)
            bare = layer[slots] == 0
            layer[slots[bare]] = list(map(self._others.pop, keys[firsts[bare]].tolist()))

    def _layers(self) -> Column:
        if (lacking := self.holders.end_row - self._by_slot.shape[1]) > 0:
            self._by_slot = np.pad(
                self._by_slot, ((0, 0), (0, lacking + self.holders.end_row // 8))
            )
        return self._by_slot

    def _keys(self, rows: Column) -> list[int]:
        keys: list[int] = (self.holder[rows] << DAY_BITS | self.day[rows]).tolist()
        return keys
