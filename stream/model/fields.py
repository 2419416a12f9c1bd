"""Checks of single fields. Each takes the field's name and its JSON value, or raises EventError."""

import difflib
import re
from collections.abc import Collection
from datetime import UTC, date, datetime
from functools import lru_cache
from typing import Any, TypeVar

import orjson

from stream.model import calendar
from stream.model.errors import EventError, OutOfRangeError
from stream.model.exact import MICRO, to_micro
from stream.model.limits import (
    FIRST_YEAR,
    LAST_YEAR,
    MAX_ID_CHARACTERS,
    MAX_LIST_VALUES,
    MAX_REPLACE_CHARACTERS,
    MAX_VERSION,
)

Fields = dict[str, Any]
Choice = TypeVar("Choice", str, int)

_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
FIRST_MINUTE = calendar.day_start(date(FIRST_YEAR, 1, 1).toordinal())
END_MINUTE = calendar.day_start(date(LAST_YEAR + 1, 1, 1).toordinal())


def shown(value: object) -> str:
    """A value as it was sent, cut short for a message."""
    try:
        sent = repr(value) if isinstance(value, float) else orjson.dumps(value).decode()
    except orjson.JSONEncodeError:
        sent = f"this {type(value).__name__}"
    return sent if len(sent) <= 60 else sent[:57] + "..."


def refusal(name: str, value: object, cause: str) -> EventError:
    if value is None:
        return EventError(f"{name} is missing")
    return EventError(f"{name}: {shown(value)} {cause}")


def mapping(name: str, value: object, allowed: frozenset[str] | None = None) -> Fields:
    if not isinstance(value, dict):
        raise refusal(name, value, "is not an object")
    if allowed is not None and not allowed.issuperset(value):
        unknown = next(key for key in value if key not in allowed)
        near = difflib.get_close_matches(str(unknown)[:40], sorted(allowed), n=1)
        hint = f"did you mean {near[0]}?" if near else f"known are {', '.join(sorted(allowed))}"
        raise EventError(f"{name} has an unknown field {shown(unknown)}; {hint}")
    return value


def given(name: str, value: object, allowed: frozenset[str]) -> Fields:
    """An object's fields, less those that are null."""
    return {key: entry for key, entry in mapping(name, value, allowed).items() if entry is not None}


def sequence(name: str, value: object, most: int = MAX_LIST_VALUES) -> list[Any]:
    if not isinstance(value, list):
        raise refusal(name, value, "is not a list")
    if len(value) > most:
        raise EventError(f"{name} has {len(value):,} entries, over the limit of {most:,}")
    return value


def identifier(name: str, value: object) -> str:
    if type(value) is not str:
        raise refusal(name, value, "is not text; put it in quotes")
    if len(value) > MAX_ID_CHARACTERS:
        raise refusal(name, value, f"is longer than {MAX_ID_CHARACTERS} characters")
    if not value.strip() or _UNPRINTABLE.search(value):
        raise refusal(name, value, "is blank or holds a control character")
    return value


def choice(name: str, value: object, choices: Collection[Choice]) -> Choice:
    for option in choices:
        if option == value:
            return option
    raise refusal(name, value, f"is not one of {', '.join(map(str, choices))}")


def micro(name: str, value: object) -> int:
    try:
        return to_micro(value)
    except ValueError:
        raise refusal(name, value, "is not a number") from None


def number(name: str, value: object, lowest: int, highest: int) -> int:
    """Millionths of a number from `lowest` to `highest` whole units."""
    if lowest * MICRO <= (found := micro(name, value)) <= highest * MICRO:
        return found
    outside = f"is outside the limits of {lowest:,} to {highest:,}"
    cause = "is negative" if lowest == 0 and found < 0 else outside
    raise OutOfRangeError(f"{name}: {shown(value)} {cause}")


def positive(name: str, value: object, highest: int) -> int:
    if micro := number(name, value, 0, highest):
        return micro
    raise refusal(name, value, "is not above 0")


def fraction(name: str, value: object) -> int:
    micro = number(name, value, 0, MAX_VERSION)
    if micro >= MICRO:
        raise refusal(name, value, "is not a fraction below 1; write 18% as 0.18")
    return micro


def whole(name: str, value: object, lowest: int, highest: int) -> int:
    units, rest = divmod(number(name, value, lowest, highest), MICRO)
    if rest:
        raise refusal(name, value, "is not a whole number")
    return units


def version(fields: Fields) -> int:
    value = fields.get("version")
    return 0 if value is None else whole("version", value, 0, MAX_VERSION)


def replace(fields: Fields) -> tuple[str, ...]:
    value = fields.get("replace")
    if value is None:
        return ()
    if type(value) is not str or not 0 < len(value) <= MAX_REPLACE_CHARACTERS:
        cause = f"is not a text of 1 to {MAX_REPLACE_CHARACTERS} characters, such as the time"
        raise refusal("replace", value, cause)
    return (identifier("replace", value),)


def flag(name: str, value: object) -> bool:
    if value is None or isinstance(value, bool):
        return bool(value)
    raise refusal(name, value, "is not true or false")


def day(name: str, value: object) -> int:
    try:
        when = date.fromisoformat(value) if type(value) is str and _DATE.fullmatch(value) else None
    except ValueError:
        when = None
    if when is None:
        raise refusal(name, value, "is not a date such as 2025-07-01")
    if not FIRST_YEAR <= when.year <= LAST_YEAR:
        raise refusal(name, value, f"is outside the years {FIRST_YEAR} to {LAST_YEAR}")
    return when.toordinal()


def month(name: str, value: object) -> int:
    try:
        return calendar.month_of(day(name, f"{value}-01" if type(value) is str else None))
    except EventError:
        raise refusal(name, value, "is not a month such as 2025-07") from None


def minute(name: str, value: object, grid_minutes: int) -> int:
    """A timestamp that lies on a grid."""
    if type(value) is not str or len(value) > 40:
        raise refusal(name, value, "is not a timestamp such as 2025-07-01T00:00:00-04:00")
    try:
        parsed = parse_minute(value)
    except EventError as error:
        raise refusal(name, value, str(error)) from None
    if parsed is None or parsed % grid_minutes:
        raise refusal(name, value, f"is off the {grid_minutes}-minute grid")
    return parsed


def date_or_time(name: str, value: object, grid_minutes: int = 60) -> int:
    if type(value) is str and _DATE.fullmatch(value):
        return calendar.day_start(day(name, value))
    return minute(name, value, grid_minutes)


@lru_cache(maxsize=1 << 16)
def parse_minute(stamp: str) -> int | None:
    """None if it has seconds, and so lies on no grid."""
    try:
        when = datetime.fromisoformat(stamp)
    except ValueError:
        raise EventError("is not a possible time such as 2025-07-01T00:00:00-04:00") from None
    if when.tzinfo is None:
        raise EventError("has no UTC offset, such as -04:00 or Z")
    elapsed = when - datetime(1970, 1, 1, tzinfo=UTC)
    minutes = elapsed.days * 1440 + elapsed.seconds // 60
    if not FIRST_MINUTE <= minutes < END_MINUTE:
        raise EventError(f"is outside the years {FIRST_YEAR} to {LAST_YEAR}")
    return None if elapsed.seconds % 60 or elapsed.microseconds else minutes
