"""What the lines above a header say of the rows below it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from itertools import pairwise

from stream.formats.tables.header import ACCOUNT, METER
from stream.formats.text.cells import squashed
from stream.formats.text.shapes import CellShape, shape_of
from stream.formats.text.vocabulary import (
    OF_THE_CUSTOMER,
    OTHER,
    is_money,
    sense,
    terms,
    title_words,
    unit_in,
    zone_in,
)

_ID = r"(id|number|num|no|nbr|code|name)?"
METER_LIKE = (
    rf"{METER}|(meter|device|recorder|serial|sdp|servicedeliverypoint|esi|mpan|mprn|nmi|icp){_ID}"
)
# Where a meter is, best first. It tells two services of one account apart.
PLACES = (
    rf"(service(agreement|location)?|sa|premises?|site|location|building|facility){_ID}",
    r"(service|site|premises?)?address",
)
ZONE = r".*timezone(name|id)?|tz|utcoffset"
MULTIPLIER = r"(meter|billing)?(multiplier|constant)"

_KEYS = {
    "account": ACCOUNT,
    "meter": METER_LIKE,
    "place": PLACES[0],
    "address": PLACES[1],
    "zone": ZONE,
    "length": r"(data)?(interval|resolution|granularity)(length|size|duration|minutes)?",
    "multiplier": MULTIPLIER,
}
_PAIR = re.compile(r"[#\s]*([A-Za-z][A-Za-z #._/]*?)\s*[:=]\s*(\S.*)", re.DOTALL)
_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}|[A-Za-z]{3,9}\.? \d\d?,? \d{4}")
# `Exported 7/15/2025` and `Usage data export` speak of the file, and not of the energy.
_OF_THE_FILE = re.compile(
    r"(?<!energy )\b(export|generat|produc|creat|download|print)(ed|ion)?( on| at| date)?"
    rf"\W+({_DATE.pattern})|(?:(?<=data )|(?<=usage )|(?<=readings ))(export|generat)(ed)?\W*$",
    re.IGNORECASE,
)
_OF_UNITS = terms("unit units uom measure measured measurement values usage consumption energy in")
_A_QUANTITY = re.compile(r"\d ?[km]?wh?\b|[km]?wh?\W+\d", re.IGNORECASE)
_ABOUT_TIMES = re.compile(r"\btimes?(tamps)? (are |is )?(\w+ )?in\b", re.IGNORECASE)
_EDGE = re.compile(r"\b(?:interval|hour|period)[ -](ending|beginning)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Stated:
    accounts: tuple[str, ...] = ()
    meters: tuple[str, ...] = ()
    place: str | None = None
    unit: str | None = None
    zone: str | None = None
    length: str | None = None
    multiplier: str | None = None
    is_ending: bool | None = None
    day: str | None = None
    kind: str = ""
    """A heading such as `Received`."""
    words: frozenset[str] = frozenset()

    @property
    def whose(self) -> tuple[object, ...]:
        return self.accounts, self.meters, self.place

    def after(self, earlier: "Stated") -> "Stated":
        """A later section leaves out what has not changed. Any new words may change its kind."""
        lapsed = {"day"} | ({"meters", "place"} if self.accounts else set())
        if any(self.whose) or not self.words <= earlier.words:
            lapsed.add("kind")
        unsaid = (
            field.name for field in fields(self) if getattr(self, field.name) in (None, "", ())
        )
        kept = {name: getattr(earlier, name) for name in unsaid if name not in lapsed}
        return replace(self, **kept, words=self.words | earlier.words)

    @property
    def says_something(self) -> bool:
        return replace(self, words=frozenset()) != Stated()


def stated_in(lines: list[list[str]]) -> Stated:
    rows = [filled for cells in lines if (filled := [cell for cell in cells if cell])]
    said: dict[str, list[str]] = {name: [] for name in _KEYS}
    for key, value in _pairs(rows):
        name = _name_of(key)
        is_a_kind = name == "place" and sense(value).is_plain and not re.search(r"\d", value)
        if name and not is_a_kind and value not in said[name]:
            said[name].append(value)
    texts = [_OF_THE_FILE.sub("", " ".join(row)) for row in rows]
    zones = said["zone"] + [text for text in texts if _ABOUT_TIMES.search(text) and zone_in(text)]
    edges = {edge.lower() for text in texts for edge in _EDGE.findall(text)}
    units = set(map(_unit_stated, texts))
    days = {
        written
        for text in texts
        for written in _DATE.findall(text)
        if shape_of(written) == CellShape.DATE
    }
    return Stated(
        accounts=tuple(said["account"]),
        meters=tuple(_meters(rows) or said["meter"][:1]),
        place=next(iter(said["place"] + said["address"]), None),
        unit=_only(units - {None}),
        zone=next(iter(zones), None),
        length=next(iter(said["length"]), None),
        multiplier=next(iter(said["multiplier"]), None),
        is_ending=edges == {"ending"} if len(edges) == 1 else None,
        day=_only(set(days)),
        kind=next(filter(_is_heading, (_DATE.sub("", text) for text in texts[::-1])), ""),
        words=frozenset(word for text in texts for word in title_words(text) if word.isalpha()),
    )


def _unit_stated(text: str) -> str | None:
    """`KW Holdings` and `John W Smith` state none, and nor does a total or a price."""
    said = title_words(text)
    is_of_values = sense(text).is_plain or not _OF_UNITS.isdisjoint(said)
    if not is_of_values or OF_THE_CUSTOMER.intersection(said[:2]):
        return None
    return None if is_money(text) or _A_QUANTITY.search(text) else unit_in(text)


def _name_of(key: str) -> str | None:
    return next((name for name in _KEYS if re.fullmatch(_KEYS[name], squashed(key))), None)


def _pairs(rows: list[list[str]]) -> Iterator[tuple[str, str]]:
    """`Key: value` in a cell, `Key,value` along a line, or keys on one line and values below."""
    for row, below in pairwise([*rows, []]):
        named = [at for at, cell in enumerate(row) if _name_of(cell)]
        is_all_keys = len(row) == len(below) > 1 and not re.search(r"\d", "".join(row))
        if is_all_keys and named and re.search(r"\d", below[named[0]]):
            yield from zip(row, below, strict=True)
            continue
        yield from ((found[1], found[2]) for cell in row if (found := _PAIR.fullmatch(cell)))
        if len(row) % 2 == 0:
            pairs = zip(row[::2], row[1::2], strict=True)
            yield from (
                pair for pair in pairs if not _name_of(pair[1]) or re.search(r"\d", pair[1])
            )


def _meters(rows: list[list[str]]) -> list[str]:
    ids = (value for key, value in _pairs(rows) if re.fullmatch(METER, squashed(key)))
    return list(dict.fromkeys(ids))


def _only(found: set[str | None]) -> str | None:
    return found.pop() if len(found) == 1 else None


def _is_heading(text: str) -> bool:
    said = sense(text)
    is_a_figure = re.search(r"(?<!channel )\b\d", text.lower())
    names_a_flow = said.is_delivered or said.unbilled not in (None, OTHER)
    return said.is_plain and names_a_flow and not is_a_figure
