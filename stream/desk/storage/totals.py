"""The book's totals, kept by taking out what a row added before and putting in what it adds now."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import zip_longest

import msgspec

from stream.desk.storage.sums import Part, add_up

# msgspec, because orjson stops at 64 bits.
encode = msgspec.json.Encoder().encode
decode = msgspec.json.Decoder().decode


class Changes:
    """One batch's changes to the totals."""

    def __init__(self) -> None:
        self._added: defaultdict[tuple[str, str], list[Sequence[int]]] = defaultdict(list)
        self._removed: defaultdict[tuple[str, str], list[Sequence[int]]] = defaultdict(list)

    def replace(self, old: Iterable[Part], new: Iterable[Part]) -> None:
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
