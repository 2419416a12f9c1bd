"""Bytes to text, in one place."""

import codecs
import io
from collections.abc import Iterator
from functools import partial

from stream.formats.findings import FileError
from stream.formats.sources import Source

MAX_LINE_CHARACTERS = 4 << 20
HEAD_BYTES = 1 << 16

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def head_bytes(source: Source) -> bytes:
    with source.path.open("rb") as file:
        return file.read(HEAD_BYTES)


def encoding_of(head: bytes, given: str | None) -> str:
    """What the file marks, else what the user gave, else UTF-8."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if len(head) >= 4 and not any(head[1:4:2]) and all(head[0:4:2]):
        return "utf-16-le"
    if len(head) >= 4 and not any(head[0:4:2]) and all(head[1:4:2]):
        return "utf-16-be"
    return given or "utf-8"


def open_text(source: Source, given: str | None) -> io.TextIOWrapper:
    """Bytes that are not text become surrogates, which are caught if they fall in an id."""
    encoding = encoding_of(head_bytes(source), given)
    return io.TextIOWrapper(source.open(), encoding, errors="surrogateescape")


def lines_of(file: io.TextIOWrapper) -> Iterator[str]:
    for line in iter(partial(file.readline, MAX_LINE_CHARACTERS), ""):
        if len(line) == MAX_LINE_CHARACTERS:
            raise FileError(f"a line is over {MAX_LINE_CHARACTERS:,} characters long")
        yield line
