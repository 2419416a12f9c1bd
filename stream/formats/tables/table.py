"""A table while it is being read: its header, its rows, and how it writes numbers and dates."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

from stream.formats.findings import FileError, Findings, RowError, quoted
from stream.formats.memory import Memory
from stream.formats.options import ReadOptions
from stream.formats.tables.header import FileColumn, TableHeader
from stream.formats.tables.stated import stated_in
from stream.formats.text.cells import NumberParser
from stream.formats.text.delimited import Row
from stream.formats.text.stamps import Stamps

T = TypeVar("T")

_TOTAL = re.compile(r"(grand ?|sub-?|daily |day )?(totals?|sum)\b(?![ _-]?\d+$).*", re.IGNORECASE)


@dataclass
class FileTable:
    """`body` holds the rows below the header. `reopen` gives the whole file's again."""

    header: TableHeader
    body: Iterator[Row]
    reopen: Callable[[], Iterator[Row]]
    options: ReadOptions
    findings: Findings
    memory: Memory
    doubtful_marks: str = ""

    def __post_init__(self) -> None:
        self.numbers = NumberParser(self.options, doubtful_marks=self.doubtful_marks)
        self.stamps = Stamps(self.options)
        self.findings.titles = self.header.titles
        self.findings.roles, self.findings.choices = {}, {}

    def assign(self, role: str, *columns: FileColumn, option: str = "") -> None:
        """Keep, for `inspect`, what columns of the first header were taken for."""
        if columns and all(column in self.header.columns for column in columns):
            self.findings.roles |= {column.index: role for column in columns}
            if option:
                self.findings.choices[option] = self.header.naming(*columns)

    def each_row(self, read: Callable[[int, list[str]], None], *, daily: bool = False) -> None:
        """Call `read` with each data row at the header's width. RowError rejects the row."""
        for _ in self.results(read, daily=daily):
            pass

    def results(
        self, read: Callable[[int, list[str]], T | None], *, daily: bool = False
    ) -> Iterator[tuple[int, T]]:
        """As `each_row`, yielding the line and result of rows that give one."""
        width = len(self.header.titles)
        for line, cells in self.body:
            try:
                if any(cells) and (result := read(line, at_width(cells, width))) is not None:
                    yield line, result
            except RowError as error:
                self._pass_over(line, cells, error)
        self.finish(daily=daily)

    def finish(self, *, daily: bool) -> None:
        self.numbers.finish()
        self.stamps.finish(self.findings, daily=daily)

    def is_no_data(self, cells: list[str]) -> bool:
        """Whether a row that could not be read is a total, a comment or a rule."""
        filled = [cell for cell in cells if cell]
        if filled and _TOTAL.fullmatch(filled[0]):
            self.findings.skip("rows of totals")
            return True
        is_comment = len(filled) == 1 and filled[0].startswith("#")
        return is_comment or not re.search(r"[^\W_]", "".join(filled))

    def _pass_over(self, line: int, cells: list[str], error: RowError) -> None:
        if list(filter(None, cells)) == list(filter(None, self.header.titles)):
            return
        stated = stated_in([cells])
        if other := stated.accounts + stated.meters:
            raise FileError(f"line {line} starts a section for {quoted(other[0])}; split the file")
        if not self.is_no_data(cells):
            self.findings.reject(line, str(error))


def at_width(cells: list[str], width: int) -> list[str]:
    if any(cells[width:]):
        raise RowError(f"the row has {len(cells)} cells and the header {width}")
    return cells + [""] * (width - len(cells))
