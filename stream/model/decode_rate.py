"""Builds a user's rate, and the series that it draws on. docs/rates.md describes the names."""

import difflib
from collections.abc import Collection, Mapping
from typing import cast, get_args

from stream.model import fields as check
from stream.model.decode_hours import hour_rules
from stream.model.determinants import registry
from stream.model.determinants.kinds import Amounts, Determinant, Spread, Sum
from stream.model.errors import EventError
from stream.model.events import (
    BUILT_IN_RATES,
    EACH_ADDER,
    NERC,
    OFF_PEAK,
    Per,
    RateEdition,
    RateLine,
    Series,
)
from stream.model.fields import Fields
from stream.model.limits import (
    MAX_FIGURE,
    MAX_FORMULA_CHARACTERS,
    MAX_FORMULA_DEPTH,
    MAX_FORMULA_OPERANDS,
    MAX_HOLIDAYS,
    MAX_NAME_CHARACTERS,
    MAX_RATE_LINES,
    MAX_RATE_NAMES,
    MAX_SERIES_DAYS,
    MAX_TIME_PERIODS,
)
from stream.model.syntax import NAME, FormulaError, Operand, Parsed

_EVERY = frozenset({"type", "name", "version", "replace"})
_RATE = _EVERY | {"effective", "tou", "holidays", "parameters", "series", "lines"}
_SERIES = _EVERY | {"start", "end", "value"}
_LINE = frozenset({"code", "formula", "per", "tou", "source"})


def rate(sent: Fields) -> RateEdition:
    name = check.identifier("name", sent.get("name"))
    try:
        if name in BUILT_IN_RATES:
            raise EventError("that name is built in; give it another")
        return _edition(name, check.given("it", sent, _RATE))
    except EventError as error:
        raise EventError(f"rate {check.shown(name)}: {error}") from None


def series(fields: Fields) -> Series:
    check.mapping("series", fields, _SERIES)
    start, end = (check.day(edge, fields.get(edge)) for edge in ("start", "end"))
    if not 0 < end - start <= MAX_SERIES_DAYS:
        raise EventError(f"end is not from 1 to {MAX_SERIES_DAYS:,} days after start")
    return Series(
        _name("name", fields.get("name")),
        start,
        end,
        check.number("value", fields.get("value"), -MAX_FIGURE, MAX_FIGURE),
        check.version(fields),
        check.replace(fields),
    )


def parameters(field: str, value: object) -> dict[str, int | None]:
    given = check.mapping(field, value)
    if len(given) > MAX_RATE_NAMES:
        raise EventError(f"{field} has over {MAX_RATE_NAMES} names")
    return {
        _name(field, name): None
        if given[name] is None
        else check.number(f"{field}.{name}", given[name], -MAX_FIGURE, MAX_FIGURE)
        for name in sorted(given)
    }


def _edition(name: str, fields: Fields) -> RateEdition:
    tou = hour_rules("tou", fields.get("tou", []))
    periods = {rule.name for rule in tou} | {OFF_PEAK} if tou else set()
    if len(periods) > MAX_TIME_PERIODS:
        raise EventError(f"tou names over {MAX_TIME_PERIODS} periods")
    defaults = parameters("parameters", fields.get("parameters", {}))
    listed = check.sequence("series", fields.get("series", []), MAX_RATE_NAMES)
    dated = tuple(sorted({_name("series", entry) for entry in listed}))
    for taken in (*defaults, *dated):
        declared = registry.DETERMINANTS.get(taken)
        if (declared and declared.is_reserved) or (taken in defaults and taken in dated):
            raise EventError(f"the name {taken} is taken; give the parameter or series another")
    own = registry.own_names(defaults, dated)
    lines: list[RateLine] = []
    for number, entry in enumerate(check.sequence("lines", fields.get("lines"), MAX_RATE_LINES), 1):
        try:
            lines.append(_line(entry, periods, own, lines))
        except (EventError, FormulaError) as error:
            code = entry.get("code") if isinstance(entry, dict) else None
            named = f" ({check.shown(code)})" if code else ""
            raise EventError(f"line {number}{named}: {error}") from None
    if not lines:
        raise EventError("it has no lines")
    return RateEdition(
        name,
        tuple(lines),
        tou,
        _holidays(fields.get("holidays", [])),
        defaults,
        dated,
        check.day("effective", fields["effective"]) if "effective" in fields else None,
        check.version(fields),
        check.replace(fields),
    )


def _holidays(value: object) -> str | tuple[int, ...]:
    if isinstance(value, str):
        return check.choice("holidays", value, (NERC,))
    days = check.sequence("holidays", value, MAX_HOLIDAYS)
    return tuple(sorted({check.day("holidays", day) for day in days}))


def _line(
    entry: object, periods: set[str], own: Mapping[str, Determinant], above: list[RateLine]
) -> RateLine:
    fields = check.given("it", entry, _LINE)
    code, text = fields.get("code"), fields.get("formula")
    if type(text) is not str:
        raise check.refusal("formula", text, "is not text; put it in quotes")
    line = RateLine(
        EACH_ADDER if code == EACH_ADDER else _name("code", code),
        text,
        cast(Per, check.choice("per", fields.get("per", "period"), get_args(Per))),
        check.identifier("tou", fields["tou"]) if "tou" in fields else None,
        check.identifier("source", fields["source"]) if "source" in fields else None,
    )
    if line.tou and (line.tou not in periods or line.per == "tou"):
        cause = "does not go with per = tou" if line.tou in periods else "is not one of the rate's"
        raise check.refusal("tou", line.tou, cause + _nearest(line.tou, periods - {line.tou}))
    is_second = any(earlier.code == EACH_ADDER for earlier in above)
    if line.code == EACH_ADDER and (line.per != "month" or is_second):
        raise EventError("a rate may have one line for each adder, with per = month")
    if len(text) > MAX_FORMULA_CHARACTERS:
        raise EventError(f"the formula is over {MAX_FORMULA_CHARACTERS} characters long")
    operands = Parsed(text, MAX_FORMULA_DEPTH).operands
    if len(operands) > MAX_FORMULA_OPERANDS:
        raise EventError(f"the formula has over {MAX_FORMULA_OPERANDS} numbers and names")
    named = {
        operand.text: registry.meaning(operand.text, line.code, own)
        for operand in operands
        if not operand.is_code
    }
    codes = {earlier.code for earlier in above}
    for operand in operands:
        if fault := _fault(operand, line, named, own, codes):
            raise EventError(f"position {operand.position}: {fault}")
    return line


def _fault(
    operand: Operand,
    line: RateLine,
    named: Mapping[str, Determinant | None],
    own: Mapping[str, Determinant],
    codes: set[str],
) -> str | None:
    text, meant = operand.text, named.get(operand.text)
    if len(text) > MAX_NAME_CHARACTERS:
        return f"a name or number is over {MAX_NAME_CHARACTERS} characters long"
    if (operand.is_code or isinstance(meant, Amounts)) and line.per == "month":
        return "a line per month cannot add up other lines"
    if operand.is_code:
        return None if text in codes else f"no line above is {text}{_nearest(text, codes)}"
    if isinstance(meant, Spread):
        others = (other for other in named.values() if other and other is not meant)
        if line.tou or any(isinstance(part, Sum) for other in others for part in other.needs()):
            return f"{text} does not go with tou, nor with another name for the line's hours"
    if meant:
        return (
            None if meant.per in (None, line.per) else f"{text} needs a line with per = {meant.per}"
        )
    if not NAME.fullmatch(text):
        return None
    if text in codes:
        return f"{text} is a line; write SUM({text})"
    known = [
        name for name in (*own, *registry.DETERMINANTS) if registry.meaning(name, line.code, own)
    ]
    return f"{text} is unknown{_nearest(text, known) or '; list it under parameters or series'}"


def _nearest(text: str, known: Collection[str]) -> str:
    near = difflib.get_close_matches(text, sorted(known), n=1)
    return f"; did you mean {near[0]}?" if near else ""


def _name(field: str, value: object) -> str:
    if type(value) is not str or len(value) > MAX_NAME_CHARACTERS or not NAME.fullmatch(value):
        cause = f"is not a name such as tag_price: up to {MAX_NAME_CHARACTERS} of a-z, 0-9 and _"
        raise check.refusal(field, value, cause)
    return value
