"""Streams chosen elements out of XML of any size. Namespaces are ignored, and entities refused."""

import codecs
import re
from collections.abc import Iterator, Mapping
from typing import NoReturn
from xml.parsers import expat

from stream.formats.findings import FileError
from stream.formats.sources import Source
from stream.formats.text.encoding import head_bytes, open_text

MAX_DEPTH = 100
MAX_TOKEN_BYTES = 8 << 20
MAX_TEXT_PIECES = 100
_CHUNK_CHARACTERS = 1 << 16

# An element's name and line, and the texts found at each wanted path below it.
XmlRecord = tuple[str, int, dict[str, str]]

_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([A-Za-z0-9._-]+)""")


class _XmlPlace:
    """A position in the document, with what was worked out about its children."""

    __slots__ = ("attributes", "children", "is_record", "path", "record", "wanted")

    def __init__(self, record: str, path: str, wanted: Mapping[str, frozenset[str]]) -> None:
        paths = wanted.get(record, frozenset())
        self.record, self.path = record, path
        self.is_record = bool(record) and not path
        self.wanted = path in paths
        self.attributes = [
            wanted_path
            for wanted_path in paths
            if "@" in wanted_path and wanted_path.startswith(f"{path}@")
        ]
        self.children: dict[str, _XmlPlace] = {}


def records(source: Source, wanted: Mapping[str, frozenset[str]]) -> Iterator[XmlRecord]:
    """Each element named in `wanted`, as it ends.

    Paths such as `timePeriod/start` or `ReadingType@ref` are relative to it. Texts that repeat
    are joined by newlines. A record inside another is not part of the outer one.
    """
    parser = expat.ParserCreate()
    parser.buffer_text = True
    nowhere = _XmlPlace("", "", {})
    places, pieces = [nowhere], list[str]()
    opened: list[XmlRecord] = []
    ended: list[XmlRecord] = []

    def child(parent: _XmlPlace, tag: str) -> _XmlPlace:
        name = tag.rpartition(":")[2]
        path = f"{parent.path}/{name}".lstrip("/")
        if any(wanted_path.startswith(path) for wanted_path in wanted.get(parent.record, ())):
            place = _XmlPlace(parent.record, path, wanted)
        else:
            place = _XmlPlace(name, "", wanted) if name in wanted else nowhere
        if len(parent.children) < 1000:
            parent.children[tag] = place
        return place

    def keep(path: str, text: str) -> None:
        found = opened[-1][2]
        found[path] = f"{found[path][-2000:]}\n{text}" if path in found else text

    def start(tag: str, attributes: dict[str, str]) -> None:
        place = places[-1].children.get(tag) or child(places[-1], tag)
        places.append(place)
        if place.is_record:
            opened.append((place.record, parser.CurrentLineNumber, {}))
        elif place.wanted:
            pieces.clear()
            parser.CharacterDataHandler = pieces.append
        for path in place.attributes:
            keep(path, attributes.get(path.rpartition("@")[2], "").strip())

    def end(_: str) -> None:
        place = places.pop()
        if place.wanted:
            parser.CharacterDataHandler = None
            keep(place.path, "".join(pieces).strip())
        elif place.is_record:
            ended.append(opened.pop())

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.StartDoctypeDeclHandler = _refuse_doctype
    for fed_bytes in _feed(parser, source):
        too_long = fed_bytes - parser.CurrentByteIndex > MAX_TOKEN_BYTES
        if too_long or len(places) > MAX_DEPTH or len(pieces) > MAX_TEXT_PIECES:
            raise FileError(f"line {parser.CurrentLineNumber}: an element is too long or too deep")
        yield from ended
        ended.clear()


def _feed(parser: "expat.XMLParserType", source: Source) -> Iterator[int]:
    declared = _DECLARED.match(head_bytes(source))
    try:
        encoding = codecs.lookup(declared[1].decode() if declared else "utf-8").name
        # A declaration that could be read as ASCII is not in UTF-16, whatever it says.
        file = open_text(source, "utf-8" if encoding.startswith("utf") else encoding)
    except LookupError:
        raise FileError("the XML declares an unknown encoding") from None
    with file:
        file.reconfigure(errors="replace")
        text, fed_bytes = file.read(_CHUNK_CHARACTERS).lstrip(), 0
        try:
            while text:
                parser.Parse(text, False)
                fed_bytes += len(text)
                yield fed_bytes
                text = file.read(_CHUNK_CHARACTERS)
            parser.Parse("", True)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            cut = "" if text else ", so it is cut short"
            raise FileError(f"line {error.lineno}: not well-formed XML ({cause}){cut}") from None
        yield fed_bytes


def _refuse_doctype(*_: object) -> NoReturn:
    raise FileError("the XML has a DOCTYPE, which can declare entities; they are refused")
