"""Whether a table holds prices, where they are, and of which market."""

import re
from dataclasses import dataclass

from stream.formats.findings import FileError, listed
from stream.formats.options import ReadOptions
from stream.formats.reference_tables.zones import known_zone
from stream.formats.tables.header import ACCOUNT, FileColumn, TableHeader
from stream.formats.tables.moments import has_time, time_columns
from stream.formats.tables.slots import slot_titles
from stream.formats.tables.stated import METER_LIKE, stated_in
from stream.formats.text.cells import words
from stream.formats.text.shapes import CellShape
from stream.formats.text.vocabulary import DELIVERED, is_money, sense, terms, title_words
from stream.model.events import DAY_AHEAD, FORWARD

REAL_TIME = "real-time"
ONLY_ZONAL = "only zonal day-ahead prices (damlbmp_zone) are billed"

_MARKETS = {
    REAL_TIME: r"rtlbmp|real[-_ ]?time|(?<![a-z])(rt[cdm]?|twi|ham|hamlbmp)(?![a-z])",
    DAY_AHEAD: r"damlbmp|day[-_ ]?ahead|(?<![a-z])dam?(?![a-z])",
    FORWARD: r"forward",
}
_OF_PRICES = terms("price prices lmp lmps lbmp lbmps damlbmp rtlbmp")
_COMPONENTS = terms("congestion loss losses component true trueup version mcc mlc type")
_OF_LOAD = DELIVERED | terms("load loads demand forecast isolf pal")
_BESIDE_A_ZONE = _OF_PRICES | terms("usd per mwh mwhr da dam day ahead rt real time zonal forward")
_ZONE_TITLE = r"(load|nyiso|iso)?zone(name|id)?|(location|p?node)?name|location|p?node"
_LBMP = r".*lbmp(mwhr?)?"


@dataclass(frozen=True)
class PriceColumns:
    zone: FileColumn | None
    prices: dict[FileColumn, str | None]
    """Each with the zone in its title. Empty where a row holds a day."""
    is_said: bool
    """Something in the file says that these are prices."""


def market_in(text: str) -> str | None:
    spaced = f"{text.lower()} {' '.join(title_words(text))}"
    return next((market for market, said in _MARKETS.items() if re.search(said, spaced)), None)


def is_nyiso(header: TableHeader) -> bool:
    return header.has(_LBMP, r".*(time|date|hour).*", r".*(name|zone|ptid)")


def is_price_table(header: TableHeader, options: ReadOptions) -> bool:
    """Whether the table may hold prices, so that no meter flag can make readings of it."""
    if is_nyiso(header):
        return True
    found = price_columns(header)
    if not (found.is_said or found.zone or any(found.prices.values())):
        return False
    if header.has(f"{ACCOUNT}|{METER_LIKE}") or _states_energy(header):
        return False
    is_titled = any(map(_is_price, found.prices))
    is_claimed = header.named(options.id_column) or header.named(options.account_column)
    is_claimed += [column for column in header.named(options.column) if not _is_price(column)]
    has_usage = any(
        column.words & DELIVERED and not is_money(column.title) for column in header.columns
    )
    has_zones = found.zone or any(found.prices.values())
    if (has_usage and not (is_titled and has_zones)) or (is_claimed and not is_titled):
        return False
    if is_titled and not has_zones and len(_numbers(header)) > len(found.prices):
        return any(column.words & _OF_PRICES - {"price", "prices"} for column in found.prices)
    return has_time(header, ReadOptions()) and bool(found.prices or slot_titles(header))


def price_columns(header: TableHeader) -> PriceColumns:
    numbers = _numbers(header)
    titled = [column for column in numbers if _is_price(column)]
    zone = _zone_column(header, is_trusted=bool(titled))
    prices: dict[FileColumn, str | None] = {
        column: None if zone else _zone_in(column) for column in titled
    }
    if not titled and not zone:
        prices = {
            column: name
            for column in numbers
            if (name := known_zone(column.title, or_letter=False))
        }
    if not prices and len(numbers) == 1:
        prices = {numbers[0]: None}
    about = " ".join([_file_name(header), *(" ".join(cells) for cells in header.above)])
    is_said = _OF_PRICES & set(title_words(about)) and not _OF_LOAD & set(title_words(about))
    is_said = is_said or any(is_money(cell) and "mwh" in words(cell) for cell in _cells(header))
    return PriceColumns(zone, {} if slot_titles(header) else prices, bool(titled or is_said))


def titled_market(header: TableHeader, column: FileColumn | None) -> str | None:
    """The market in the prices' title, else in other titles, the lines above or the file's name."""
    if column and (own := market_in(column.title)):
        return own
    others = [other.title for other in header.columns if not _is_price(other)]
    for texts in (others, [" ".join(cells) for cells in header.above], [_file_name(header)]):
        markets = set(map(market_in, texts)) - {None, FORWARD}
        if markets:
            return REAL_TIME if REAL_TIME in markets else DAY_AHEAD
    return None


def check_zonal(header: TableHeader, found: PriceColumns, options: ReadOptions) -> None:
    """Refuse what is plainly something else, or could as well be."""
    if header.has(r"(dam)?gen(erator)?(name|ptid|lbmp)") or "lbmp_gen" in _file_name(header):
        raise FileError(f"these are generator prices; {ONLY_ZONAL}")
    texts = [*header.titles, _file_name(header), *(" ".join(cells) for cells in header.above)]
    if not found.is_said and any(_OF_LOAD & set(title_words(text)) for text in texts):
        raise FileError(
            "these are the loads of NYISO's zones, and neither prices nor a customer's; "
            + _if_a_customers(header, found)
        )
    if per_kwh := [text for text in texts if is_money(text) and {"kwh", "cents"} & {*words(text)}]:
        raise FileError(f"{listed(per_kwh, 1)} is not in $/MWh, as prices must be")
    if not (found.zone or any(found.prices.values())):
        raise FileError(
            f"columns {listed(header.titles, 12)} seem to be prices, and name no zone; "
            "add a column `zone`"
        )


def unknown_market(header: TableHeader, found: PriceColumns) -> FileError:
    if found.is_said:
        return FileError(
            "nothing says of which market these prices are; give --day-ahead if they are that, "
            "or add a column `market` that says day_ahead or forward"
        )
    return FileError(
        "it names NYISO's zones and no meter, so these may be prices: give --day-ahead if they "
        f"are that, in $/MWh; {_if_a_customers(header, found)}"
    )


def _if_a_customers(header: TableHeader, found: PriceColumns) -> str:
    flag = "--id-column" if found.zone else "--column"
    column = found.zone or next(iter(found.prices))
    return f"if they are a customer's use, give {flag} {header.argument(column)}"


def _file_name(header: TableHeader) -> str:
    *folders, name = header.file.lower().split("/")
    if folders and market_in(name) != DAY_AHEAD and "lbmp" in folders[-1]:
        return f"{folders[-1]} {name}"
    return name


def _cells(header: TableHeader) -> list[str]:
    return [*(cell for cells in header.above for cell in cells), *(header.sample or [[]])[0]]


def _numbers(header: TableHeader) -> list[FileColumn]:
    slots = slot_titles(header)
    numbers = [
        column
        for column in header.columns
        if column.index not in slots and (column.shape == CellShape.NUMBER or _is_price(column))
    ]
    times = time_columns(header, ReadOptions())
    return [
        column
        for column in numbers
        if column not in times and not column.is_titled(".*ptid|.*version")
    ]


def _is_price(column: FileColumn) -> bool:
    is_per_mwh = is_money(column.title) and "mwh" in column.words
    is_price = column.words & _OF_PRICES or is_per_mwh or column.is_titled(f"{_LBMP}|permwh")
    is_a_part = column.words & _COMPONENTS or (
        "energy" in column.words and "marginal" in column.words
    )
    return bool(is_price) and not is_a_part


def _states_energy(header: TableHeader) -> bool:
    """Whether a title, a cell or a line above gives a unit of energy or power."""
    if any(column.sense.unit and not is_money(column.title) for column in header.columns):
        return True
    cells = (header.sample or [[]])[0]
    in_a_cell = any(sense(cell).unit and sense(cell).is_plain and "$" not in cell for cell in cells)
    return in_a_cell or bool(stated_in(header.above).unit)


def _zone_column(header: TableHeader, *, is_trusted: bool) -> FileColumn | None:
    """The column of zones. Among prices a title is enough; elsewhere the cells must be NYISO's."""
    texts = [column for column in header.columns if column.shape == CellShape.TEXT]
    titled = sorted(
        (column for column in header.columns if column.is_titled(_ZONE_TITLE)),
        key=lambda column: "zone" not in column.name,
    )
    for column in titled + texts:
        zones = [known_zone(cell, or_letter="zone" in column.name) for cell in column.distinct[:30]]
        if 2 * sum(map(bool, zones)) > len(zones) and (column in titled or len(zones) > 2):
            return column
    return next(iter(titled), None) if is_trusted else None


def _zone_in(column: FileColumn) -> str | None:
    """What is left of a title without its words for a price."""
    pieces = re.findall(r"[^\W_][\w.]*", column.title.replace("_", " "))
    return (
        " ".join(piece for piece in pieces if not set(title_words(piece)) <= _BESIDE_A_ZONE) or None
    )
