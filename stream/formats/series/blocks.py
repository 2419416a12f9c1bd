"""From placed intervals to day-sized runs, which cost the ledger far less than single readings."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import groupby
from operator import itemgetter

from stream.formats.findings import Findings
from stream.formats.series.clock import LENGTHS_S, PlacedValue
from stream.model import calendar

_MOST_COLLISIONS_KEPT = 200


@dataclass
class Collisions:
    """Pairs of lines that give one interval, whose reader may know what tells them apart."""

    latest: Callable[[list[int]], int | None] = lambda _: None
    """Of some lines, the one that replaces the others, if any."""
    differing: list[tuple[int, int]] = field(default_factory=list)
    equal: list[tuple[int, int]] = field(default_factory=list)


@dataclass(slots=True)
class ValueBlock:
    """Consecutive values of one New York day, with the line that each came from."""

    start_s: int
    length_s: int
    rank: int
    lines: list[int]
    values: list[str]

    @property
    def start(self) -> str:
        return calendar.minute_text(self.start_s // 60)


def blocks(
    chunks: Iterable[list[PlacedValue]],
    findings: Findings,
    collisions: Collisions | None = None,
    *,
    are_averages: bool = False,
) -> Iterator[ValueBlock]:
    """Blanks, repeats and rows that are off their grid or contradict each other are left out."""
    block, next_s, day_end_s = None, 0, 0
    distinct = (_distinct(chunk, findings, collisions or Collisions()) for chunk in chunks)
    for chunk in _coarsened(distinct, findings, are_averages):
        for start_s, length_s, rank, line, value in chunk:
            if value is None:
                findings.skip("blank values, left as gaps")
            elif start_s % length_s:
                findings.reject(line, f"the time is off the {length_s // 60}-minute grid")
            elif (
                block
                and start_s == next_s < day_end_s
                and (length_s == block.length_s and rank == block.rank)
            ):
                block.lines.append(line)
                block.values.append(value)
                next_s += length_s
            else:
                if block:
                    yield block
                block, next_s = (
                    ValueBlock(start_s, length_s, rank, [line], [value]),
                    start_s + length_s,
                )
                day_end_s = 60 * calendar.day_start(calendar.day_of(start_s // 60) + 1)
    if block:
        yield block


def coarse_length_s(length_s: int) -> int:
    return next(longer_s for longer_s in LENGTHS_S if not longer_s % length_s)


def _coarsened(
    chunks: Iterable[list[PlacedValue]], findings: Findings, are_averages: bool
) -> Iterator[list[PlacedValue]]:
    """Intervals of 1 or 10 minutes, say, are added up into whole ones of 5 or 30."""
    unfinished: dict[tuple[int, int], dict[int, PlacedValue]] = {}
    for chunk in chunks:
        if set(map(itemgetter(1), chunk)).issubset(LENGTHS_S):
            yield chunk
            continue
        whole = []
        for interval in chunk:
            start_s, length_s, _, line, value = interval
            if length_s in LENGTHS_S or start_s % length_s or value is None:
                whole.append(interval)
                continue
            coarse_s = coarse_length_s(length_s)
            key = start_s - start_s % coarse_s, length_s
            parts = unfinished.setdefault(key, {})
            parts.setdefault(start_s, interval)
            if len(parts) * length_s == coarse_s:
                total = sum(Decimal(part[4] or 0) for part in unfinished.pop(key).values())
                text = format(Decimal(total) / (len(parts) if are_averages else 1), "f")
                whole.append(
                    (key[0], coarse_s, max(part[2] for part in parts.values()), line, text)
                )
                findings.note(f"added up rows of {length_s // 60} minutes to {coarse_s // 60}")
        yield whole
    findings.skip("values of incomplete intervals", sum(map(len, unfinished.values())))


def _distinct(
    chunk: list[PlacedValue], findings: Findings, collisions: Collisions
) -> list[PlacedValue]:
    chunk.sort(key=itemgetter(1, 0, 2, 3))
    if len(set(map(itemgetter(0), chunk))) == len(chunk):
        return chunk
    kept = []
    for _, group in groupby(chunk, itemgetter(0, 1, 2)):
        rows = list(group)
        filled = [row for row in rows if row[4] is not None] or rows[:1]
        agree = len({Decimal(row[4] or 0) for row in filled}) == 1
        pairs = collisions.equal if agree else collisions.differing
        if len(pairs) < _MOST_COLLISIONS_KEPT:
            pairs += ((rows[0][3], row[3]) for row in rows[1:_MOST_COLLISIONS_KEPT])
        if agree:
            kept.append(filled[0])
            findings.skip("repeated values", len(filled) - 1)
            continue
        if latest := collisions.latest([row[3] for row in filled]):
            kept.append(next(row for row in filled if row[3] == latest))
            findings.skip("values that a resend replaces", len(filled) - 1)
            continue
        when = calendar.minute_text(rows[0][0] // 60)
        for row in filled:
            rival = filled[1] if row is filled[0] else filled[0]
            findings.reject(
                row[3],
                f"line {rival[3]} is also for {when}, and the values differ; "
                "remove one, or tell them apart with a meter, direction or version column",
            )
    return kept
