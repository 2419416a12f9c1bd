"""The entries of a Green Button feed. They come in any order, and only their links relate them."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field

from stream.formats.findings import FileError, RowError
from stream.formats.text.cells import identifier

_SHORTEST_UNIQUE_ID = 4
_USAGE_POINT = re.compile(r"(?:([^/]+)/)?UsagePoint/([^/]+)", re.IGNORECASE)


@dataclass(eq=False)
class AtomEntry:
    own: str = ""
    up: str = ""
    related: list[str] = field(default_factory=list)
    kind: str = ""
    fields: dict[str, str] = field(default_factory=dict)
    line: int = 0

    @property
    def collection(self) -> str:
        return self.up or self.own.rpartition("/")[0]

    def link(self, relation: str, href: str) -> None:
        # Feeds mix full addresses with relative ones.
        path = href.partition("?")[0].rpartition("/resource/")[2].strip("/")
        if relation == "self":
            self.own = path
        elif relation == "up":
            self.up = path
        elif relation == "related":
            self.related.append(path)


class AtomFeed:
    """The entries that describe readings, indexed by the links that lead to them."""

    def __init__(self) -> None:
        self.entries: defaultdict[str, list[AtomEntry]] = defaultdict(list)
        self._by_link: dict[tuple[str, str], AtomEntry] = {}

    def add(self, entry: AtomEntry) -> None:
        self.entries[entry.kind].append(entry)
        child = {"UsagePoint": "MeterReading", "MeterReading": "IntervalBlock"}.get(entry.kind)
        links = [link for link in entry.related if child and link.endswith(child)]
        for link in filter(None, (entry.own, f"{entry.own}/{child}", *links)):
            self._by_link[entry.kind, link] = entry
        for link in entry.related if entry.kind == "ReadingType" else ():
            self._by_link.setdefault((entry.kind, link), entry)
        for link in entry.related if child else ():
            self._by_link.setdefault((entry.kind, link), entry)

    def follow(self, kind: str, links: list[str]) -> AtomEntry | None:
        """The entry that a link names, or else the only one that it can be."""
        linked = (self._by_link.get((kind, link)) for link in links if link)
        rivals = self.entries["MeterReading"][1:] if kind == "ReadingType" else []
        only = self.entries[kind][0] if len(self.entries[kind]) == 1 and not rivals else None
        return next(filter(None, linked), only)


def meter_ids(points: list[AtomEntry]) -> dict[str, str | None]:
    """A usage point's id, after its customer's where the id alone would not be unique."""
    found = {point.own: _USAGE_POINT.search(point.own) for point in points}
    uses = Counter(match[2] for match in found.values() if match)
    ids: dict[str, str | None] = {}
    for link, match in found.items():
        if match is None:
            name = link.rpartition("/")[2] if "IntervalBlock" not in link else ""
        elif match[1] and (uses[match[2]] > 1 or len(match[2]) < _SHORTEST_UNIQUE_ID):
            name = f"{match[1]}/{match[2]}"
        else:
            name = match[2]
        try:
            ids[link] = identifier("usage point", name) if name else None
        except RowError as error:
            raise FileError(str(error)) from None
    return ids
