"""A rate as a TOML file. Its keys are those of the `rate` event."""

import re
import tomllib
from collections.abc import Iterator
from datetime import date, time
from typing import Any

from stream.formats.findings import Fields, FileError
from stream.formats.options import ReadOptions
from stream.formats.sources import Source
from stream.formats.text.encoding import open_text
from stream.model.decode import build_event
from stream.model.errors import EventError
from stream.model.limits import MAX_MESSAGE_BYTES

_SIGN = re.compile(r"^[ \t]*(\[\[ *lines *\]\]|(lines|formula) *=)", re.MULTILINE)
_LINE_HEADING = re.compile(r"[ \t]*\[\[ *lines *\]\]")
# TOML has no null.
_NO_DEFAULT = ("required", "")


def is_rate(head: str) -> bool:
    return bool(_SIGN.search(head))


def read_rate(source: Source, options: ReadOptions) -> Iterator[tuple[int, Fields]]:
    with open_text(source, options.encoding) as file:
        text = file.read(MAX_MESSAGE_BYTES + 1)
    yield 1, rate_event(text)


def rate_event(text: str) -> Fields:
    """Raises FileError, with the place of the fault."""
    if len(text) > MAX_MESSAGE_BYTES:
        raise FileError("it is too long to be a rate")
    try:
        event = {"type": "rate"} | _plain(tomllib.loads(text, parse_float=_exact))
    except (ValueError, RecursionError) as error:
        hint = "; use straight quotes" if re.search("= *[\u2018-\u201f]", text) else ""
        raise FileError(f"not TOML: {error}{hint}") from None
    if isinstance(given := event.get("parameters"), dict):
        event["parameters"] = {
            name: None if default in _NO_DEFAULT else default for name, default in given.items()
        }
    try:
        build_event(event, "prices")
    except EventError as error:
        raise FileError(f"{error}{_place(text, str(error))}") from None
    return dict(event)


def _exact(number: str) -> str:
    return number.replace("_", "")


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return list(map(_plain, value))
    return value.isoformat() if isinstance(value, date | time) else value


def _place(text: str, cause: str) -> str:
    headings = [at for at, line in enumerate(text.split("\n"), 1) if _LINE_HEADING.match(line)]
    found = re.search(r'": line (\d+)', cause)
    if found and int(found[1]) <= len(headings):
        return f" (see line {headings[int(found[1]) - 1]} of the file)"
    return ""
