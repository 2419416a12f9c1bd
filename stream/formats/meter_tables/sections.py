"""A file may hold one table after another: a day each, or delivered and then received.

Rows are simply read until one has no time. Only then is the gap searched for a new header or
heading, so a file of one section pays nothing for this.
"""

import re
from collections import Counter, deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Protocol

from stream.formats.findings import RowError
from stream.formats.tables.header import (
    MAX_ROWS_ABOVE,
    SAMPLE_ROWS,
    TableHeader,
    header_at,
    holds_data,
)
from stream.formats.tables.stated import Stated, stated_in
from stream.formats.tables.table import FileTable, at_width
from stream.formats.text.cells import squashed
from stream.formats.text.delimited import Row
from stream.formats.text.shapes import CellShape, shape_of
from stream.formats.text.vocabulary import TIME_NOUNS, sense, title_words

SECTION = "section"
_FEWEST_WORDS_OF_PROSE = 5


class Reader(Protocol):
    """A reader of the rows under one header."""

    header: TableHeader

    def begin(self, stated: Stated) -> None: ...
    def time_of(self, cells: list[str]) -> object: ...
    def read(self, line: int, cells: list[str]) -> None: ...


class Sections:
    def __init__(
        self,
        table: FileTable,
        open_reader: Callable[[TableHeader, Stated], Reader],
        fits: Callable[[TableHeader], bool],
    ) -> None:
        self._table, self._open_reader, self._fits = table, open_reader, fits
        self._ahead: deque[Row] = deque()
        self._stated = stated_in(table.header.above)
        self._reader = open_reader(table.header, self._stated)
        self._by_titles = {tuple(table.header.titles): self._reader}
        self._openings: Counter[object] = Counter()
        self.begun: list[tuple[int, Reader, int]] = []
        """Each section's first line, its reader, and how many so far have begun at its time."""

    def read(self) -> None:
        while self._look_ahead(1):
            self._begin()
            while (failed := self._read_rows()) and not self._cross_gap(failed):
                pass

    def _look_ahead(self, rows: int) -> list[Row]:
        self._ahead += islice(self._table.body, max(0, rows - len(self._ahead)))
        return list(islice(self._ahead, rows))

    def _begin(self) -> None:
        reader, stated = self._reader, self._stated
        chosen = self._table.options.channel_of(SECTION)
        is_named = bool(chosen and stated.kind) and squashed(stated.kind) == squashed(chosen or "")
        reader.begin(replace(stated, kind="") if is_named else stated)
        rows = self._look_ahead(3)
        time = next(filter(None, (self._time_of(cells) for _, cells in rows)), None)
        opening = reader, stated.whose, stated.kind, time
        self._openings[opening] += 1
        self.begun.append((rows[0][0], reader, self._openings[opening]))
        is_chosen = is_named or chosen in (None, str(self._openings[opening]))
        is_chosen |= bool(reader.header.named(SECTION))
        self._read = reader.read if is_chosen else self._skip

    def _read_rows(self) -> Row | None:
        """Until one that has no time."""
        read, width = self._read, len(self._reader.header.titles)
        for line, cells in chain(self._taken(), self._table.body):
            try:
                read(line, cells if len(cells) == width else at_width(cells, width))
            except RowError as error:
                if self._time_of(cells):
                    if not self._table.is_no_data(cells):
                        self._table.findings.reject(line, str(error))
                elif any(cells):
                    return line, cells
        return None

    def _taken(self) -> Iterator[Row]:
        while self._ahead:
            yield self._ahead.popleft()

    def _skip(self, _: int, cells: list[str]) -> None:
        self._reader.time_of(cells)
        self._table.findings.skip("rows of other sections")

    def _time_of(self, cells: list[str]) -> object:
        try:
            return self._reader.time_of(cells + [""] * len(self._reader.header.titles))
        except RowError:
            return None

    def _cross_gap(self, failed: Row) -> bool:
        """Deal with rows up to the next that has a time. True if a new section begins there."""
        self._ahead.appendleft(failed)
        gap: list[Row] = []
        while len(gap) < MAX_ROWS_ABOVE and self._look_ahead(1):
            if gap and self._time_of(self._ahead[0][1]):
                break
            if self._take_header([cells for _, cells in gap]):
                self._pass_over(gap, is_preamble=True)
                return True
            gap.append(self._ahead.popleft())
        headings = self._pass_over(gap, is_preamble=False)
        if headings:
            self._stated = stated_in(headings).after(self._stated)
        return bool(headings)

    def _take_header(self, above: list[list[str]]) -> bool:
        """If the next row is a header, move past it to the rows that it is over."""
        titles = self._ahead[0][1]
        reader = self._by_titles.get(tuple(titles))
        if not (reader or _may_be_a_header(titles)):
            return False
        found = header_at(
            self._look_ahead(3 if reader else SAMPLE_ROWS), 0, self._table.header.file
        )
        if not found:
            return False
        header = TableHeader(found[0].titles, found[0].sample, above, found[0].file)
        reader = reader or self._by_titles.get(tuple(header.titles))
        if not (reader or self._fits(header)):
            return False
        self._stated = stated_in(above).after(self._stated)
        self._reader = reader or self._open_reader(header, self._stated)
        self._by_titles |= dict.fromkeys((tuple(titles), tuple(header.titles)), self._reader)
        for _ in range(found[1]):
            self._ahead.popleft()
        return True

    def _pass_over(self, gap: list[Row], *, is_preamble: bool) -> list[list[str]]:
        """Reject what may be a damaged row of data, and return the headings."""
        headings, width = [], len(self._reader.header.titles)
        is_the_end = not self._look_ahead(1)
        for line, cells in gap:
            filled = [cell for cell in cells if cell]
            is_like_a_row = len(filled) >= max(3, width - 1) and holds_data(cells)
            if len(filled) <= 2 and not is_preamble and _is_heading(cells):
                headings.append(cells)
            elif self._table.is_no_data(cells) or (is_preamble and not is_like_a_row):
                continue
            elif is_the_end and _is_prose(filled):
                self._table.findings.note("passed over the text below the last row")
            else:
                try:
                    self._read(line, at_width(cells, width))
                except RowError as error:
                    self._table.findings.reject(line, str(error))
        return headings


def _may_be_a_header(cells: list[str]) -> bool:
    is_telling = any(
        sense(cell).says_something or TIME_NOUNS & {*title_words(cell)} for cell in cells
    )
    return is_telling and sum(map(bool, cells)) > 1


def _is_heading(cells: list[str]) -> bool:
    """`Received`, `Meter: 123` or a date alone. A date beside a number is a damaged row."""
    filled = [cell for cell in cells if cell]
    stated = stated_in([cells])
    are_data = [holds_data([cell]) for cell in filled]
    has_a_value = stated.day and CellShape.NUMBER in map(shape_of, filled) and not any(stated.whose)
    is_a_row = len(filled) == 2 and (all(are_data) or has_a_value)
    is_one_cell = len(filled) == 1 and re.search(r"[,;|\t] ?\d+(\.\d+)?$", filled[0]) and stated.day
    has_a_time = stated.day and re.search(r"\d:\d\d$", filled[-1]) and not stated.words
    return stated.says_something and not (is_a_row or is_one_cell or has_a_time)


def _is_prose(filled: list[str]) -> bool:
    text = " ".join(filled)
    is_long = len(re.findall(r"[A-Za-z]+", text)) >= _FEWEST_WORDS_OF_PROSE
    return not holds_data(filled) and (is_long or text.startswith("*"))
