"""Delimited text as rows."""

import csv
from collections.abc import Iterator
from itertools import repeat

from stream.formats.findings import FileError
from stream.formats.sources import Source
from stream.formats.text.encoding import lines_of, open_text

Row = tuple[int, list[str]]
"""A line's number and its cells."""

_PADDING = " \t\r\n\0\xa0\ufeff"


def delimited_rows(source: Source, delimiter: str, encoding: str | None) -> Iterator[Row]:
    with open_text(source, encoding) as file:
        reader = csv.reader(lines_of(file), delimiter=delimiter, skipinitialspace=True)
        line, paddings = 0, repeat(_PADDING)
        try:
            for cells in reader:
                line += 1
                if reader.line_num != line and _swallowed_rows(cells, delimiter):
                    raise FileError(f"line {line} opens a quote that takes in the rows after it")
                yield line, list(map(str.strip, cells, paddings))
                line = reader.line_num
        except csv.Error as error:
            raise FileError(f"line {line + 1} is not CSV: {error}") from None


def _swallowed_rows(cells: list[str], delimiter: str) -> bool:
    later_lines = (text for cell in cells for text in cell.split("\n")[1:])
    return any(text.count(delimiter) >= max(1, len(cells) - 1) for text in later_lines)
