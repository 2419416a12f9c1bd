"""Adds up a meter's energy where it comes split by time of use, tier or phase."""

import heapq
from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import groupby
from operator import itemgetter

from stream.formats.findings import FileError
from stream.formats.series.spool import Point
from stream.formats.standards.reading_types import WHOLE_SERVICES

_END_AND_LENGTH = itemgetter(0, 2)


def check_whole(parts: list[dict[str, int]]) -> None:
    """Refuse parts that are not known to make up all of a meter's energy, once."""
    described = "; ".join(
        ", ".join(f"{name} {code}" for name, code in part.items()) for part in parts[:6]
    )
    if len({tuple(part) for part in parts}) > 1:
        raise FileError(f"a meter's energy is split in several ways ({described}), with no total")
    phases = {part["phase"] for part in parts if "phase" in part}
    if len(parts) == 1 or (phases and phases not in WHOLE_SERVICES):
        name, code = next(iter(parts[0].items()))
        raise FileError(
            f"a meter has only part of its energy ({described}); "
            f"if one part is all of it, name that, as in --channel {name}={code}"
        )


def added_up(parts: list[Iterable[list[Point]]], *, needs_all: bool) -> Iterator[Point]:
    """Each part is in order of time. An interval lies in one rate period, but in every phase."""
    merged = heapq.merge(*map(_each, enumerate(parts)), key=lambda pair: _END_AND_LENGTH(pair[0]))
    for _, group in groupby(merged, lambda pair: _END_AND_LENGTH(pair[0])):
        pairs = list(group)
        by_part = {number: point for point, number in pairs}
        # A part that gives one interval twice is left for the usual check of repeats.
        yield from (point for point, number in pairs if point[3] != by_part[number][3])
        points = list(by_part.values())
        values = [Decimal(point[3]) for point in points if point[3] is not None]
        is_whole = len(values) == (len(parts) if needs_all else len(points))
        end_s, line, length_s, _, _, local = points[0]
        total = format(sum(values, Decimal()), "f") if is_whole else None
        yield end_s, line, length_s, total, max(point[4] for point in points), local


def _each(numbered: tuple[int, Iterable[list[Point]]]) -> Iterator[tuple[Point, int]]:
    number, chunks = numbered
    return ((point, number) for chunk in chunks for point in sorted(chunk, key=_END_AND_LENGTH))
