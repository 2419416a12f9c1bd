"""Finds a table's header among its first rows, and from it what the table holds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

from stream.formats.findings import Events, listed
from stream.formats.meter_tables.day_rows import read_day_rows
from stream.formats.meter_tables.interval_rows import is_interval_table, read_interval_rows
from stream.formats.meter_tables.usage_rows import is_usage_table, read_usage
from stream.formats.meter_tables.values import number_columns, value_columns
from stream.formats.options import ReadOptions
from stream.formats.parts import Stage, UnknownFormat
from stream.formats.reference_tables import accounts, contracts, market, system_load
from stream.formats.reference_tables.price_layouts import is_price_table
from stream.formats.reference_tables.prices import read_prices
from stream.formats.tables.days import is_day_table
from stream.formats.tables.header import (
    MAX_COLUMNS,
    MAX_ROWS_ABOVE,
    SAMPLE_ROWS,
    TableHeader,
    header_at,
    holds_data,
    sample_of,
)
from stream.formats.tables.moments import has_time, time_columns
from stream.formats.tables.slots import slot_titles
from stream.formats.tables.table import FileTable
from stream.formats.text.delimited import Row
from stream.formats.text.shapes import CellShape, shape_of
from stream.formats.text.vocabulary import ENDS, STARTS, TIME_NOUNS, title_words

_MOST_UNTITLED_COLUMNS = 20
_ROWS_OF_A_SUMMARY = 2


@dataclass(frozen=True)
class TableKind:
    name: str
    fits: Callable[[TableHeader, ReadOptions], bool]
    read: Callable[[FileTable], Events]
    stage: Stage = Stage.MARKET


def _titled(
    name: str,
    fits: Callable[[TableHeader], bool],
    read: Callable[[FileTable], Events],
    stage: Stage = Stage.MARKET,
) -> TableKind:
    return TableKind(name, lambda header, _: fits(header), read, stage)


# Their titles alone tell these.
_BY_TITLES = (
    _titled("accounts", accounts.is_accounts, accounts.read_accounts, Stage.ACCOUNTS),
    _titled("allocations", accounts.is_allocations, accounts.read_allocations, Stage.ATTACHMENTS),
    _titled("meters", accounts.is_meters, accounts.read_meters, Stage.ATTACHMENTS),
    _titled("capacity prices", market.is_capacity, market.read_capacity),
    _titled("adders", market.is_adders, market.read_adders),
    _titled("class profiles", market.is_profiles, market.read_profiles),
    _titled("forward quotes", market.is_forward_quotes, market.read_forward_quotes),
    _titled("system peaks", market.is_system_peaks, market.read_system_peaks),
    TableKind("NYISO's load forecast", system_load.is_forecast, system_load.read_forecast),
    TableKind("NYISO's actual load", system_load.is_actual_load, system_load.read_actual_load),
    _titled("series", contracts.is_series, contracts.read_series),
)
_BILLS = _titled("bills", contracts.is_bills, contracts.read_bills)
_BY_ROWS = (
    TableKind("hourly prices", is_price_table, read_prices),
    TableKind("intervals, a day a row", is_day_table, read_day_rows, Stage.READINGS),
    _titled("billing periods", is_usage_table, read_usage, Stage.READINGS),
    TableKind("intervals, one a row", is_interval_table, read_interval_rows, Stage.READINGS),
)


@dataclass(frozen=True)
class FoundTable:
    layout: TableKind
    header: TableHeader
    first: int
    """The index of the first row below the header."""


def find_layout(
    rows: Iterator[Row], options: ReadOptions, file: str, holds_bills: bool = False
) -> tuple[FoundTable, Iterator[Row]]:
    """The table in these rows, and its body. Raises UnknownFormat, saying why there is none."""
    top = list(islice(rows, MAX_ROWS_ABOVE + SAMPLE_ROWS))
    chosen, unfit = None, []
    for header, first in _headers(top, file):
        layouts = (*_BY_TITLES, *(_BY_ROWS if _is_over_rows(top, header, first) else ()))
        layouts = (_BILLS,) if holds_bills else layouts
        if not (
            layout := next((layout for layout in layouts if layout.fits(header, options)), None)
        ):
            unfit.append(header)
            if chosen and _is_about(chosen, header, first, top) and has_time(header, options):
                chosen, unfit = None, [header]
        elif chosen is None or _is_preamble(chosen, FoundTable(layout, header, first), top):
            chosen = FoundTable(layout, header, first)
        else:
            break
    if chosen is None and holds_bills and unfit:
        titles = max((header.titles for header in unfit), key=_filled)
        cause = f"columns {listed(titles, 12)} lack one of account, period_start and total"
        raise UnknownFormat(cause, titles)
    if chosen is None:
        raise _why_not(unfit, options)
    return chosen, chain(top[chosen.first :], rows)


def _headers(top: list[Row], file: str) -> Iterator[tuple[TableHeader, int]]:
    """Each row that could be a header. With none above the data, columns have numbers."""
    first_free = 0
    for index, (_, cells) in enumerate(top[:MAX_ROWS_ABOVE]):
        if index < first_free:
            continue
        found = header_at(top, index, file)
        if found and (slot_titles(found[0]) or not _is_data(cells)):
            first_free = found[1]
            yield found
        elif _is_data(cells) and 1 < _filled(cells) <= len(cells) <= _MOST_UNTITLED_COLUMNS:
            above = [row for _, row in top[:index]]
            if all(_filled(row) < 2 for row in above):
                titles = [f"column {number}" for number in range(1, len(cells) + 1)]
                yield TableHeader(titles, sample_of(top[index:], titles), above, file), index


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _is_data(cells: list[str]) -> bool:
    """Titles may be numbers, such as meters', but then one of them speaks of time."""
    shapes = [shape_of(cell) for cell in cells if cell]
    if {CellShape.MOMENT, CellShape.DATE, CellShape.RANGE} & set(shapes):
        return True
    has_time_title = any(set(title_words(cell)) & (TIME_NOUNS | STARTS | ENDS) for cell in cells)
    return not has_time_title and 2 * shapes.count(CellShape.TEXT) <= len(shapes)


def _is_over_rows(top: list[Row], header: TableHeader, first: int) -> bool:
    """A line of a preamble has more words below it, or rows of another width."""
    below = [cells for _, cells in top[first : first + 5] if _filled(cells) > 1]
    if not below:
        return True
    filled = _filled(header.titles)
    fitting = (
        cells for cells in below if holds_data(cells) and _filled(cells) <= len(header.titles)
    )
    return any(fitting) and (holds_data(below[0]) or _filled(below[0]) == filled)


def _is_preamble(earlier: FoundTable, later: FoundTable, top: list[Row]) -> bool:
    """A few details of an export can look like a table, but have the real one below them."""
    rows = _rows_between(earlier, later.first, top)
    if not rows:
        titles = later.header.titles
        is_a_damaged_row = holds_data(titles) and not slot_titles(later.header)
        return earlier.header.titles != titles and not is_a_damaged_row
    if later.layout not in _BY_ROWS:
        return False
    is_alike = earlier.layout == later.layout and len(earlier.header.titles) == len(
        later.header.titles
    )
    is_short = len(earlier.header.sample) <= _ROWS_OF_A_SUMMARY or rows <= _ROWS_OF_A_SUMMARY
    return is_short and not is_alike and len(later.header.sample) > _rows_needed(earlier)


def _is_about(earlier: FoundTable, header: TableHeader, first: int, top: list[Row]) -> bool:
    """Whether a table of one row only describes the long one below, which needs a flag."""
    rows = _rows_between(earlier, first, top)
    is_a_table = _is_long(header) and _is_over_rows(top, header, first)
    return earlier.layout.read is read_interval_rows and rows == 1 and is_a_table


def _rows_between(earlier: FoundTable, first: int, top: list[Row]) -> int:
    """Count a table's rows, down to the header of a later one whose rows begin at `first`."""
    return sum(_filled(cells) > 1 for _, cells in top[earlier.first : first - 1])


def _is_long(header: TableHeader) -> bool:
    return len(header.sample) > MAX_ROWS_ABOVE


def _rows_needed(earlier: FoundTable) -> int:
    """Intervals give way only to a longer table, since they may be a first section."""
    return _ROWS_OF_A_SUMMARY if earlier.layout.read is read_interval_rows else 0


def _why_not(headers: list[TableHeader], options: ReadOptions) -> UnknownFormat:
    if not headers:
        return UnknownFormat(
            "not a known format: JSON events, Green Button, IEC 61968-9, CMEP, CSV, xlsx or Parquet"
        )
    headers = list(filter(_is_long, headers)) or headers
    header = max(
        headers, key=lambda header: (_filled(header.titles), len(header.sample), len(header.above))
    )
    columns = listed([title for title in header.titles[:MAX_COLUMNS] if title], 12)
    cause = "fit no known table; it needs a header as in the templates"
    if header.has("account", "start") and not value_columns(header):
        cause = "include no rate, program or kwh"
    elif has_time(header, options):
        times = time_columns(header, options)
        numbers = number_columns([column for column in header.columns if column not in times])
        example = f" {header.argument(numbers[0])}" if len(numbers) == 1 else ""
        cause = f"have a time but no kWh; if one is a meter's, name it with --column{example}"
    elif has_time(header, options, has_day=True) and value_columns(header):
        cause = "have times of day but no date; name it with --date-column"
    elif value_columns(header):
        cause = "have values but no time that can be read; name it with --time-column"
    return UnknownFormat(f"columns {columns} {cause}", header.titles)
