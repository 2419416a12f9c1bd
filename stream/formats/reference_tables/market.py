"""Tables of capacity prices, adders, class profiles, forward quotes and system peaks."""

import re
from fractions import Fraction

from stream.formats.findings import Events, Fields, FileError, RowError, quoted
from stream.formats.reference_tables.zones import zone_name
from stream.formats.series.clock import instants
from stream.formats.series.grouping import distinct, grouped
from stream.formats.tables.header import SERVICE_CLASS, TableHeader
from stream.formats.tables.slots import find_slots, slot_titles
from stream.formats.tables.table import FileTable
from stream.formats.text.cells import identifier, keyword, scaled, squashed, words
from stream.formats.text.shapes import CellShape
from stream.formats.text.stamps import HOUR_S, month_number, time_of_day
from stream.formats.text.vocabulary import unit_in
from stream.model import calendar

DAY_TYPES = {spelling: day for day in calendar.DAY_TYPES for spelling in (day, f"{day}s")} | {
    "sat": "saturday",
    "sun": "sunday",
}

_LOCALITIES = {"nyca": "NYCA", "gj": "G-J", "ghij": "G-J", "nyc": "NYC", "li": "LI"}
_MONTH = r"(delivery|contract|billing)?month"
_PER_KW = r"(auction)?(price)?(usd)?(per)?(kwmonth|kwmo)?"
_ADDERS = ("ufe", "ancillary", "ntac", "transmission_projects", "hedge", "supply_adjustment")
_PER_KWH = r"(services|adjustment|charge)?(usd)?(per)?(kwh)?"
_PER_MWH = r"(price)?(usd)?(per)?(mwh)?"
_PEAK = r"(system)?peak(hour)?(start|beginning)?"
_KW = {"kw": Fraction(1), "kwh": Fraction(1), "w": Fraction(1, 1000), "wh": Fraction(1, 1000)}
_ON_PEAK_HOURS = range(7, 23)


def locality_name(text: str) -> str:
    return _LOCALITIES.get(squashed(text)) or identifier("locality", text)


def is_capacity(header: TableHeader) -> bool:
    return header.has(_MONTH, rf".*(spot|monthly){_PER_KW}")


def is_adders(header: TableHeader) -> bool:
    return header.has(_MONTH) and any(header.has(squashed(name) + ".*") for name in _ADDERS)


def is_profiles(header: TableHeader) -> bool:
    dated = (column for column in header.columns if "date" in column.words or "time" in column.name)
    return header.has(r"month|season", "daytype") and not any(
        column.shape in (CellShape.DATE, CellShape.MOMENT) for column in dated
    )


def is_forward_quotes(header: TableHeader) -> bool:
    return header.has(_MONTH, f"(on)?peak{_PER_MWH}", f"offpeak{_PER_MWH}")


def is_system_peaks(header: TableHeader) -> bool:
    return header.has(_PEAK) and header.has(r"growthfactor|systempeak.*")


def read_capacity(table: FileTable) -> Events:
    """A locality a row, or NYISO's auction summary with a pair of columns for each."""
    header, numbers = table.header, table.numbers
    month, locality = header.need(_MONTH, "month"), header.find("locality")
    prefixes = [name for name in _LOCALITIES if header.has(f"{name}spot{_PER_KW}")] or [""]
    prices = {
        prefix: {
            f"{auction}_price": header.need(f"{prefix}{auction}{_PER_KW}", f"{auction}_price")
            for auction in ("monthly", "spot")
        }
        for prefix in prefixes
    }
    flagged = {name: getattr(table.options, name) for name in ("reserve", "demand_curve_reserve")}
    reserves = {name: header.find(squashed(name)) for name in (*flagged, "reserve_factor")}
    if lacking := [name for name in flagged if reserves[name] is None and flagged[name] is None]:
        flags = " and ".join(f"--{name.replace('_', '-')}" for name in lacking)
        raise FileError(
            f"these are auction prices with no {' or '.join(lacking)}, which a bill needs; "
            f"add columns of those names, or give {flags}"
        )
    if locality is None and prefixes == [""]:
        table.findings.note("there is no column locality, so the prices are NYCA's")

    def read(_: int, cells: list[str]) -> list[Fields]:
        shared = versioned(table, cells)
        for name, column in reserves.items():
            value = None if column is None else numbers.fraction(cells[column])
            if (value := flagged.get(name) if value is None else value) is not None:
                shared[name] = value
        place = "NYCA" if locality is None else locality_name(cells[locality])
        return [
            {
                "type": "capacity",
                "month": f"{table.stamps.month(cells[month]):%Y-%m}",
                "locality": _LOCALITIES.get(prefix, place),
                **{name: numbers.json(cells[column]) for name, column in columns.items()},
                **shared,
            }
            for prefix, columns in prices.items()
            if not prefix or any(cells[column] for column in columns.values())
        ]

    events = ((line, event) for line, row in table.results(read) for event in row)
    return distinct(events, table.findings, "month", "locality")


def read_adders(table: FileTable) -> Events:
    header = table.header
    month, service_class = header.need(_MONTH, "month"), header.need(SERVICE_CLASS, "service_class")
    found = {name: header.find(squashed(name) + _PER_KWH) for name in _ADDERS}
    columns = {name: column for name, column in found.items() if column is not None}
    known = {month, service_class, *columns.values(), *header.matching("version|total|notes?|")}
    unknown = [index for index in range(len(header.names)) if index not in known]

    def read(_: int, cells: list[str]) -> Fields:
        for column in unknown:
            if re.fullmatch(r"[-+($]*\d*[.,]\d+\)?", cells[column]):
                raise FileError(
                    f"column {header.listed([column])} is not an adder in $/kWh; "
                    f"they are {', '.join(_ADDERS)}"
                )
        rates = {name: table.numbers.json(cells[column]) for name, column in columns.items()}
        if blank := [name for name, rate in rates.items() if rate is None]:
            table.findings.note(f"a blank {blank[0]} gives no line; type 0 if it is zero")
        return {
            "type": "adders",
            "month": f"{table.stamps.month(cells[month]):%Y-%m}",
            "service_class": identifier("service_class", cells[service_class]),
            "usd_per_kwh": {name: rate for name, rate in rates.items() if rate is not None},
        } | versioned(table, cells)

    return distinct(table.results(read), table.findings, "month", "service_class")


def read_profiles(table: FileTable) -> Events:
    """An hour a row, or a day a row."""
    header = table.header
    month, day_type = header.need("month|season", "month"), header.need("daytype", "day_type")
    service_class = header.need(SERVICE_CLASS, "service_class")
    slots = find_slots(header) if slot_titles(header) else None
    if slots and len(slots.by_column) != 24:
        raise FileError("a profile's day has 24 columns")
    hour = 0 if slots else header.need(r"hour(ending|beginning)?|h[eb]", "hour_beginning")
    value = next(iter(slots.by_column)) if slots else header.need(r"(load)?(k?wh?)|load", "kw")
    unit = unit_in(re.sub(r"\d+", " ", header.titles[value])) or (table.options.unit or "").lower()
    if unit not in _KW:
        raise FileError(
            f"{header.listed([value])} has no unit; if it is one customer's kW, give --unit kW"
        )

    def read(_: int, cells: list[str]) -> Fields:
        hours = slots.by_column if slots else {value: _hour(cells[hour])}
        kw = {str(at): table.numbers.decimal(cells[column], unit) for column, at in hours.items()}
        return {
            "type": "profile",
            "service_class": identifier("service_class", cells[service_class]),
            "month": month_number(cells[month].removesuffix(".0")),
            "day_type": keyword("day_type", cells[day_type], DAY_TYPES),
            "kw": [(int(at), scaled(text, _KW[unit])) for at, text in kw.items() if text],
        } | versioned(table, cells)

    titled_first = {"hourbeginning": 0, "hb": 0, "hourending": 1, "he": 1}.get(header.names[hour])
    for rows in grouped(table.results(read), "service_class", "month", "day_type"):
        line, event = rows[0]
        hours = sorted({(at, kw) for _, row in rows for at, kw in row["kw"]})
        firsts = (0,) if slots else (0, 1) if titled_first is None else (titled_first,)
        if any([at for at, _ in hours] == list(range(first, first + 24)) for first in firsts):
            yield line, event | {"kw": [kw for _, kw in hours]}
        else:
            table.findings.reject(line, "this class, month and day type lacks one kW for each hour")


def read_forward_quotes(table: FileTable) -> Events:
    """On-peak is NYISO's: hours beginning 7 to 22 on weekdays, apart from NERC holidays."""
    header = table.header
    month, zone = header.need(_MONTH, "month"), header.need("zone", "zone")
    quotes = [header.need(f"{word}{_PER_MWH}", word) for word in ("offpeak", "(on)?peak")]
    true_up = header.find(f"trueup{_PER_MWH}")

    def read(_: int, cells: list[str]) -> Fields:
        first_day = table.stamps.month(cells[month]).toordinal()
        prices = [table.numbers.json(cells[column], "/MWh") for column in quotes]
        if None in prices:
            raise RowError("a month needs both an on-peak and an off-peak price")
        event = {
            "type": "price",
            "market": "forward",
            "zone": zone_name(cells[zone], table.findings),
            "start": calendar.minute_text(calendar.day_start(first_day)),
            "usd_per_mwh": [
                prices[hour in _ON_PEAK_HOURS and _is_peak_day(day)]
                for day in range(first_day, calendar.add_months(first_day, 1))
                for hour in calendar.clock_hours(day)
            ],
        } | versioned(table, cells)
        added = None if true_up is None else table.numbers.json(cells[true_up], "/MWh")
        return event | {"true_up": added} if added else event

    return distinct(table.results(read), table.findings, "zone", "start")


def read_system_peaks(table: FileTable) -> Events:
    """A row for each peak hour, or for each class's growth factor in it."""
    header = table.header
    peak, growth = header.need(_PEAK, "system_peak"), header.find("growthfactor")
    service_class = 0 if growth is None else header.need(SERVICE_CLASS, "service_class")

    def read(_: int, cells: list[str]) -> Fields:
        seconds, local = table.stamps.stamp(cells[peak])
        found = instants(calendar.NEW_YORK, seconds) if local else (seconds,)
        if len(found) != 1 or (local and not seconds % (24 * HOUR_S)):
            raise RowError(f"{quoted(cells[peak])} is not an hour such as 2024-07-08 17:00")
        factor = None if growth is None else table.numbers.json(cells[growth])
        factors = {} if factor is None else {identifier("class", cells[service_class]): factor}
        start = calendar.minute_text(found[0] // 60)
        event = {"type": "system_peak", "start": start, "growth_factor": factors}
        return event | versioned(table, cells)

    for rows in grouped(table.results(read), "start"):
        factors = {pair for _, row in rows for pair in row["growth_factor"].items()}
        if len(dict(factors)) == len(factors):
            yield rows[0][0], rows[0][1] | {"growth_factor": dict(sorted(factors))}
        else:
            table.findings.reject(rows[0][0], "a class has two growth factors for this peak")


def versioned(table: FileTable, cells: list[str]) -> Fields:
    names = table.header.names
    version = table.numbers.json(cells[names.index("version")]) if "version" in names else None
    return {"version": version} if version else {}


def _hour(cell: str) -> int:
    digits = "".join(words(cell.removesuffix(".0")))
    if ":" not in cell and digits.isascii() and digits.isdecimal() and len(digits) <= 2:
        return int(digits)
    hour, rest_s = divmod(time_of_day(cell)[0], HOUR_S)
    if rest_s:
        raise RowError(f"{quoted(cell)} is not on the hour")
    return hour


def _is_peak_day(day: int) -> bool:
    return calendar.day_type(day) == "weekday" and not calendar.is_nerc_holiday(day)
