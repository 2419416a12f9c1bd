"""What the user says about files that do not say it themselves."""

import codecs
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo
from functools import lru_cache
from importlib.resources import files
from typing import Any
from zoneinfo import ZoneInfo

from stream.model import fields as check
from stream.model.calendar import NEW_YORK

UNITS = ("kWh", "Wh", "MWh", "kW", "W", "MW")
UNIT_CHOICES = f"{', '.join(UNITS[:-1])} or {UNITS[-1]}"
COLUMN_OPTIONS = (
    *("column", "date_column", "time_column", "end_column"),
    *("id_column", "account_column", "direction_column", "quality_column"),
)

_OFFSET = re.compile(r"(?:UTC|GMT)?([+-])([01]?[0-9])(?::?([0-5][0-9]))?")
_ZONE_NAME = re.compile(r"[A-Za-z_]+(?:/[A-Za-z_-]+){1,2}")
_FIXED_HOURS = {
    f"{region}{season}T": hours + (season == "D")
    for region, hours in (("E", -5), ("C", -6), ("M", -7), ("P", -8))
    for season in "SD"
}


@dataclass(frozen=True)
class ReadOptions:
    """Each field is the flag of that name. None leaves the matter to the file."""

    account: str | None = None
    timezone: tzinfo | None = None
    interval_ending: bool | None = None
    unit: str | None = None
    minutes: int | None = None
    column: str | None = None
    day_first: bool | None = None
    decimal_comma: bool | None = None
    encoding: str | None = None
    reserve: str | None = None
    demand_curve_reserve: str | None = None
    date_column: str | None = None
    time_column: str | None = None
    end_column: str | None = None
    id_column: str | None = None
    account_column: str | None = None
    direction_column: str | None = None
    quality_column: str | None = None
    channel: str | None = None
    cumulative: bool | None = None
    net: bool | None = None
    by_meter: bool | None = None
    day_ahead: bool | None = None

    def channel_of(self, *titles: str) -> str | None:
        """The value that --channel chooses, if it is about one of these."""
        title, _, value = (self.channel or "").partition("=")
        return value.strip() if title.strip().lower() in map(str.lower, titles) else None


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def parse_options(texts: Mapping[str, object]) -> ReadOptions:
    """Options from flags or a query string. Raises ValueError, naming the one at fault."""
    parsed: dict[str, Any] = {}
    for name, text in texts.items():
        try:
            if text is not None:
                parsed[name] = _PARSERS[name](str(text))
        except (ValueError, LookupError) as error:
            cause = error if name in _PARSERS else f"unknown; known are {', '.join(_PARSERS)}"
            raise ValueError(f"{name}: {cause}") from None
    return ReadOptions(**parsed)


@lru_cache(maxsize=64)
def parse_zone(name: str) -> tzinfo:
    """A zone such as America/New_York, UTC, EST or -05:00. Raises ValueError."""
    upper = name.upper()
    if upper in ("UTC", "GMT", "Z"):
        return UTC
    if upper in ("AMERICA/NEW_YORK", "US/EASTERN", "ET", "EPT", "EASTERN"):
        return NEW_YORK
    if upper in _FIXED_HOURS:
        return timezone(timedelta(hours=_FIXED_HOURS[upper]), upper)
    if offset := _OFFSET.fullmatch(upper):
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-size if offset[1] == "-" else size)
    # From the tzdata package, so that the host's zone files never matter.
    if _ZONE_NAME.fullmatch(name) and (entry := files("tzdata.zoneinfo").joinpath(name)).is_file():
        with entry.open("rb") as file:
            return ZoneInfo.from_file(file, key=name)
    raise ValueError(f"{name!r} is not a time zone such as America/New_York, UTC or -05:00")


def _one_of(*choices: str) -> Callable[[str], str]:
    def parse(text: str) -> str:
        for choice in choices:
            if choice.lower() == text.lower():
                return choice
        raise ValueError(f"{text!r} is not one of {', '.join(choices)}")

    return parse


def parse_flag(text: str) -> bool:
    return _one_of("true", "false", "1", "0")(text or "true") in ("true", "1")


def _encoding(text: str) -> str:
    "".encode(text)  # Raises for a name that is unknown, or is no text encoding.
    return codecs.lookup(text).name


def _channel(text: str) -> str:
    if "=" not in text[1:]:
        raise ValueError(f"{text!r} is not a column and one of its values, as in Channel=1")
    return text


def _fraction(text: str) -> str:
    check.fraction("the value", text)
    return text


_PARSERS: dict[str, Callable[[str], object]] = {
    "account": lambda text: check.identifier("the id", text),
    "timezone": parse_zone,
    "interval_ending": parse_flag,
    "unit": _one_of(*UNITS),
    "minutes": lambda text: int(_one_of("5", "15", "30", "60")(text)),
    **dict.fromkeys(COLUMN_OPTIONS, str),
    "channel": _channel,
    **dict.fromkeys(("cumulative", "net", "by_meter", "day_ahead"), parse_flag),
    "day_first": parse_flag,
    "decimal_comma": parse_flag,
    "encoding": _encoding,
    "reserve": _fraction,
    "demand_curve_reserve": _fraction,
}
