"""Which columns hold the values to bill."""

import re
from dataclasses import dataclass

from stream.formats.findings import FileError, listed, quoted
from stream.formats.meter_tables.sums import are_rate_periods
from stream.formats.options import ReadOptions
from stream.formats.series.cumulative import trend_of
from stream.formats.tables.header import FileColumn, TableHeader
from stream.formats.text.shapes import TIME_SHAPES, CellShape
from stream.formats.text.vocabulary import (
    DELIVERED,
    ENERGY,
    NET,
    OTHER,
    TIME_OF_USE,
    UNITS,
    is_money,
    terms,
    unit_in,
)

READS = terms("read reads reading readings index counter")

_OF_VALUES = DELIVERED | READS | terms("use value energy load quantity qty demand power volume")
_NOT_USAGE = terms(
    "per forecast forecasted expected factor id code type unit units uom quality status flag "
    "baseline budget target neighbor neighbors neighbour previous prior"
)
_EXTREMES = terms("max maximum min minimum")
_OF_LONGER_SPANS = terms("daily day monthly month weekly ytd mtd")


@dataclass(frozen=True)
class ValueColumns:
    columns: list[FileColumn]
    """One, or several to add up, or a meter each."""
    title: str
    skipped: list[tuple[FileColumn, str]]
    are_meters: bool = False
    why_none: str = ""
    """Where there are no columns. Another section may have some."""


def value_columns(header: TableHeader) -> list[FileColumn]:
    """The columns whose titles say that they hold meter values, billed or not."""
    return [
        column
        for column in header.columns
        if _may_hold_values(column)
        and (
            _unit_of(column)
            or column.sense.unbilled
            or column.sense.is_register
            or column.words & _OF_VALUES
        )
    ]


def number_columns(spare: list[FileColumn]) -> list[FileColumn]:
    return [
        column for column in spare if column.shape == CellShape.NUMBER and _may_hold_values(column)
    ]


def choose_values(
    header: TableHeader, options: ReadOptions, spare: list[FileColumn]
) -> ValueColumns:
    titled = [column for column in value_columns(header) if column in spare]
    skipped = {column: column.sense.unbilled for column in titled if column.sense.unbilled}
    skipped |= {column: "maxima or minima" for column in titled if column.words & _EXTREMES}
    if named := header.named(options.column):
        return _values(header, named, skipped)
    billed = [column for column in titled if column not in skipped]
    if options.net and not billed:
        billed = [column for column in skipped if skipped[column] == NET]
    if not titled:
        billed = number_columns(spare)
    if not billed:
        kinds = listed(sorted(set(skipped.values()))) or "no numbers"
        remedy = "give --net to bill use less export, or " * (NET in skipped.values())
        why_none = (
            f"columns {listed([column.title for column in titled or spare])} hold {kinds} and no "
            f"delivered energy; {remedy}if one does, name it with --column"
        )
        return ValueColumns([], "kWh", list(skipped.items()), why_none=why_none)
    best = min(map(_preference, billed))
    chosen = [column for column in billed if _preference(column) == best]
    chosen = _total_among(chosen) or chosen
    skipped |= {
        column: f"values of {quoted(column.title)}" for column in billed if column.sense.unit
    }
    if len(chosen) == 1 or are_rate_periods(chosen):
        return _values(header, chosen, skipped)
    serials = {tuple(re.findall(r"\d{4,}", column.title)) for column in chosen}
    if len(serials - {()}) == len(chosen):
        return _values(header, chosen, skipped, are_meters=True)
    titles = listed([column.title for column in chosen], 12)
    raise FileError(
        f"columns {titles} could each be billed; name one with "
        f"--column {header.argument(chosen[0])}, or add some up with "
        f"--column {header.argument(*chosen[:2])}"
    )


def meter_in(title: str) -> str:
    """The id in the title of a meter's own column."""
    return str(re.findall(r"[A-Za-z0-9-]*\d{4}[A-Za-z0-9-]*", title)[0])


def _values(
    header: TableHeader,
    columns: list[FileColumn],
    skipped: dict[FileColumn, str],
    are_meters: bool = False,
) -> ValueColumns:
    if len({_unit_of(column) for column in columns}) > 1:
        raise FileError(
            f"columns {header.listed([column.index for column in columns])} differ in unit"
        )
    title = columns[0].title
    if not columns[0].sense.unit and (unit := _unit_of(columns[0])):
        title += f" {unit}"
    others = [(column, what) for column, what in skipped.items() if column not in columns]
    return ValueColumns(columns, title, others, are_meters)


def _may_hold_values(column: FileColumn) -> bool:
    if is_money(column.title) or column.words & _NOT_USAGE or column.sense.unbilled == OTHER:
        return False
    # A title with a unit stands even over cells of text, so that each is rejected by its line.
    return column.shape not in TIME_SHAPES and (
        column.shape != CellShape.TEXT or _is_broken(column)
    )


def _is_broken(column: FileColumn) -> bool:
    is_titled = column.sense.unit or column.is_titled("usage|consumption|value")
    return bool(is_titled) and not any(
        re.search(r"kwh|consum|deliv", cell.lower()) for cell in column.distinct
    )


def _unit_of(column: FileColumn) -> str | None:
    """The unit in a column's title, or after its numbers."""
    cells = column.distinct[:1] if column.shape == CellShape.NUMBER else []
    return column.sense.unit or next((unit_in(re.sub(r"\d", " ", cell)) for cell in cells), None)


def _preference(column: FileColumn) -> tuple[bool, bool, int, bool]:
    """Lowest first: use before reads, reads before power, and a unit or a direction before none."""
    unit = _unit_of(column)
    cells = [cell for cell in column.cells if re.fullmatch(r"\d+(\.\d+)?", cell)]
    is_titled_reads = bool(column.words & READS)
    trends = trend_of(cells), trend_of(cells[::-1])
    if unit and UNITS[unit][0] != ENERGY:
        standing = 4
    elif "demand" in column.words and not unit:
        standing = 5
    elif column.sense.is_register or any(
        trend.seems_cumulative(is_titled_reads=is_titled_reads) for trend in trends
    ):
        standing = 3
    else:
        standing = 0 if unit else 1 if column.words & DELIVERED else 2
    is_empty = not column.distinct and not column.words & TIME_OF_USE
    return bool(column.words & _OF_LONGER_SPANS), standing > 3, standing, is_empty and not unit


def _total_among(columns: list[FileColumn]) -> list[FileColumn]:
    """The one column that the others are parts of."""
    parts = [
        column for column in columns if column.words & (TIME_OF_USE | {"phase", "l1", "l2", "l3"})
    ]
    whole = [column for column in columns if column not in parts]
    return whole if len(whole) == 1 else []
