"""What a ledger takes in and gives out, as the runtime sees it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from stream.model.splicing import PrintedRecords

SCHEMA = 1
IGNORED, WINDOW, REVISED, UNIT, SHARED_METER = "ignored", "window", "revised", "unit", "meter"
PEAK_HOUR = "peak_hour"
NOTICE_KINDS = (IGNORED, WINDOW, REVISED, UNIT, SHARED_METER, PEAK_HOUR)

Message = tuple[int, bytes | None, bytes]
"""Offset, key and value."""
Pair = tuple[bytes, bytes]
Row = tuple[bytes, bytes | None]
"""A stored row's key and value. None deletes it."""


class Store(Protocol):
    """Committed rows, read back."""

    def get(self, key: bytes) -> bytes | None: ...

    def scan(self, prefix: bytes) -> Iterator[Pair]: ...


class Refused(NamedTuple):
    """A rejected message and where it was first written."""

    topic: str
    partition: int
    offset: int
    key: bytes | None
    payload: bytes
    reason: str


class Noticed(NamedTuple):
    """Something that a person should know, and that is no reject."""

    kind: str
    text: str
    account: str | None = None
    meter: str | None = None
    origin: tuple[str, int, int] | None = None
    """The topic, partition and offset of the message, if one gave rise to it."""
    left_out: int = 0
    """In a flood, how many of its kind this one stands for."""


@dataclass
class Changes:
    """Everything that one transaction must hold."""

    rows: list[Row] = field(default_factory=list)
    accruals: PrintedRecords = field(default_factory=PrintedRecords)
    charges: list[Pair] = field(default_factory=list)
    hours: PrintedRecords = field(default_factory=PrintedRecords)
    status: list[Pair] = field(default_factory=list)
    partial_days: PrintedRecords = field(default_factory=PrintedRecords)
    peaks: list[Pair] = field(default_factory=list)
    alerts: list[Pair] = field(default_factory=list)
    rejects: list[Refused] = field(default_factory=list)
    notices: list[Noticed] = field(default_factory=list)
    inbox: dict[int, list[Pair]] = field(default_factory=dict)

    def forward(self, partition: int, key: bytes, value: bytes) -> None:
        self.inbox.setdefault(partition, []).append((key, value))

    def printed(self) -> dict[str, list[Pair] | PrintedRecords]:
        """The records that are ready to send, by topic."""
        return {
            "charges": self.charges,
            "hours": self.hours,
            "status": self.status,
            "partial-days": self.partial_days,
            "peaks": self.peaks,
            "alerts": self.alerts,
            "accruals": self.accruals,
        }

    def __len__(self) -> int:
        records = (*self.printed().values(), *self.inbox.values())
        return len(self.rows) + len(self.rejects) + len(self.notices) + sum(map(len, records))
