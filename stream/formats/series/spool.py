"""Sorts any number of points into series in bounded memory, spilling to a temporary database."""

import marshal
import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter

from stream.formats.findings import FileError
from stream.formats.text.stamps import DAY_S

MAX_POINTS_IN_MEMORY = 200_000

# stamp_s, line, length_s (0 if unstated), decimal text, rank, and `local`.
# The rank is 2 * version, plus 1 for an estimate. `local` is 0 for an instant, and 1 for a time on
# a wall clock, or more where the row carries a mark that tells a repeated hour apart.
Point = tuple[int, int, int, str | None, int, int]

_CHUNK_S = 32 * DAY_S


class Spool:
    """Series are numbered by the caller. Close it to free the disk."""

    def __init__(self) -> None:
        self._pending: defaultdict[int, list[Point]] = defaultdict(list)
        self._count = 0
        self._database: sqlite3.Connection | None = None

    def add(self, series: int, point: Point) -> None:
        self._pending[series].append(point)
        self._count += 1
        if self._count >= MAX_POINTS_IN_MEMORY:
            self._spill()

    def chunks(self, series: int) -> Iterator[list[Point]]:
        """The series in order of stamp and line, about a month at a time."""
        if self._database is None:
            yield from (chunk for _, chunk in _cut(self._pending.get(series, [])))
            return
        self._spill()
        stored = self._database.execute(
            "SELECT chunk, points FROM spool WHERE series = ? ORDER BY chunk", (series,)
        )
        for _, pieces in groupby(stored, itemgetter(0)):
            points: list[Point] = []
            for _, piece in pieces:
                points += marshal.loads(piece)
                if len(points) > MAX_POINTS_IN_MEMORY:
                    raise FileError(
                        f"over {MAX_POINTS_IN_MEMORY:,} rows of one series fall in a month; "
                        "if they are of many meters, name their ids with --id-column"
                    )
            yield sorted(points, key=itemgetter(0, 1))

    def close(self) -> None:
        if self._database is not None:
            self._database.close()

    def _spill(self) -> None:
        if self._database is None:
            # An empty name makes a private file that SQLite removes, even after a crash.
            self._database = sqlite3.connect("", check_same_thread=False)
            self._database.executescript(
                "PRAGMA journal_mode = OFF; CREATE TABLE spool (series, chunk, points);"
                "CREATE INDEX ordered ON spool (series, chunk)"
            )
        if self._pending:
            self._database.executemany(
                "INSERT INTO spool VALUES (?, ?, ?)",
                (
                    (series, number, marshal.dumps(chunk))
                    for series, points in self._pending.items()
                    for number, chunk in _cut(points)
                ),
            )
            self._pending.clear()
            self._count = 0


def _cut(points: list[Point]) -> Iterator[tuple[int, list[Point]]]:
    points.sort(key=itemgetter(0, 1))
    # Cut at noon, so that no cut falls in a change of the clocks.
    for number, chunk in groupby(points, lambda point: (point[0] + DAY_S // 2) // _CHUNK_S):
        yield number, list(chunk)
