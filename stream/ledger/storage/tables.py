"""Tables in memory: an array for each column, and rows that are handed out and taken back."""

from typing import Any

import numpy as np

from stream.model.columns import Column, largest, offsets, ranges

MOST_SPARE_ROWS = 1 << 20


def column(dtype: Any = np.int64, *width: int) -> Column:
    """Declares a column in a Table's body. A new row holds zeros, in a column of objects too."""
    return np.zeros((1, *width), dtype)


class Table:
    """Row 0 is never handed out, so that it can stand for none. Adding rows may move a column."""

    def __init__(self) -> None:
        declared = ((name, getattr(type(self), name)) for name in dir(type(self)))
        self._columns = [name for name, value in declared if isinstance(value, np.ndarray)]
        self.end_row = 1
        self._free: dict[int, list[int]] = {}
        self._room = 1
        self.names: list[str] = []
        """Of the columns that `named` has added."""
        for name in self._columns:
            setattr(self, name, getattr(self, name).copy())

    def named(self, name: str, dtype: Any = np.int64) -> Column:
        """A column that is added when it is first asked for, and is at least as wide as `dtype`."""
        attribute = f"named {name}"
        if name not in self.names:
            self.names.append(name)
            self._columns.append(attribute)
            setattr(self, attribute, np.zeros(self._room, dtype))
        elif dtype is not np.int64:
            self.widen(dtype, attribute)
        found: Column = getattr(self, attribute)
        return found

    def add_to(self, name: str, rows: Column, amounts: Column) -> None:
        """Add to a named column, exactly. A row may come up to a thousand times."""
        fits = not (largest(amounts) >> 52 or largest(self.named(name)[rows]) >> 62)
        column = self.named(name, np.int64 if fits else object)
        np.add.at(column, rows, amounts.astype(column.dtype, copy=False))

    def add(self, count: int) -> Column:
        return self._add_runs_of(1, count)

    def add_runs(self, lengths: Column) -> Column:
        """The first row of each new run of consecutive rows."""
        firsts = np.zeros(len(lengths), np.int64)
        for length in set(lengths.tolist()) - {0}:
            alike = lengths == length
            firsts[alike] = self._add_runs_of(length, int(alike.sum()))
        return firsts

    def release(self, rows: Column) -> None:
        self.release_runs(rows, np.ones(len(rows), np.int64))

    def release_runs(self, firsts: Column, lengths: Column) -> None:
        if not lengths.any():
            return
        _, rows = ranges(firsts, lengths)
        for name in self._columns:
            getattr(self, name)[rows] = 0
        for length in set(lengths.tolist()) - {0}:
            self._free.setdefault(length, []).extend(firsts[lengths == length][::-1].tolist())

    def replace_runs(self, firsts: Column, lengths: Column, rows: Column, wanted: Column) -> Column:
        """Give some `rows` of another table new runs here. Returns these, end to end."""
        self.release_runs(firsts[rows], lengths[rows])
        firsts[rows], lengths[rows] = self.add_runs(wanted), wanted
        return ranges(firsts[rows], wanted)[1]

    def lengthen_runs(self, firsts: Column, lengths: Column, new_lengths: Column) -> Column:
        moved = self.add_runs(new_lengths)
        owner, steps = ranges(np.zeros_like(firsts), lengths)
        for name in self._columns:
            values = getattr(self, name)
            values[moved[owner] + steps] = values[firsts[owner] + steps]
        self.release_runs(firsts, lengths)
        return moved

    def widen(self, dtype: Any, *names: str) -> None:
        """Columns start narrow, and take a wider type when a value needs one."""
        for name in names:
            values = getattr(self, name)
            setattr(self, name, values.astype(np.promote_types(values.dtype, dtype), copy=False))

    def _add_runs_of(self, length: int, count: int) -> Column:
        free = self._free.get(length, [])
        kept = max(0, len(free) - count)
        reused, free[kept:] = free[kept:][::-1], []
        fresh = self.end_row + offsets(np.full(count - len(reused), length))
        self.end_row += length * len(fresh)
        if self.end_row > self._room:
            self._make_room(self.end_row + min(max(64, self.end_row // 8), MOST_SPARE_ROWS))
        return np.concatenate((np.array(reused, np.int64), fresh))

    def _make_room(self, rows: int) -> None:
        for name in self._columns:
            shape = (rows, *getattr(self, name).shape[1:])
            try:
                # In place, so that a large column is neither copied nor held twice.
                getattr(self, name).resize(shape)
            except ValueError:
                # Something else holds it: a caller, or a profiler.
                longer = np.zeros(shape, getattr(self, name).dtype)
                longer[: self._room] = getattr(self, name)
                setattr(self, name, longer)
        self._room = rows
