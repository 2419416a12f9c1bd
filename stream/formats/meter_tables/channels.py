"""Rows for one interval may be of different channels. This finds the column that says which."""

import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import combinations, islice

from stream.formats.findings import FileError, Reread, listed, quoted, typed
from stream.formats.meter_tables.labels import key_of
from stream.formats.meter_tables.sections import SECTION, Reader, Sections
from stream.formats.series.blocks import Collisions
from stream.formats.tables.header import FileColumn, TableHeader
from stream.formats.tables.table import FileTable
from stream.formats.text.vocabulary import terms

_OF_IDS = terms("meter id name device customer unit site serial circuit asset tag")
_OF_CHANNELS = terms("channel ch register suffix stream obis direction type")
_SERIAL = re.compile(r"\d{4,}|\d{3}(?=[ _-]\d\d?$)|(?<=[A-Za-z-])\d{3}")
_ROWS_SEARCHED = 200_000

Pairs = list[tuple[list[str], list[str]]]


def check_channels(
    table: FileTable,
    sections: Sections,
    collisions: Collisions,
    columns_of: Callable[[Reader], tuple[list[FileColumn], list[FileColumn], list[FileColumn]]],
) -> None:
    """Read again by meter, or ask. `columns_of` gives those of labels, the time and the meter."""

    def section(line: int) -> tuple[int, Reader, int]:
        return sections.begun[
            max(0, bisect_right(sections.begun, line, key=lambda begun: begun[0]) - 1)
        ]

    lines = collisions.differing + collisions.equal
    if not lines:
        return
    reader = section(lines[0][0])[1]
    lines = [pair for pair in lines if section(pair[0])[1] is section(pair[1])[1] is reader]
    labels, times, meter = columns_of(reader)
    if lines and labels:
        pairs, labels = _reread(table, lines, labels, times)
        telling = Counter(
            column for column in labels for a, b in pairs if a[column.index] != b[column.index]
        )
        if telling:
            _settle(table, reader.header, telling, pairs, meter)
    for first, second in collisions.differing:
        if section(first)[2] != section(second)[2]:
            count = max(number for _, _, number in sections.begun)
            raise FileError(
                f"{count} sections give different values for the "
                f"same times, as lines {first} and {second} do, and nothing says what each is; "
                f"name the one to bill, as in --channel {SECTION}=1"
            )


def _reread(
    table: FileTable,
    lines: list[tuple[int, int]],
    labels: list[FileColumn],
    times: list[FileColumn],
) -> tuple[Pairs, list[FileColumn]]:
    """Those lines' cells, and the columns that are not just a number for each row."""
    wanted, width = (
        {line for pair in lines for line in pair},
        1 + max(column.index for column in labels + times),
    )
    rows = {line: cells + [""] * width for line, cells in table.reopen() if line in wanted}
    counts = {
        column: Counter(dict.fromkeys((row[column.index] for row in rows.values()), 0))
        for column in labels
    }
    stamps, time_of = set[object](), key_of(times)
    for line, cells in islice(table.reopen(), _ROWS_SEARCHED):
        if len(cells) >= width and line >= min(wanted) and sum(map(bool, cells)) > 2:
            stamps.add(time_of(cells) if len(stamps) < 2 else None)
            for column, count in counts.items():
                if cells[column.index] in count:
                    count[cells[column.index]] += 1
    recurring = [
        column for column in labels if len(stamps) < 2 or max(counts[column].values()) != 1
    ]
    return [(rows[first], rows[second]) for first, second in lines], recurring


def _settle(
    table: FileTable,
    header: TableHeader,
    telling: Counter[FileColumn],
    pairs: Pairs,
    meter: list[FileColumn],
) -> None:
    def standing(column: FileColumn) -> tuple[int, bool, bool]:
        return telling[column], _holds_meters(column, pairs), "meter" in column.words

    column = max(telling, key=standing)
    values = list(dict.fromkeys(row[column.index] for pair in pairs for row in pair))
    if _holds_meters(column, pairs) and not meter and not table.options.id_column:
        raise Reread(replace(table.options, id_column=header.naming(column)))
    table.assign("channel, whose meaning is unclear", column)
    one_channel = typed(f"{header.naming(column)}={values[0]}")
    # Those that never meet in one interval may be its day and its night.
    meetings = {frozenset(row[column.index] for row in pair) for pair in pairs}
    take_turns = any(frozenset(two) not in meetings for two in combinations(values, 2))
    joined = ", with + between any that take turns" * take_turns
    raise FileError(
        f"rows for one interval differ in column {quoted(column.title)} ({listed(values, 4)}); "
        f"name the delivered energy, as in --channel {one_channel}{joined}, "
        f"or if each is a meter's own give --id-column {header.argument(*meter, column)}"
    )


def _holds_meters(column: FileColumn, pairs: Pairs) -> bool:
    """Two channels of one meter share its serial number, and two meters do not."""
    cells = [
        (a[column.index], b[column.index]) for a, b in pairs if a[column.index] != b[column.index]
    ]
    serials = [[_SERIAL.findall(cell) for cell in pair] for pair in cells]
    if any(first and first == second for first, second in serials):
        return False
    if all(first and second for first, second in serials):
        return True
    return (
        bool(column.words & _OF_IDS - {"unit"})
        and not column.words & _OF_CHANNELS
        and all(map(all, cells))
    )
