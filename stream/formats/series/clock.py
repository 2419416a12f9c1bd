"""From wall-clock stamps to instants, across both changes of the clocks."""

from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from functools import lru_cache
from itertools import groupby, pairwise
from operator import itemgetter

from stream.formats.findings import FileError, Findings
from stream.formats.series.spool import Point
from stream.formats.text.stamps import DAY_S, HOUR_S, date_of, wall_text
from stream.model.calendar import NEW_YORK

LENGTHS_S = (300, 900, 1800, 3600)
# These add up to one of those.
FINER_LENGTHS_S = (60, 120, 180, 600, 1200)
LOCAL = 1

# start_s, length_s, rank, line and decimal text.
PlacedValue = tuple[int, int, int, int, str | None]
# An interval's number in its day, from 0; then line, decimal text, rank and `local`.
Slot = tuple[int, int, str | None, int, int]


@lru_cache(maxsize=1 << 10)
def snapped_length_s(length_s: int, *, or_finer: bool = False) -> int | None:
    """An interval's length, where a clock drifts, or its end is written as its last minute."""
    near = [exact for exact in LENGTHS_S if -60 < exact - length_s <= 60]
    near += (exact for exact in FINER_LENGTHS_S if or_finer and exact - length_s in (0, 1))
    return next(iter(near), None)


@lru_cache(maxsize=1 << 14)
def steady_offset_s(zone: tzinfo, wall_day: int) -> int | None:
    """A day's offset from UTC, or None if the clocks change on it or within an hour of it."""
    before, after = (
        datetime.fromtimestamp(edge_s, UTC).replace(tzinfo=zone).utcoffset()
        for edge_s in (wall_day * DAY_S - 2 * HOUR_S, (wall_day + 1) * DAY_S + HOUR_S)
    )
    return int(before.total_seconds()) if before is not None and before == after else None


@lru_cache(maxsize=1 << 12)
def instants(zone: tzinfo, wall_s: int) -> tuple[int, ...]:
    """When the clock shows this: never in spring's lost hour, twice in autumn's repeated one."""
    wall = datetime.fromtimestamp(wall_s, UTC).replace(tzinfo=zone)
    first, second = int(wall.timestamp()), int(wall.replace(fold=1).timestamp())
    return (first,) if first == second else (first, second) if first < second else ()


def is_nothing(value: str | None) -> bool:
    """Exports fill the hour that spring skips with blanks or zeros."""
    return value is None or not value.strip("-0.")


@dataclass(frozen=True)
class FileClock:
    """How to read a file's local stamps.

    `assumed` means that no one named the zone, so a time that it lacks condemns the file.
    With `numbered_s`, intervals are that long, and a stamp is midnight plus the interval's number.
    `has_ends` means that a stamp is a start, and the row gives its end too.
    """

    zone: tzinfo = NEW_YORK
    assumed: bool = False
    ending: bool = False
    numbered_s: int = 0
    has_ends: bool = False

    def place(self, points: list[Point], length_s: int, findings: Findings) -> list[PlacedValue]:
        """Give sorted points their starts. `length_s` stands in where a point has none."""
        if self.numbered_s:
            points = self._from_numbers(points, findings)
        intervals: list[PlacedValue] = []
        changing: list[Point] = []
        day, offset_s, ending = -1, None, self.ending
        for stamp_s, line, own_length_s, value, rank, local in points:
            size_s = own_length_s or length_s
            if local:
                if stamp_s // DAY_S != day:
                    day = stamp_s // DAY_S
                    offset_s = steady_offset_s(self.zone, day)
                if offset_s is None:
                    changing.append((stamp_s, line, size_s, value, rank, local))
                    continue
                stamp_s -= offset_s
            intervals.append((stamp_s - size_s if ending else stamp_s, size_s, rank, line, value))
        for _, same_version in groupby(sorted(changing, key=_version), _version):
            intervals += self._around_change(list(same_version), findings)
        return intervals

    def day_points(
        self, midnight_s: int, length_s: int, slots: list[Slot], findings: Findings
    ) -> list[Point]:
        """Stamp a day's slots, in the file's order. They follow the clock or simply count on."""
        offset_s = steady_offset_s(self.zone, midnight_s // DAY_S)
        count = usual = DAY_S // length_s
        by_the_clock, first_s = True, midnight_s
        if offset_s is None:
            edges = [instants(self.zone, midnight_s + days * DAY_S) for days in (0, 1)]
            actual = (edges[1][0] - edges[0][0]) // length_s if all(edges) else usual
            if actual > usual:
                slots = _with_extra_hour_in_place(slots, usual)
            if self._counts_on(midnight_s, length_s, actual, slots):
                count, by_the_clock, first_s = actual, False, edges[0][0]
                if actual > usual:
                    findings.note("took a 25-hour day's intervals as counted on from midnight")
        points: list[Point] = []
        for slot, line, value, rank, local in slots:
            if 0 <= slot < count:
                stamp_s = first_s + (slot + self.ending) * length_s
                points.append((stamp_s, line, length_s, value, rank, by_the_clock and local))
            elif not is_nothing(value):
                findings.reject(line, f"{date_of(midnight_s)} has no interval number {slot + 1}")
        return points

    def _counts_on(self, midnight_s: int, length_s: int, actual: int, slots: list[Slot]) -> bool:
        usual = DAY_S // length_s
        filled = {slot: value for slot, _, value, *_ in slots if value is not None}
        if actual >= usual:
            return actual > usual and max(filled, default=0) >= usual
        late = [value for slot, value in filled.items() if slot >= actual]
        skipped = (
            value
            for slot, value in filled.items()
            if not instants(self.zone, midnight_s + slot * length_s)
        )
        return (
            len(filled) - len(late) == actual
            and all(map(is_nothing, late))
            and not (late and all(map(is_nothing, skipped)))
        )

    def _from_numbers(self, points: list[Point], findings: Findings) -> list[Point]:
        stamped = []
        for day, rows in groupby(points, lambda point: point[0] // DAY_S):
            in_file_order = sorted(rows, key=itemgetter(1))
            slots = [(row[0] % DAY_S - self.ending, row[1], *row[3:]) for row in in_file_order]
            stamped += self.day_points(day * DAY_S, self.numbered_s, slots, findings)
        return sorted(stamped, key=itemgetter(0, 1))

    def _no_such_time(self, wall_s: int, line: int, findings: Findings) -> None:
        cause = f"{wall_text(wall_s)} has a value, but clocks in {self.zone} skipped that time"
        if self.assumed:
            raise FileError(
                f"line {line}: {cause}, so the file keeps a fixed offset; "
                "name it with --timezone, such as -05:00 or UTC"
            )
        findings.reject(line, cause)

    def _note_lost_hour(self, wall_s: int, findings: Findings) -> None:
        hint = "; if the file keeps a fixed offset, give --timezone" if self.assumed else ""
        findings.note(
            f"{date_of(wall_s)} has 25 hours, and the repeated one is missing: "
            f"it is left as a gap{hint}"
        )

    def _starts(self, stamp_s: int, length_s: int) -> list[int]:
        if not self.ending:
            return list(instants(self.zone, stamp_s))
        # Some exports label an interval by the clock at its end, others by start plus length.
        by_end = (end_s - length_s for end_s in instants(self.zone, stamp_s))
        return sorted({*by_end, *instants(self.zone, stamp_s - length_s)})

    def _around_change(self, points: list[Point], findings: Findings) -> list[PlacedValue]:
        """Row order tells the two passes of a repeated hour apart, unless a mark does.

        Some files mark the second pass, and others all of summer time. In both, the first pass
        is marked as the rows before it are.
        """
        labels = [list(rows) for _, rows in groupby(points, itemgetter(0))]
        repeated = [rows for rows in labels if self._is_repeated(rows[0])]
        doubled = any(len(rows) > 1 for rows in repeated)
        newest_first = points[0][1] > points[-1][1] and self._runs_backward(labels)
        until_s = repeated[0][0][0] + self.ending if repeated else 0
        before = [rows[0][5] for rows in labels if len(rows) == 1 and rows[0][0] < until_s]
        first_mark = before[-1] if before else None
        placed: dict[int, list[PlacedValue]] = {}
        for rows in labels:
            stamp_s, _, length_s = rows[0][:3]
            starts = self._starts(stamp_s, length_s)
            free = [start_s for start_s in starts if start_s not in placed]
            is_lone = len(rows) == 1 and len(free) == 2
            if is_lone and first_mark not in (None, rows[0][5]):
                del free[0]
            elif doubled and is_lone and rows in repeated[self.ending :]:
                findings.reject(rows[0][1], f"{wall_text(stamp_s)} came twice, and has one row")
                continue
            if not free and starts and all(is_nothing(held[4]) for held in placed[starts[0]]):
                free = [] if is_nothing(rows[0][3]) else [placed.pop(starts[0])[0][0]]
            in_order = rows[::-1] if newest_first else rows
            if len(rows) == 2 and in_order[0][5] != first_mark == in_order[1][5]:
                in_order = in_order[::-1]
            for index, (_, line, size_s, value, rank, _) in enumerate(in_order):
                if free:
                    start_s = free[index % len(free)]
                    placed.setdefault(start_s, []).append((start_s, size_s, rank, line, value))
                elif not is_nothing(value):
                    self._no_such_time(stamp_s, line, findings)
        if repeated and not doubled and points[-1][0] > repeated[0][0][0]:
            self._note_lost_hour(repeated[0][0][0], findings)
        return [interval for intervals in placed.values() for interval in intervals]

    def _is_repeated(self, point: Point) -> bool:
        return len(self._starts(point[0], point[2])) == 2

    def _runs_backward(self, labels: list[list[Point]]) -> bool:
        """Days may be newest first while each day's rows are not, so the day itself decides."""
        day = next((rows[0][0] // DAY_S for rows in labels if self._is_repeated(rows[0])), None)
        lines = [rows[0][1] for rows in labels if rows[0][0] // DAY_S == day]
        votes = Counter(later < earlier for earlier, later in pairwise(lines))
        return votes[True] > votes[False]


def _with_extra_hour_in_place(slots: list[Slot], usual: int) -> list[Slot]:
    """Hour 25 is the repeated one where it stands between the second hour and the third."""
    an_hour = usual // 24
    extra = [at for at, slot in enumerate(slots) if slot[0] >= usual]
    if not extra or not 0 < extra[0] <= extra[-1] < len(slots) - 1:
        return slots
    if {slots[at][0] // an_hour for at in (extra[0] - 1, extra[-1] + 1)} != {1, 2}:
        return slots
    return [
        (slot - slots[extra[0]][0] // an_hour * an_hour + an_hour, line, value, rank, LOCAL + 1)
        if slot >= usual
        else (slot, line, value, rank, local)
        for slot, line, value, rank, local in slots
    ]


def _version(point: Point) -> int:
    return point[4] // 2
