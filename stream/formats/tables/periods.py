"""Columns that give a range of whole days."""

import re
from datetime import date, timedelta

from stream.formats.tables.table import FileTable

START = r"(period|bill(ing)?|service|read)?(start|from|begin)(date)?|firstday"
END = r"(period|bill(ing)?|service|read)?(end|to)(date)?"
LAST_DAY = r"lastday|through"


def read_end(table: FileTable, cells: list[str], end: int) -> date:
    """A range's end, which is the day after a `last_day`."""
    day = table.stamps.day(cells[end])
    return day + timedelta(days=1) if re.fullmatch(LAST_DAY, table.header.names[end]) else day
