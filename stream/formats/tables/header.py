"""A table's titles, with the lines above them and a sample of the rows below."""

import re
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice, zip_longest

from stream.formats.findings import FileError, listed, quoted, typed
from stream.formats.text.cells import is_blank, squashed
from stream.formats.text.delimited import Row
from stream.formats.text.shapes import TIME_SHAPES, CellShape, shape_of
from stream.formats.text.vocabulary import Sense, sense, title_words, unit_in

ACCOUNT = r"(utility|customer|service|billing)?(account|acct)(id|number|num|no)?"
METER = r"(meter|usagepoint|servicepoint)(id|number|num|no|serial|serialnumber)?"
SERVICE_CLASS = r"(service|load|rate)?class(ification)?"
MAX_ROWS_ABOVE = 50
MAX_COLUMNS = 2_000
SAMPLE_ROWS = 500

_CELLS_SHAPED = 40


@dataclass(frozen=True, eq=False)
class FileColumn:
    index: int
    title: str
    _sample: list[list[str]]

    @cached_property
    def name(self) -> str:
        return squashed(self.title)

    @cached_property
    def words(self) -> frozenset[str]:
        return frozenset(title_words(self.title))

    @cached_property
    def sense(self) -> Sense:
        return sense(self.title)

    @cached_property
    def cells(self) -> list[str]:
        return [row[self.index] if self.index < len(row) else "" for row in self._sample]

    @cached_property
    def distinct(self) -> list[str]:
        return [cell for cell in dict.fromkeys(self.cells) if not is_blank(cell)]

    @cached_property
    def shape(self) -> CellShape:
        """That of most cells. A spreadsheet writes midnight as a date alone."""
        known = set(self.distinct)
        filled = list(filter(known.__contains__, self.cells))
        shapes = Counter(map(shape_of, filled[:: 1 + len(filled) // _CELLS_SHAPED]))
        if shapes[CellShape.MOMENT]:
            shapes[CellShape.MOMENT] += shapes.pop(CellShape.DATE, 0)
        return max(
            +shapes,
            key=lambda shape: (shapes[shape], shape != CellShape.TEXT),
            default=CellShape.BLANK,
        )

    def is_titled(self, pattern: str) -> bool:
        return bool(re.fullmatch(pattern, self.name))


@dataclass(frozen=True)
class TableHeader:
    """Patterns match a title in lower case with only its letters and digits."""

    titles: list[str]
    sample: list[list[str]] = field(default_factory=list)
    above: list[list[str]] = field(default_factory=list)
    file: str = ""

    @cached_property
    def names(self) -> list[str]:
        return [squashed(title) for title in self.titles]

    @cached_property
    def columns(self) -> list[FileColumn]:
        return [FileColumn(index, title, self.sample) for index, title in enumerate(self.titles)]

    def matching(self, pattern: str) -> list[int]:
        return [index for index, name in enumerate(self.names) if re.fullmatch(pattern, name)]

    def has(self, *patterns: str) -> bool:
        return all(map(self.matching, patterns))

    def find(self, pattern: str) -> int | None:
        found = self.matching(pattern)
        if len(found) > 1:
            raise FileError(f"columns {self.listed(found)} mean the same; remove or rename one")
        return found[0] if found else None

    def need(self, pattern: str, name: str) -> int:
        found = self.find(pattern)
        if found is None:
            raise FileError(f"there is no column {name} among {listed(self.titles, 12)}")
        return found

    def listed(self, columns: list[int]) -> str:
        return listed([self.titles[index] for index in columns])

    def named(self, text: str | None) -> list[FileColumn]:
        """The column that a flag names by title or by number, or several joined by +."""
        if not text:
            return []
        for is_it in (
            lambda column: column.title == text,
            lambda column: column.name and column.name == squashed(text),
            lambda column: str(column.index + 1) == text.strip(),
        ):
            if len(found := list(filter(is_it, self.columns))) > 1:
                raise FileError(f"{len(found)} columns are titled {quoted(text)}; give a number")
            if found:
                return found
        parts = [self.named(part) for part in text.split("+")] if "+" in text else []
        return [column for part in parts for column in part] if all(parts) else []

    def naming(self, *columns: FileColumn) -> str:
        """The text by which `named` finds these columns."""
        return "+".join(
            column.title
            if column.name
            and self.names.count(column.name) == 1
            and not set(column.title) & set("+=")
            else str(column.index + 1)
            for column in columns
        )

    def argument(self, *columns: FileColumn) -> str:
        return typed(self.naming(*columns))


def header_at(rows: list[Row], index: int, file: str = "") -> tuple[TableHeader, int] | None:
    """The header that this row would be, and the index of the first row below it."""
    titles = rows[index][1]
    filled = [title for title in titles if title]
    if not 2 <= len(filled) <= MAX_COLUMNS and squashed("".join(filled)) != "systempeak":
        return None
    if any(shape_of(title) in (CellShape.DATE, CellShape.MOMENT) for title in filled):
        return None
    first = next((at for at in range(index + 1, len(rows)) if any(rows[at][1])), len(rows))
    if first < len(rows) and _is_units_row(rows[first][1]):
        titles = [
            f"{title} {unit}" if unit_in(unit) and not unit_in(title) else title
            for title, unit in zip_longest(titles, rows[first][1], fillvalue="")
        ]
        first += 1
    above = [cells for _, cells in rows[:index]]
    header = TableHeader(titles, sample_of(rows[first:], rows[index][1]), above, file)
    is_like_its_rows = holds_data(filled) and all(
        shape_of(column.title) == column.shape for column in header.columns if column.title
    )
    return None if is_like_its_rows else (header, first)


def sample_of(rows: list[Row], titles: list[str]) -> list[list[str]]:
    """Rows of data, up to the header of another table."""
    sample: list[list[str]] = []
    is_after_other_titles = False
    for _, cells in islice(rows, SAMPLE_ROWS):
        if sum(map(bool, cells)) < 2 or cells == titles:
            is_after_other_titles &= cells != titles
        elif not holds_data(cells):
            is_after_other_titles = not any(map(str.isdigit, "".join(cells)))
        elif is_after_other_titles:
            break
        else:
            sample.append(cells)
    return sample


def holds_data(cells: list[str]) -> bool:
    """Whether a row has a number or a time, and so is no header of words."""
    return any(
        cell.isdecimal() or shape_of(cell) in (CellShape.NUMBER, *TIME_SHAPES)
        for cell in cells[::-1]
    )


def _is_units_row(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    if any(map(str.isdigit, "".join(filled))):
        return False
    if any(len(title_words(cell)) > 1 or squashed(cell) in ("date", "time") for cell in filled):
        return False
    return any(map(unit_in, filled)) or not any(map(squashed, filled))
