"""What became of one file, and the ways in which reading can stop."""

import errno
import shlex
import sqlite3
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from stream.formats.options import ReadOptions
from stream.model.errors import FatalError

MAX_LISTED = 1_000
MAX_NOTES = 20

Fields = dict[str, Any]
# What a reader yields: the line that an event starts on, and the event.
Events = Iterator[tuple[int, Fields]]


class FileError(Exception):
    """The whole file is refused. The message names the cause, and the flag that settles it."""


class RowError(ValueError):
    """One row is rejected, and the rest carry on."""


class Reread(Exception):
    """The file has shown how it writes dates, numbers or ids, so reading starts again."""

    def __init__(self, options: ReadOptions) -> None:
        super().__init__()
        self.options = options


@dataclass
class Findings:
    """`rejections` lists the first MAX_LISTED of `rejected` rows, as (origin, reason)."""

    name: str
    refusal: str | None = None
    rejected: int = 0
    rejections: list[tuple[str, str]] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    format: str = ""
    titles: list[str] = field(default_factory=list)
    roles: dict[int, str] = field(default_factory=dict)
    """By column of a table's first header, as far as they had been told."""
    choices: dict[str, object] = field(default_factory=dict)
    """The options that would say outright what was worked out from the file."""

    def clear(self) -> None:
        """Forget what was said of the rows."""
        self.rejected, self.rejections, self.skipped, self.notes = 0, [], Counter(), []

    def reject(self, line: int, reason: str) -> None:
        self.rejected += 1
        if len(self.rejections) < MAX_LISTED:
            self.rejections.append((f"{self.name}:{line}", reason))

    def skip(self, what: str, count: int = 1) -> None:
        """Count values that are sound but are not billed, such as `gas readings`."""
        if count:
            self.skipped[what if len(self.skipped) < MAX_NOTES else "other values"] += count

    def note(self, text: str) -> None:
        if text not in self.notes and len(self.notes) < MAX_NOTES:
            self.notes.append(text)


def check_machine(error: Exception) -> None:
    """A full disk is no fault of the file's, so it must not be answered as a refusal."""
    exhausted = (errno.ENOSPC, errno.EDQUOT, errno.EMFILE, errno.ENFILE)
    if isinstance(error, sqlite3.Error) or getattr(error, "errno", None) in exhausted:
        raise FatalError(f"cannot keep working files in {tempfile.gettempdir()}: {error}") from None


def quoted(text: str) -> str:
    """A user's text, short and safe to print."""
    return repr(text if len(text) <= 50 else text[:47] + "...")


def typed(text: str) -> str:
    """A user's text as a flag's argument, to be pasted into a shell."""
    return shlex.quote(text[:200])


def listed(names: list[str], most: int = 6) -> str:
    return ", ".join(map(quoted, names[:most])) + (", ..." if len(names) > most else "")
