"""Adding up a row's columns, where a blank may be a gap or just another column's turn."""

from decimal import Decimal

from stream.formats.tables.header import FileColumn
from stream.formats.text.cells import is_blank
from stream.formats.text.vocabulary import TIME_OF_USE


def are_rate_periods(columns: list[FileColumn]) -> bool:
    return len(columns) > 1 and all(column.words & TIME_OF_USE for column in columns)


class ColumnAdder:
    """Adds up a row's value columns. It learns from the first rows, and from each that it adds."""

    def __init__(self, columns: list[FileColumn]) -> None:
        self._are_rate_periods = are_rate_periods(columns)
        self._in_use = {at for at, column in enumerate(columns) if column.distinct}
        rows = zip(*(column.cells for column in columns), strict=True)
        is_one_a_row = all(sum(not is_blank(cell) for cell in row) <= 1 for row in rows)
        self._take_turns = is_one_a_row and (
            self._are_rate_periods or len(self._in_use) == len(columns)
        )

    def of(self, parts: list[str | None]) -> str | None:
        filled = {at: Decimal(part) for at, part in enumerate(parts) if part is not None}
        self._in_use.update(filled)
        self._take_turns &= len(filled) <= 1
        total = sum(filled.values(), Decimal())
        if self._are_rate_periods:
            # Where idle periods show 0, a blank beside zeros is the period that was running.
            is_whole = bool(total) or len(filled) == len(self._in_use)
        else:
            is_whole = len(filled) == len(parts)
        return format(total, "f") if filled and (is_whole or self._take_turns) else None
