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

from stream.ledger.storage.rows import Rows, encode, row_key
from stream.ledger.storage.shapes import Period, StoredDay
from stream.ledger.storage.tables import Table, column
from stream.model.columns import Column, distinct, objects, ranges, run_ends, run_starts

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
        self._keys, self._rows = np.zeros((2, 1), np.int64)
        """The open rows, in order of holder and day. Row 0 is first, so every search finds one."""
        self._opened: list[Column] = []

    @abstractmethod
    def _thaw(self, rows: Column, stored: list[StoredRow]) -> None: ...

    @abstractmethod
    def _freeze(self, rows: Column) -> list[StoredRow]: ...

    def _stays_open(self, rows: Column) -> Column:
        return np.ones(len(rows), bool)

    def latest(self, slots: Column, days: Column) -> Column:
        """Each holder's last open row on or before a day, or 0."""
        rows = self._rows[self._keys.searchsorted(dated_keys(slots, days), "right") - 1]
        return np.asarray(rows * (self.holder[rows] == slots))

    def find(self, slots: Column, days: Column) -> Column:
        """The open rows, or 0."""
        places = self._keys.searchsorted(keys := dated_keys(slots, days), "right") - 1
        return np.asarray(self._rows[places] * (self._keys[places] == keys))

    def find_one(self, slot: int, day: int) -> int:
        place = self._keys.searchsorted(key := int(slot) << DAY_BITS | day, "right") - 1
        return int(self._rows[place]) if self._keys[place] == key else 0

    def open(self, slots: Column, days: Column, may_be_stored: Column, *, create: bool) -> Column:
        """The rows, read from the store if need be. Without `create`, 0 where there is none."""
        rows = self.find(slots, days)
        if not len(closed := ((rows == 0) & (may_be_stored | create)).nonzero()[0]):
            return rows
        keys = dated_keys(slots[closed], days[closed])
        _, firsts, back = np.unique(keys, return_index=True, return_inverse=True)
        slots, days = slots[closed[firsts]], days[closed[firsts]]
        looked = may_be_stored[closed[firsts]].nonzero()[0]
        names = self.holders.name[slots[looked]].tolist()
        keyed = map(row_key, repeat(self.kind), names, days[looked].tolist())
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
        first, end = (self._keys.searchsorted(edge << DAY_BITS) for edge in (slots, slots + 1))
        return np.asarray(self._rows[ranges(first, end - first)[1]])

    def close_unchanged(self) -> None:
        """The first step of a commit. If too many rows are left open, their holders are saved."""
        if self._opened:
            rows, self._opened = distinct(np.concatenate(self._opened)), []
            self.release(rows[(self.holder[rows] > 0) & ~self.dirty[rows]])
            slots, most = self._keys >> DAY_BITS, self.most_open
            if len(crowded := slots[most:][slots[most:] == slots[:-most]]) > MOST_EXTRA_ROWS:
                self.holders.to_save.update(crowded.tolist())

    def shelve(self, slots: Column) -> list[Any]:
        """Write the holders' older rows under their own keys. Returns each one's newest, if any."""
        rows = self.rows_of(slots)
        stays = np.zeros(len(rows), bool)
        stays[run_ends(run_starts(self.holder[rows]), len(rows)) - 1] = True
        stays &= self._stays_open(rows)
        older, newest = rows[~stays], rows[stays]
        names, days = self.holders.name[self.holder[older]].tolist(), self.day[older].tolist()
        keys = map(row_key, repeat(self.kind), names, days)
        self.stored.changed.update(zip(keys, self._encoded(older), strict=True))
        by_slot = dict(zip(self.holder[newest].tolist(), self._encoded(newest), strict=True))
        self.release(older)
        return list(map(by_slot.get, slots.tolist()))

    def drop(self, slot: int, days: list[int]) -> None:
        rows = self.find(np.full(len(days), slot), np.array(days, np.int64))
        self.release(rows[rows > 0])
        for day in days:
            self.stored.changed[row_key(self.kind, self.holders.name[slot], day)] = None
        self.holders.to_save.add(slot)

    def release(self, rows: Column) -> None:
        if len(rows):
            places = self._keys.searchsorted(dated_keys(self.holder[rows], self.day[rows]))
            self._keys, self._rows = np.delete(self._keys, places), np.delete(self._rows, places)
            super().release(rows)

    def _encoded(self, rows: Column) -> Iterator[Any]:
        """A few at a time, so that their many small objects stay in the CPU's cache."""
        for first in range(0, len(rows), ROWS_A_FREEZE):
            yield from map(Raw, map(encode, self._freeze(rows[first : first + ROWS_A_FREEZE])))

    def _insert(self, slots: Column, days: Column) -> Column:
        if len(rows := self.add(len(slots))):
            self.holder[rows], self.day[rows] = slots, days
            order = (keys := dated_keys(slots, days)).argsort()
            places = self._keys.searchsorted(keys[order])
            self._keys = np.insert(self._keys, places, keys[order])
            self._rows = np.insert(self._rows, places, rows[order])
            self._opened.append(rows)
        return rows


def dated_keys(slots: Column, days: Column) -> Column:
    """A slot and a day in one number."""
    return np.asarray(slots << DAY_BITS | days)
