"""The units that are read one by one: a file, or a sheet of a workbook."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum

from stream.formats.findings import FileError, Findings
from stream.formats.memory import Memory
from stream.formats.options import ReadOptions
from stream.formats.sources import Source

ReadPart = Callable[[ReadOptions, Findings, Memory], Iterator[tuple[int, object]]]


class Stage(IntEnum):
    """The order in which the files of one folder, zip or workbook are read."""

    ATTACHMENTS = 0
    ACCOUNTS = 1
    MARKET = 2
    EVENTS = 3
    READINGS = 4


class UnknownFormat(FileError):
    """The file is not damaged; it is just nothing that we read."""

    def __init__(self, cause: str, titles: list[str] | None = None) -> None:
        super().__init__(cause)
        self.titles = titles or []


@dataclass(frozen=True)
class FilePart:
    """A file or a sheet. JSON Lines have no `read`, since they pass straight through."""

    name: str
    source: Source
    stage: Stage
    read: ReadPart | None = None
    format: str = "JSON events"
