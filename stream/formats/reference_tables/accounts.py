"""Tables of accounts, and of the allocations and meters that are attached to them."""

import re
from collections.abc import Callable

from stream.formats.findings import Events, Fields, FileError, RowError, quoted
from stream.formats.memory import Attachment
from stream.formats.reference_tables.contracts import code_of
from stream.formats.reference_tables.market import DAY_TYPES, locality_name
from stream.formats.reference_tables.zones import zone_name
from stream.formats.series.clock import instants
from stream.formats.series.grouping import agree, grouped
from stream.formats.tables.header import ACCOUNT, METER, SERVICE_CLASS, TableHeader
from stream.formats.tables.periods import END, LAST_DAY, START, read_end
from stream.formats.tables.slots import slot_titles
from stream.formats.tables.table import FileTable
from stream.formats.text.cells import identifier, keyword, squashed
from stream.formats.text.shapes import CellShape
from stream.formats.text.stamps import DAY_S, date_of
from stream.formats.text.vocabulary import MONEY
from stream.model import calendar
from stream.model.events import BUILT_IN_RATES, POWER_FOR_JOBS, RECHARGE_NY

_PARAMETER = re.compile(r"param(?:eter)?s?[ ._:]+(.+)", re.IGNORECASE)
# With one of these, a title that names kWh is a contract's figure, and no meter's.
_OF_A_CONTRACT = MONEY | {"parameter", "parameters", "param", "per", "expected", "block"}
_PROGRAMS = {
    **dict.fromkeys(("rechargeny", "rechargenewyork", "rny"), RECHARGE_NY),
    **dict.fromkeys(("powerforjobs", "pfj"), POWER_FOR_JOBS),
}
_PROGRAM = r"(nypa)?program"
_ENDS = f"{END}|{LAST_DAY}"
_BY_YEAR = {
    "ucap_kw": r"ucap(?:kw)?(\d{4})(?:kw)?",
    "peak_period_demand_kw": r"peakperioddemand(?:kw)?(\d{4})(?:kw)?",
}
# A column that sounds like a term and is not read would change a bill unseen.
_SOUNDS_LIKE_A_TERM = r".*(ucap|nypa|allocation|peakperiod|loss|cycle|multiplier|program).*|kw"
_HOUR_RULE = re.compile(r"([A-Za-z+/ ]+?) +(\d\d?) ?- ?(\d\d?)(?: +months +(\d\d?(?:\+\d\d?)*))?")
_LOWEST_VOLTS = 100
_LISTS = ("nypa", "meters")

_Parse = Callable[[str], object]


def is_accounts(header: TableHeader) -> bool:
    return header.has(ACCOUNT, "rate") and not _has_usage(header)


def is_allocations(header: TableHeader) -> bool:
    return header.has(ACCOUNT, _PROGRAM) and not _has_usage(header)


def _has_usage(header: TableHeader) -> bool:
    """A download may give the rate in every row."""
    used = map(
        header.columns.__getitem__, header.matching(r".*kwh.*|usage|consumption|.*time(stamp)?")
    )
    return any(not column.words & _OF_A_CONTRACT for column in used) or bool(slot_titles(header))


def is_meters(header: TableHeader) -> bool:
    if _has_usage(header):
        return False
    others = set(header.matching(rf"{ACCOUNT}|{METER}|{START}|{_ENDS}|multiplier|notes?|name|"))
    return header.has(ACCOUNT, METER) and (
        len(others) == len(header.names)
        or (header.has("multiplier") and not header.has(r".*(wh|kw|usage|value|reading|time).*"))
    )


def read_accounts(table: FileTable) -> Events:
    header, findings, memory = table.header, table.findings, table.memory
    if memory.unreadable_attachments:
        raise FileError(f"its accounts would lack what {memory.unreadable_attachments} lists")
    account, end = header.need(ACCOUNT, "account"), header.find(_ENDS)
    header.need(START, "start")
    terms = {
        column: (name, parse)
        for name, (pattern, parse) in _terms(table).items()
        if (column := header.find(pattern)) is not None
    }
    years = {
        column: (name, re.sub(pattern, r"\1", header.names[column]))
        for name, pattern in _BY_YEAR.items()
        for column in header.matching(pattern)
    }
    allocation = _EntryColumns(table, "nypa", "nypa") if header.has(_PROGRAM) else None
    used = {account, end, *terms, *years, *(allocation.columns.values() if allocation else ())}
    parameters, are_marked = _parameter_columns(header, used)
    used |= parameters.keys()
    _check_unused(table, [index for index in range(len(header.names)) if index not in used])

    def read(_: int, cells: list[str]) -> Fields:
        event: Fields = {"type": "account", "account": identifier("account", cells[account])}
        for column, (name, parse) in terms.items():
            if cells[column] and (value := _parsed(name, parse, cells[column])) is not None:
                event[name] = value
        if missing := [name for name in ("rate", "start") if name not in event]:
            raise RowError(f"{missing[0]} is missing")
        if 0 < float(event.get("volts", 0)) < _LOWEST_VOLTS:
            raise RowError(f"volts: {event['volts']} looks like kV; 4.16 kV is 4160")
        if end is not None and cells[end]:
            event["end"] = read_end(table, cells, end).isoformat()
        for column, (name, year) in years.items():
            if (kw := table.numbers.json(cells[column], "kW")) is not None:
                event.setdefault(name, {})[year] = kw
        for column, name in parameters.items() if are_marked or _is_contract(event["rate"]) else ():
            if (value := _parsed(name, table.numbers.fraction, cells[column])) is not None:
                event.setdefault("parameters", {})[name] = value
        if allocation and any(cells[column] for column in allocation.columns.values()):
            event["nypa"] = [allocation.read(cells)]
        return event

    for rows in grouped(table.results(read), "account", "effective"):
        # An account may take a row for each of its allocations or meters.
        lists = {name: [entry for _, row in rows for entry in row.pop(name, [])] for name in _LISTS}
        line, event = rows[0]
        if attached := memory.attachments.get(event["account"], []):
            memory.attached_accounts.add(event["account"])
        if bad := next((attachment for attachment in attached if attachment.entry is None), None):
            findings.reject(line, f"held back, since {bad.findings.name}:{bad.line} is rejected")
        elif agree(rows, findings):
            for attachment in attached:
                lists[attachment.field_name].append(attachment.entry)
            yield line, event | {name: _unique(found) for name, found in lists.items() if found}


def read_allocations(table: FileTable) -> Events:
    return _attach(table, "nypa")


def read_meters(table: FileTable) -> Events:
    return _attach(table, "meters")


class _EntryColumns:
    """The columns of an allocation or of a meter's service."""

    def __init__(self, table: FileTable, field_name: str, prefix: str = "") -> None:
        header, self._table = table.header, table
        if field_name == "nypa":
            kw = header.need(r"(nypa)?(allocation)?kw|(nypa)?allocation", "kw")
            self.columns = {"program": header.need(_PROGRAM, "program"), "kw": kw}
        else:
            self.columns = {"meter": header.need(METER, "meter")}
        optional = {"start": f"{prefix}({START})", "end": f"{prefix}({_ENDS})"}
        if field_name == "meters":
            optional["multiplier"] = r"(meter)?multiplier"
        for name, pattern in optional.items():
            if (column := header.find(pattern)) is not None:
                self.columns[name] = column

    def read(self, cells: list[str]) -> Fields:
        entry: Fields = {}
        for name, column in self.columns.items():
            cell = cells[column]
            if name == "program":
                entry[name] = keyword(name, cell, _PROGRAMS)
            elif name == "meter":
                entry[name] = identifier(name, cell)
            elif name in ("start", "end") and cell:
                entry[name] = self._date_or_hour(cells, column)
            elif cell or name == "kw":
                entry[name] = self._table.numbers.json(cell, "kW")
                if entry[name] is None:
                    raise RowError(f"{name} is missing")
            elif name == "multiplier":
                self._table.findings.note("took a blank multiplier as 1")
        return entry

    def _date_or_hour(self, cells: list[str], column: int) -> str:
        seconds, local = self._table.stamps.stamp(cells[column])
        if local and not seconds % DAY_S:
            inclusive = re.search(f"({LAST_DAY})$", self._table.header.names[column])
            return date_of(seconds + DAY_S if inclusive else seconds).isoformat()
        found = instants(calendar.NEW_YORK, seconds) if local else (seconds,)
        if len(found) != 1:
            raise RowError(f"{quoted(cells[column])} falls in a change of the clocks; add -04:00")
        return calendar.minute_text(found[0] // 60)


def _attach(table: FileTable, field_name: str) -> Events:
    """Keep the rows for the accounts tables. They make no events of their own."""
    account, entry = table.header.need(ACCOUNT, "account"), _EntryColumns(table, field_name)
    _check_unused(
        table,
        [i for i in range(len(table.header.names)) if i not in {account, *entry.columns.values()}],
    )
    rows: list[tuple[str, Attachment]] = []

    def read(line: int, cells: list[str]) -> None:
        rows.append((cells[account], Attachment(field_name, None, table.findings, line)))
        identifier("account", cells[account])
        rows[-1] = cells[account], rows[-1][1]._replace(entry=entry.read(cells))

    table.each_row(read)
    known_lines = {attachment.line for owner, attachment in rows if owner}
    for origin, reason in table.findings.rejections:
        if (line := int(origin.rpartition(":")[2])) not in known_lines:
            raise FileError(f"line {line}: {reason}, so it is not known whose row this is")
    for owner, attachment in rows:
        table.memory.attachments.setdefault(owner, []).append(attachment)
    return iter(())


def _terms(table: FileTable) -> dict[str, tuple[str, _Parse]]:
    number = table.numbers.json

    def day(text: str) -> str:
        return table.stamps.day(text).isoformat()

    return {
        "rate": ("rate", _rate),
        "service_class": (SERVICE_CLASS, lambda text: identifier("service_class", text)),
        "volts": (r"(service)?volt(s|age)", lambda text: number(text, "V")),
        "loss_factor": ("lossfactor", table.numbers.fraction),
        "zone": (r"(nyiso|load)?zone", lambda text: zone_name(text, table.findings)),
        "locality": (r"(capacity)?locality", locality_name),
        "start": (START, day),
        "effective": (r"effective(date|from)?", day),
        "cycle_day": (r"(bill(ing)?)?cycleday", number),
        "read_dates": ("readdates", lambda text: [day(item) for item in _items(text)]),
        "demand_minutes": ("demandminutes", number),
        "tou": ("tou|timeofuse", lambda text: [_tou_rule(item) for item in _items(text)]),
        "demand_hours": ("demandhours", lambda text: list(map(_hour_rule, _items(text)))),
        "meters": (f"{METER}|meters", lambda text: [_meter(item) for item in _items(text)]),
        "version": ("version", number),
    }


def _rate(text: str) -> str:
    return identifier("rate", text) if _is_contract(text) else squashed(text)


def _is_contract(rate: str) -> bool:
    return squashed(rate) not in BUILT_IN_RATES


def _parameter_columns(header: TableHeader, used: set[int | None]) -> tuple[dict[int, str], bool]:
    """The columns titled as parameters, or else any spare numbers beside a user's rate.

    A rate holds the account if it lacks one, which is safer than to bill by its default.
    """
    marked = ((column.index, _PARAMETER.fullmatch(column.title)) for column in header.columns)
    if found := {index: code_of(title[1]) for index, title in marked if title}:
        return found, True
    if not any(map(_is_contract, header.columns[header.need("rate", "rate")].distinct)):
        return {}, False
    spare = (
        column
        for column in header.columns
        if column.index not in used and column.shape == CellShape.NUMBER
    )
    own = (column for column in spare if not column.is_titled(_SOUNDS_LIKE_A_TERM))
    return {column.index: code_of(column.title) for column in own if column.name}, False


def _parsed(name: str, parse: _Parse, cell: str) -> object:
    try:
        return parse(cell)
    except RowError as error:
        raise error if str(error).startswith(name) else RowError(f"{name}: {error}") from None


def _check_unused(table: FileTable, columns: list[int]) -> None:
    header = table.header
    if terms := [index for index in header.matching(_SOUNDS_LIKE_A_TERM) if index in columns]:
        raise FileError(
            f"column {header.listed(terms)} seems to be a term but is not one that is read; "
            "name it as in the template, such as ucap_kw_2025, nypa_kw, cycle_day or parameter_NAME"
        )
    if named := [index for index in columns if header.names[index]]:
        table.findings.note(f"ignored columns {header.listed(named)}")


def _items(text: str) -> list[str]:
    return [item.strip() for item in re.split(r"[;|\n]", text) if item.strip()]


def _meter(text: str) -> Fields:
    return {"meter": identifier("meter", text)}


def _tou_rule(text: str) -> Fields:
    name, _, hours = " ".join(text.split()).partition(" ")
    if not _HOUR_RULE.fullmatch(hours):
        raise RowError(f"{quoted(text)} is not a rule such as `on_peak weekday 7-21`")
    return {"name": name.lower() if squashed(name).endswith("peak") else name} | _hour_rule(hours)


def _hour_rule(text: str) -> Fields:
    if not (found := _HOUR_RULE.fullmatch(" ".join(text.split()))):
        raise RowError(f"{quoted(text)} is not a rule such as `weekday 7-21`")
    days = [keyword("days", day, DAY_TYPES) for day in re.split(r"[+/ ]+", found[1])]
    rule = {"days": days, "from": int(found[2]), "to": int(found[3])}
    return rule | {"months": list(map(int, found[4].split("+")))} if found[4] else rule


def _unique(entries: list[Fields | None]) -> list[Fields | None]:
    return list({repr(entry): entry for entry in entries}.values())
