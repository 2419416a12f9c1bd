"""Tables of the series that rates draw on, and of the bills that a customer received."""

import re
from datetime import date

from stream.formats.findings import Events, Fields, RowError
from stream.formats.reference_tables.market import versioned
from stream.formats.series.grouping import distinct
from stream.formats.tables.header import ACCOUNT, TableHeader
from stream.formats.tables.periods import END, LAST_DAY, START, read_end
from stream.formats.tables.table import FileTable
from stream.formats.text.cells import identifier, words
from stream.formats.text.shapes import CellShape
from stream.model.calendar import add_months

_SERIES = r"series(name)?|name"
_ENDS = f"{END}|{LAST_DAY}"
_TOTAL = r"(billed|bill|invoice)?total(usd|billed|amount)?|billed|amount(usd|due)?"


def is_series(header: TableHeader) -> bool:
    if not header.has(_SERIES, "value") or not (header.has(START, _ENDS) or header.has("month")):
        return False
    # A meter's table may have a name and a value too, but then it has times of day or more.
    known = header.matching(f"name|value|month|{START}|{_ENDS}|version|notes?|")
    is_plain = len(known) == len(header.names)
    return header.has("series(name)?") or (
        is_plain and all(column.shape != CellShape.MOMENT for column in header.columns)
    )


def read_series(table: FileTable) -> Events:
    header = table.header
    name, value = header.need(_SERIES, "series"), header.need("value", "value")
    month = header.find("month")

    def read(_: int, cells: list[str]) -> Fields:
        if month is None:
            start = table.stamps.day(cells[header.need(START, "start")])
            end = read_end(table, cells, header.need(_ENDS, "end"))
        else:
            start = table.stamps.month(cells[month])
            end = date.fromordinal(add_months(start.toordinal(), 1))
        dates = {"start": start.isoformat(), "end": end.isoformat()}
        event = {"type": "series", "name": code_of(cells[name]), **dates}
        return event | {"value": table.numbers.fraction(cells[value])} | versioned(table, cells)

    return distinct(table.results(read), table.findings, "name", "start", "end")


def is_bills(header: TableHeader) -> bool:
    return header.has(ACCOUNT, START, _TOTAL)


def read_bills(table: FileTable) -> Events:
    """Any other column of numbers is taken as a line's."""
    header, numbers = table.header, table.numbers
    account, start = header.need(ACCOUNT, "account"), header.need(START, "period_start")
    total, end = header.need(_TOTAL, "total"), header.find(_ENDS)
    kwh = header.find(r"(billed|total)?kwh")
    taken = {account, start, total, end, kwh}
    lines = [
        column
        for column in header.columns
        if column.index not in taken and column.shape == CellShape.NUMBER
    ]

    def read(_: int, cells: list[str]) -> Fields:
        if (billed := numbers.decimal(cells[total])) is None:
            raise RowError("the total is missing")
        amounts = {
            "_".join(words(column.title)): numbers.decimal(cells[column.index]) for column in lines
        }
        return {
            "account": identifier("account", cells[account]),
            "period_start": table.stamps.day(cells[start]),
            "period_end": read_end(table, cells, end) if end is not None and cells[end] else None,
            "kwh": None if kwh is None else numbers.decimal(cells[kwh], "kWh"),
            "total": billed,
            "lines": {code: amount for code, amount in amounts.items() if amount is not None},
        }

    return table.results(read)


def code_of(title: str) -> str:
    """`Tag price` is `tag_price`."""
    return re.sub(r"[ -]+", "_", title.lower())
