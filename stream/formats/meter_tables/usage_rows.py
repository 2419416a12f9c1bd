"""Tables of whole billing periods, for meters without intervals."""

import re
from datetime import date, timedelta

from stream.formats.findings import Events, Fields, FileError, RowError
from stream.formats.meter_tables.ids import Ids
from stream.formats.meter_tables.labels import Labels, Meaning
from stream.formats.meter_tables.values import READS, value_columns
from stream.formats.series.grouping import distinct
from stream.formats.series.owners import NO_ACCOUNT
from stream.formats.series.readings import times
from stream.formats.tables.header import TableHeader
from stream.formats.tables.periods import END, LAST_DAY, START, read_end
from stream.formats.tables.stated import stated_in
from stream.formats.tables.table import FileTable
from stream.formats.text.cells import JsonNumber, json_number, words
from stream.formats.text.shapes import CellShape, seconds_of_day
from stream.formats.text.vocabulary import ENERGY, NET, POWER, UNITS, unit_in

_ONE_DAY = timedelta(days=1)
_WHOLE = frozenset({"total", "usage", "use", "consumption", "energy", "delivered", "billed"})
_DAYS = r"(number|no|num)?(of)?(bill(ing|ed)|service)?days(billed|in(bill|billing)?period)?"
_READ_DATE = r"(meter)?read(ing)?date"


def is_usage_table(header: TableHeader) -> bool:
    """Intervals have a start and an end too, but theirs have times of day."""
    edges = [header.columns[index] for index in _edges(header)]
    cells = (
        cell for column in edges if not column.is_titled(_DAYS) for cell in column.distinct[:3]
    )
    return (
        len(edges) == 2
        and bool(value_columns(header))
        and not header.has(r"(start|end)?time|hour.*")
        and not any(
            column.shape in (CellShape.CLOCK, CellShape.MOMENT) and column not in edges
            for column in header.columns
            if "time" in column.words
        )
        and not any(
            seconds_of_day(cell) or re.fullmatch(r"\d{9,}|\d\d?(:.*)?", cell) for cell in cells
        )
    )


def _edges(header: TableHeader) -> list[int]:
    """A start and an end, or a count of days and the date on which the meter was read."""
    starts, ends = header.matching(START), header.matching(f"{END}|{LAST_DAY}")
    return (starts or header.matching(_DAYS)) + (ends or header.matching(_READ_DATE) * (not starts))


def read_usage(table: FileTable) -> Events:
    header, findings, stated = table.header, table.findings, stated_in(table.header.above)
    start, end = _edges(header)
    whole, by_period, demand = _columns(header)
    ids = Ids(table, header, stated)
    taken = {*ids.columns, *value_columns(header), header.columns[start], header.columns[end]}
    title = header.titles[[*by_period.values(), *whole][0]]
    labels = Labels(
        table, header, stated, title, [column for column in header.columns if column not in taken]
    )
    roles = {
        "start": [start],
        "end": [end],
        "values": [*whole, *by_period.values()],
        "demand": demand,
    }
    for role, indexes in roles.items():
        table.assign(role, *(header.columns[index] for index in indexes))
    previous: tuple[str, date, date] | None = None

    def first_day(cell: str, end_day: date) -> date:
        if not header.columns[start].is_titled(_DAYS):
            return table.stamps.day(cell)
        if not (cell.isascii() and cell.isdecimal() and len(cell) <= 3):
            raise RowError(f"{header.listed([start])} is not a whole number")
        return end_day - int(cell) * _ONE_DAY

    def read(line: int, cells: list[str]) -> Fields | None:
        nonlocal previous
        end_day = read_end(table, cells, end)
        start_day, meaning = first_day(cells[start], end_day), labels.meaning(cells)
        if meaning.unbilled or meaning.is_net:
            findings.skip(meaning.unbilled or NET)
            return None
        owner = ids.owner(cells)
        if not (account := owner.account or table.options.account or owner.meter):
            raise FileError(NO_ACCOUNT)
        period = account, start_day, end_day
        _check_end(line, period, previous)
        previous = period
        parts = {name: _kwh(table, meaning, cells[index]) for name, index in by_period.items()}
        kwh: object = {name: value for name, value in parts.items() if value is not None}
        if not kwh and (not whole or (kwh := _kwh(table, meaning, cells[whole[0]])) is None):
            raise RowError("kwh is missing")
        extras = {
            "demand_kw": table.numbers.json(cells[demand[0]], "kW") if demand else None,
            "estimated": True if meaning.rank % 2 else None,
            "version": meaning.rank // 2 or None,
        }
        return {
            "type": "usage",
            "account": account,
            "start": start_day.isoformat(),
            "end": end_day.isoformat(),
            "kwh": kwh,
        } | {name: value for name, value in extras.items() if value is not None}

    yield from distinct(table.results(read), findings, "account", "start", "estimated")
    labels.note_what_varies()


def _columns(header: TableHeader) -> tuple[list[int], dict[str, int], list[int]]:
    """The columns of the whole kWh, of each time-of-use period's, and of the demand."""
    whole, by_period, demand = [], {}, []
    columns = value_columns(header)
    for column in [column for column in columns if not column.words & READS] or columns:
        index, title = column.index, column.title
        unit = unit_in(title)
        name = "_".join(word for word in words(title) if word not in UNITS and word not in _WHOLE)
        if column.sense.unbilled or column.words & {"daily", "average", "avg"}:
            continue
        if name == "demand" or (unit and UNITS[unit][0] == POWER):
            demand.append(index)
        elif unit and name:
            by_period[re.sub(r"^(on|off|mid)(peak)", r"\1_\2", name.removesuffix(unit))] = index
        else:
            whole.append(index)
    if len(whole) > 1 or len(demand) > 1:
        raise FileError(f"columns {header.listed(max(whole, demand, key=len))} mean the same")
    if demand and unit_in(header.titles[demand[0]]) != "kw":
        raise FileError(f"column {header.listed(demand)} must be in kW; head it `demand_kw`")
    if len(by_period) == 1 and not whole:
        whole = [by_period.popitem()[1]]
    if not (whole or by_period):
        raise FileError("there is no column kwh")
    return whole, by_period if len(by_period) > 1 else {}, demand


def _kwh(table: FileTable, meaning: Meaning, cell: str) -> JsonNumber | None:
    if meaning.kind != ENERGY:
        raise RowError("a period's usage must be energy used, not kW or a register's read")
    value = table.numbers.decimal(cell, meaning.unit)
    if value is None:
        return None
    return json_number(value if meaning.factor is None else times(value, meaning.factor))


def _check_end(
    line: int, period: tuple[str, date, date], previous: tuple[str, date, date] | None
) -> None:
    account, start, end = period
    if end - start <= _ONE_DAY:
        raise RowError("a day's total is neither an interval nor a billing period")
    a_day_short = start.day == 1 and (end + _ONE_DAY).day == 1
    if previous and previous[0] == account:
        a_day_short = _ONE_DAY in (start - previous[2], previous[1] - end)
    if a_day_short:
        raise FileError(
            f"line {line}: `end` seems to be the period's last day, but must be the day after; "
            "head the column `last_day` to include it"
        )
