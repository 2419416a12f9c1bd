"""What a row's other cells say about its values: their unit, direction, kind and standing."""

import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from operator import itemgetter
from typing import NamedTuple

from stream.formats.findings import FileError, RowError, listed, quoted, typed
from stream.formats.options import UNIT_CHOICES
from stream.formats.tables.header import FileColumn, TableHeader
from stream.formats.tables.stated import MULTIPLIER, Stated
from stream.formats.tables.table import FileTable
from stream.formats.tables.times import read_version
from stream.formats.text.cells import squashed
from stream.formats.text.shapes import CellShape
from stream.formats.text.vocabulary import (
    ENERGY,
    EXPORT,
    NET,
    OF_THE_CUSTOMER,
    OTHER,
    REGISTER,
    UNITS,
    is_money,
    sense,
    terms,
    unit_in,
)

UNIT, DIRECTION, KIND = "unit", "direction", "kind of value"
ESTIMATED, ACTUAL, QUALITY, NOTES = "whether estimated", "whether actual", "quality", "notes"
VERSION, MULTIPLIED_BY, CHANNEL = "version", "multiplier", "channel"
OTHER_CHANNELS = "values of other channels"

_TITLES = {
    UNIT: r"(usage|consumption|energy|value|read(ing)?)?(units?|uom|unitofmeasure(ment)?)(code)?",
    DIRECTION: r".*direction.*|(energy|power)?flow(type|code)?",
    ESTIMATED: r"(is|read(ing)?)?est(imate|imated|imation)?(flag|indicator|ind|read(ing)?)?",
    ACTUAL: r"(is)?actual(read(ing)?|flag)?",
    QUALITY: r".*quality.*|(read(ing)?|data|interval|vee)?(status|flag)(code|flag)?"
    r"|.*(estimated?(or)?actual|actual(or)?estimate).*",
    KIND: r"(service|commodity|fuel|channel|read(ing)?|usage|measurement|data|energy)?(type)?",
    NOTES: r"notes?|comments?|remarks?|events.*",
    VERSION: "version",
    MULTIPLIED_BY: MULTIPLIER,
}
_NUMBERED = (DIRECTION, ESTIMATED, QUALITY, VERSION, MULTIPLIED_BY)
_DELIVERED_CODES, _EXPORT_CODES = terms("d in i 1"), terms("r out 19")
_TRUE = terms("true t yes y 1 10 e est estimated estimate x")
_FALSE = terms("false f no n 0 00 a act actual") | {""}
_SOUND = _FALSE - {"n", "f"} | terms("valid validated good ok raw verified measured metered normal")
_VOID = terms("missing invalid bad error nodata failed")
_PROJECTED = terms("projected forecast forecasted predicted")
# With more, it lists things such as appliances, of which one may be `Solar`.
_MOST_UNKNOWN_FLOWS = 2
_MOST_KEPT = 20_000


class Meaning(NamedTuple):
    """What a row's values are. `unbilled` says why they are skipped, if they are."""

    kind: str = ENERGY
    multiplier: str = "1"
    is_net: bool = False
    factor: Decimal | None = None
    unit: str = ""
    rank: int = 0
    unbilled: str | None = None


def key_of(columns: Iterable[FileColumn]) -> Callable[[list[str]], object]:
    indexes = [column.index for column in columns]
    return itemgetter(*indexes) if indexes else type


def titled_role(column: FileColumn) -> str | None:
    roles = (role for role, title in _TITLES.items() if column.name and column.is_titled(title))
    role = next(roles, None)
    if role == KIND and (_is_actual_or_estimated(column) or column.distinct == ["E"]):
        return QUALITY if "read" in column.name or column.distinct != ["E"] else KIND
    names_both_ways = column.sense.unbilled == NET and "net" not in column.words
    if names_both_ways and not column.sense.unit and len(column.distinct) <= 2:
        return (
            DIRECTION
            if column.shape != CellShape.NUMBER or {*column.distinct} <= {*"012"}
            else None
        )
    if column.shape == CellShape.NUMBER:
        is_a_switch = set(column.distinct) <= {"0", "1", "0.0", "1.0"}
        return role if role in _NUMBERED and (role != ESTIMATED or is_a_switch) else None
    return role


def channels_named(text: str, column: FileColumn) -> list[str]:
    """One, or several joined by +. A channel may itself be called `A+`."""
    parts = [] if text in column.distinct else re.split(r"(?<=.)\+(?=[^+])", text)
    return [text, *map(str.strip, parts)]


def _is_actual_or_estimated(column: FileColumn) -> bool:
    return {squashed(cell) for cell in column.distinct} - {"e"} == {"a"}


def shown_role(column: FileColumn) -> str | None:
    """That which its cells alone give a column."""
    if column.shape != CellShape.TEXT or column.words & OF_THE_CUSTOMER:
        return None
    if _is_actual_or_estimated(column):
        return QUALITY
    said = [
        meaning
        for meaning in map(sense, column.distinct[:50])
        if meaning.is_plain and meaning.says_something
    ]
    if any(meaning.unit for meaning in said):
        return UNIT
    names_a_flow = any(
        meaning.is_delivered or meaning.unbilled in (EXPORT, NET) for meaning in said
    )
    if names_a_flow and len(column.distinct) - len(said) <= _MOST_UNKNOWN_FLOWS:
        return DIRECTION
    return QUALITY if any(meaning.is_estimate for meaning in said) else None


class Labels:
    """`title` is that of the values, and `spare` the columns that have no role yet."""

    def __init__(
        self,
        table: FileTable,
        header: TableHeader,
        stated: Stated,
        title: str,
        spare: list[FileColumn],
    ) -> None:
        self._table, self._header, self._stated, self._title = table, header, stated, title
        self._options = options = table.options
        self._titled = {column: role for column in spare if (role := titled_role(column))}
        for role, text in (
            (DIRECTION, options.direction_column),
            (QUALITY, options.quality_column),
        ):
            self._titled |= dict.fromkeys(header.named(text), role)
        channel, _, chosen = map(str.strip, (options.channel or "").partition("="))
        self._chosen: list[str] = []
        for column in header.named(channel)[:1]:
            self._titled[column], self._chosen = CHANNEL, channels_named(chosen, column)
        texts = [
            column
            for column in spare
            if column.shape != CellShape.NUMBER and column not in self._titled
        ]
        self.roles = {
            column: role for column in texts if (role := shown_role(column))
        } | self._titled
        self._drop_others_units()
        # One with a new value in most rows names nothing, and would defeat the cache.
        self._watched = [
            column for column in texts if len(column.distinct) <= max(50, len(column.cells) // 2)
        ]
        self._watched = [column for column in self._watched if column not in self._foreign]
        self.passed_over = [column for column in texts if column not in self.roles]
        self._seen = {column: set(column.distinct[:3]) for column in self.passed_over}
        self.key = key_of({*self._watched, *self.roles})
        self.known: dict[object, Meaning] = {}
        """By `key`, for those who read many rows."""
        option = {DIRECTION: "direction_column", QUALITY: "quality_column"}
        for column, role in self.roles.items():
            is_settled = role == QUALITY or column in self._titled
            table.assign(role, column, option=option.get(role, "") if is_settled else "")
        if CHANNEL not in self.roles.values():
            self._check_directions()

    def begin(self, stated: Stated) -> None:
        if (stated.kind, stated.unit) != (self._stated.kind, self._stated.unit):
            self.known.clear()
        self._stated = stated

    def meaning(self, cells: list[str]) -> Meaning:
        key = self.key(cells)
        if (known := self.known.get(key)) is None:
            if len(self.known) >= _MOST_KEPT:
                self.known.clear()
            known = self.known[key] = self._work_out(cells)
        return known

    def note_what_varies(self) -> None:
        for column, seen in self._seen.items():
            if len(seen) > 1:
                self._table.findings.note(
                    f"passed over column {quoted(column.title)}, "
                    f"whose values vary ({listed(sorted(seen), 2)})"
                )

    def _drop_others_units(self) -> None:
        """`Demand Unit` is not about `Usage`."""
        units = [column for column, role in self.roles.items() if role == UNIT]
        own = [
            column
            for column in units
            if column.index and self._header.titles[column.index - 1] == self._title
        ]
        stated = {unit_in(column.cells[0]) for column in units if column.cells}
        if len(stated - {None}) > 1 and not own and not unit_in(self._title):
            titles = listed([column.title for column in units])
            raise FileError(f"columns {titles} give different units; remove those of other values")
        is_of_another = (
            column for column in units if column not in self._titled and column not in own
        )
        self._foreign = set(is_of_another if own or unit_in(self._title) else ())
        self._foreign = {
            column for column in self._foreign if "unit" in column.words or "uom" in column.words
        }
        self._foreign |= {
            column for column in units if len(stated - {None}) > 1 and column not in own
        }
        for column in self._foreign:
            del self.roles[column]

    def _check_directions(self) -> None:
        for column in (column for column, role in self.roles.items() if role == DIRECTION):
            unclear = [cell for cell in column.cells if _is_unclear_direction(cell)]
            if 4 * len(unclear) > len(column.cells):
                raise FileError(self._unclear(column, column.distinct))

    def _unclear(self, column: FileColumn, cells: list[str]) -> str:
        example = typed(f"{self._header.naming(column)}={cells[0]}")
        return (
            f"column {quoted(column.title)} has {listed(cells, 4)}, so the direction is unclear; "
            f"name the delivered one, as in --channel {example}"
        )

    def _work_out(self, cells: list[str]) -> Meaning:
        by_role: dict[str, list[str]] = {role: [] for role in (*_TITLES, CHANNEL)}
        for column, role in self.roles.items():
            by_role[role].append(cells[column.index])
        if any(cell not in self._chosen for cell in by_role[CHANNEL]):
            return Meaning(unbilled=OTHER_CHANNELS)
        described = self._described(cells)
        said = list(map(sense, described))
        kinds = [meaning.unbilled for meaning in said if meaning.unbilled]
        kinds += [OTHER for cell in by_role[UNIT] if is_money(cell)]
        kinds += self._directions(cells)
        is_net = NET in kinds or sense(self._title).unbilled == NET
        if unbilled := next((kind for kind in kinds if kind != NET or not self._options.net), None):
            return Meaning(unbilled=unbilled)
        codes = set(map(squashed, by_role[QUALITY]))
        if codes & _VOID:
            return Meaning(unbilled="values marked missing or invalid")
        if _PROJECTED & {*codes, *map(squashed, by_role[KIND])}:
            return Meaning(unbilled="projected values")
        unit = self._unit(
            [meaning.unit for meaning in said if meaning.unit] or by_role[CHANNEL], by_role[UNIT]
        )
        kind, factor = UNITS[unit]
        rank = read_version(self._table, "".join(by_role[VERSION][:1]))
        rank += self._is_estimate(by_role, described)
        numbers = self._table.numbers
        given = by_role[MULTIPLIED_BY] or [re.sub("^[xX]", "", self._stated.multiplier or "")]
        multiplier = Decimal(numbers.decimal(given[0]) or 1)
        is_register = any(meaning.is_register for meaning in (*said, sense(self._title)))
        if (
            kind == ENERGY
            and self._options.cumulative is not False
            and (is_register or self._options.cumulative)
        ):
            if is_net:
                return Meaning(unbilled="net registers")
            return Meaning(
                REGISTER, format((multiplier * factor).normalize(), "f"), unit=unit, rank=rank
            )
        if multiplier != 1:
            self._table.findings.note("took the values as already multiplied by `multiplier`")
        return Meaning(kind, "1", is_net, None if factor == 1 else factor, unit, rank)

    def _described(self, cells: list[str]) -> list[str]:
        """The texts that speak of the value. A column's first such cell may come at any time."""
        described = [self._stated.kind] if self._stated.kind else []
        for column in {**dict.fromkeys(self._watched), **self.roles}:
            cell, role = cells[column.index], self.roles.get(column)
            if column in self._titled:
                is_a_stray_w = sense(cell).unit == "w" and not sense(cell).is_plain
                described += [cell] if role in (UNIT, DIRECTION, KIND) and not is_a_stray_w else []
            elif role or _speaks_of_values(column, cell):
                described += [cell] if sense(cell).is_plain else []
            elif cell and len(self._seen[column]) < 3:
                self._seen[column].add(cell)
        return described

    def _directions(self, cells: list[str]) -> list[str]:
        kinds = []
        for column, role in self.roles.items():
            if role == DIRECTION and (cell := cells[column.index]):
                if _is_unclear_direction(cell):
                    raise RowError(self._unclear(column, [cell]))
                kinds.append(_direction_of(cell))
        return [kind for kind in kinds if kind and kind != ENERGY]

    def _unit(self, said: list[str], unit_cells: list[str]) -> str:
        flagged = (self._options.unit or "").lower()
        stated = next(filter(None, map(unit_in, said)), None)
        if (
            not stated
            and any(unit_cells)
            and any(self._titled.get(column) == UNIT for column in self.roles)
        ):
            raise RowError(f"unit {quoted(max(unit_cells))} is not {UNIT_CHOICES}")
        stated = stated or unit_in(self._title) or self._stated.unit
        if not (stated or flagged) and unit_cells:
            raise RowError("the unit is missing; fill it in, or give --unit")
        if not (stated or flagged):
            raise FileError(f"{quoted(self._title)} has no unit; give --unit {UNIT_CHOICES}")
        if stated and flagged and stated != flagged:
            self._table.findings.note("the file gives its own unit, so --unit is not applied")
        return stated or flagged

    def _is_estimate(self, by_role: dict[str, list[str]], described: list[str]) -> bool:
        if any(map(_is_true, by_role[ESTIMATED])):
            return True
        if any(squashed(cell) in ("false", "no", "n", "e") for cell in by_role[ACTUAL]):
            return True
        if "e" in map(squashed, by_role[QUALITY]):
            return True
        for cell in by_role[QUALITY]:
            if squashed(cell) not in _SOUND and not sense(cell).is_estimate:
                self._table.findings.note(f"took quality {quoted(cell)} as actual")
        texts = described + by_role[QUALITY] + by_role[NOTES] + by_role[ACTUAL]
        return any(sense(text).is_estimate for text in texts)


def _speaks_of_values(column: FileColumn, cell: str) -> bool:
    said = sense(cell)
    is_telling = said.says_something and said.unbilled != OTHER
    return said.is_plain and is_telling and not column.words & OF_THE_CUSTOMER


def _direction_of(cell: str) -> str | None:
    """ENERGY where it is delivered, or else why it is not billed. None if that is unclear."""
    said, code = sense(cell), squashed(cell)
    if said.unbilled or code in _EXPORT_CODES:
        return said.unbilled or EXPORT
    return ENERGY if said.is_delivered or code in _DELIVERED_CODES else None


def _is_unclear_direction(cell: str) -> bool:
    return bool(cell) and not _direction_of(cell) and (cell.isdecimal() or not sense(cell).is_plain)


def _is_true(cell: str) -> bool:
    word = squashed(cell)
    if word not in _TRUE and word not in _FALSE:
        raise RowError(f"estimated: {quoted(cell)} is not true or false")
    return word in _TRUE
