"""Our own events: JSON Lines, which pass through unparsed, or a JSON array or indented objects."""

import codecs
import json
import re
from collections.abc import Iterator

import orjson

from stream.formats.findings import FileError, Findings
from stream.formats.options import ReadOptions
from stream.formats.sources import CHUNK_BYTES, Source
from stream.formats.text.encoding import encoding_of, head_bytes, open_text
from stream.model.limits import MAX_MESSAGE_BYTES

EventBatch = list[tuple[str, bytes]]

_BETWEEN_EVENTS = re.compile(r"[\s,\[\]]*")
_LINE_BREAK = re.compile(r"\s*\n\s*")
_WHOLE_OBJECT = re.compile(r"^\{.*\}[ \t\r]*$", re.MULTILINE)
_TOO_LONG = f"the line is over the limit of {MAX_MESSAGE_BYTES:,} bytes"


def is_document(head: str) -> bool:
    """An array, or objects that span lines."""
    text = head.lstrip()
    if re.match(r'\[\s*[\[\]{"0-9]', text):
        first, _, rest = text.partition("\n")
        return not (first.rstrip().endswith("]") and rest.lstrip().startswith("{"))
    return bool(re.match(r'\{.*\r?\n\s*"', text)) and not _WHOLE_OBJECT.search(text)


def is_lines(head: str) -> bool:
    return head.lstrip().startswith("{") or any(
        line.startswith('{"') for line in head.splitlines()[:5]
    )


def read_lines(source: Source, options: ReadOptions, findings: Findings) -> Iterator[EventBatch]:
    prefix, count = f"{source.name}:", 0
    for lines in _whole_lines(source, options):
        if lines is None:
            count += 1
            findings.reject(count, _TOO_LONG)
            continue
        batch = [
            (f"{prefix}{number}", line)
            for number, line in enumerate(lines, count + 1)
            if line and not line.isspace()
        ]
        count += len(lines)
        if options.account is not None:
            batch = [(origin, _named(line, options.account)) for origin, line in batch]
        yield batch


def read_document(source: Source, options: ReadOptions) -> Iterator[tuple[int, bytes]]:
    decoder = json.JSONDecoder()
    text, position, line, open_arrays = "", 0, 1, 0
    with open_text(source, options.encoding) as file:
        while True:
            if len(text) - position <= MAX_MESSAGE_BYTES and (more := file.read(2 * CHUNK_BYTES)):
                text, position = text[position:] + more, 0
            if position == len(text):
                break
            if (between := _BETWEEN_EVENTS.match(text, position)) and between[0]:
                open_arrays += between[0].count("[") - between[0].count("]")
                line, position = line + between[0].count("\n"), between.end()
                continue
            try:
                _, end = decoder.raw_decode(text, position)
            except json.JSONDecodeError as error:
                line += text.count("\n", position, error.pos)
                raise FileError(f"line {line}: not JSON: {error.msg}") from None
            except (RecursionError, ValueError):
                raise FileError(f"line {line}: the JSON is too deep or too long") from None
            payload = _LINE_BREAK.sub(" ", text[position:end]).encode(errors="surrogateescape")
            yield line, payload if options.account is None else _named(payload, options.account)
            line, position = line + text.count("\n", position, end), end
    if open_arrays:
        raise FileError("the JSON array does not end, so the file is cut short")


def _whole_lines(source: Source, options: ReadOptions) -> Iterator[list[bytes] | None]:
    """Lists of lines, with None in place of a line too long to keep."""
    rest, overlong = b"", False
    for chunk in _utf8_chunks(source, options):
        text = rest + chunk
        # A final CR stays behind, since its LF may start the next chunk.
        cut = max(text.rfind(b"\n"), text.rfind(b"\r", 0, -1)) + 1
        lines, rest = text[:cut].splitlines(), text[cut:]
        if overlong and lines:
            overlong = False
            del lines[0]
        yield lines
        if len(rest) > MAX_MESSAGE_BYTES + 1:
            if not overlong:
                yield None
            rest, overlong = b"", True
    if not overlong:
        yield rest.splitlines()


def _utf8_chunks(source: Source, options: ReadOptions) -> Iterator[bytes]:
    if encoding_of(head_bytes(source), options.encoding) in ("utf-8", "utf-8-sig"):
        with source.open() as file:
            yield file.read(CHUNK_BYTES).removeprefix(codecs.BOM_UTF8)
            while chunk := file.read(CHUNK_BYTES):
                yield chunk
    else:
        with open_text(source, options.encoding) as text_file:
            while text := text_file.read(CHUNK_BYTES):
                yield text.encode(errors="surrogateescape")


def _named(payload: bytes, account: str) -> bytes:
    """Give --account to a meter event that names no one."""
    nameless = b'"account"' not in payload and b'"meter"' not in payload
    if nameless and (b'"kwh"' in payload or b'"reads"' in payload):
        return payload.replace(b"{", b'{"account":%b,' % orjson.dumps(account), 1)
    return payload
