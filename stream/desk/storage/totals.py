"""The book's totals, kept by taking out what a row added before and putting in what it adds now.

A row keeps what it adds as *packed parts*. Each part is then 64-bit integers: how many sums it
has, its kind, its month and the sums. Parts that are too large for that are JSON, which is read
whatever its size.
"""

import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise, zip_longest

import msgspec
import numpy as np

from stream.desk.storage.sums import BILLED, OUTLOOK, UNBILLED, TotalPart, add_up
from stream.model.calendar import month_text
from stream.model.columns import Column, largest, lists

# msgspec, because orjson stops at 64 bits.
encode = msgspec.json.Encoder().encode
decode = msgspec.json.Decoder().decode

KINDS = (UNBILLED, BILLED, OUTLOOK)
MAY_BE_UNBILLED = "substr(parts, 9, 1) != x'01'"
"""An SQL test that spares the unpacking of most rows."""
# So that half a million of them can be added up.
_LARGEST_PACKED = 1 << 44
_HEAD, _INTEGER, _JSON_START = 3, np.dtype("<i8"), ord("[")


def pack(kinds: Column, months: Column, sums: Column, counts: Column) -> list[bytes]:
    """Each row's packed parts, `counts` of them. `kinds` are places in KINDS."""
    if largest(sums) >= _LARGEST_PACKED:
        named = zip(map(month_text, months.tolist()), kinds.tolist(), sums.tolist(), strict=True)
        parts = ((month, KINDS[kind], sums) for month, kind, sums in named)
        return list(map(encode, lists(parts, counts)))
    table = np.column_stack((np.full(len(sums), sums.shape[1]), kinds, months, sums))
    flat, part_bytes = table.astype(_INTEGER).tobytes(), table.shape[1] * _INTEGER.itemsize
    return [
        flat[start:end] for start, end in pairwise([0, *(part_bytes * counts.cumsum()).tolist()])
    ]


def added_up(packed: Iterable[bytes | None]) -> list[TotalPart]:
    """Some rows of one table, as parts. A month and kind may come more than once."""
    blobs = list(filter(None, packed))
    parts: list[TotalPart] = []
    if integers := [blob for blob in blobs if blob[0] != _JSON_START]:
        table = np.frombuffer(b"".join(integers), _INTEGER).reshape(-1, _HEAD + integers[0][0])
        keys = table[:, 2] * len(KINDS) + table[:, 1]
        for key in np.unique(keys).tolist():
            sums = table[keys == key, _HEAD:].sum(0).tolist()
            parts.append((month_text(key // len(KINDS)), KINDS[key % len(KINDS)], sums))
    if len(integers) < len(blobs):
        parts += (part for blob in blobs if blob[0] == _JSON_START for part in decode(blob))
    return parts


class TotalChanges:
    """One batch's changes to the totals."""

    def __init__(self) -> None:
        self._added: defaultdict[tuple[str, str], list[Sequence[int]]] = defaultdict(list)
        self._removed: defaultdict[tuple[str, str], list[Sequence[int]]] = defaultdict(list)

    def replace(self, old: Iterable[TotalPart], new: Iterable[TotalPart]) -> None:
        for name, kind, sums in old:
            self._removed[name, kind].append(sums)
        for name, kind, sums in new:
            self._added[name, kind].append(sums)

    def write(self, db: sqlite3.Connection) -> None:
        for key in self._added.keys() | self._removed.keys():
            stored = db.execute("SELECT sums FROM totals WHERE name = ? AND kind = ?", key)
            plus = add_up([*self._added[key], *(decode(sums) for (sums,) in stored)])
            minus = add_up(self._removed[key])
            sums = [more - less for more, less in zip_longest(plus, minus, fillvalue=0)]
            if any(sums):
                db.execute("INSERT OR REPLACE INTO totals VALUES (?, ?, ?)", (*key, encode(sums)))
            else:
                db.execute("DELETE FROM totals WHERE name = ? AND kind = ?", key)


def read_totals(db: sqlite3.Connection) -> dict[tuple[str, str], list[int]]:
    rows = db.execute("SELECT name, kind, sums FROM totals")
    return {(name, kind): decode(sums) for name, kind, sums in rows}
