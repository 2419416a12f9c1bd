"""Reads one request's files, and keeps the account that answers it."""

from collections import Counter
from collections.abc import Generator
from dataclasses import dataclass, field
from typing import Any

from stream.formats.checker import Checker
from stream.formats.findings import MAX_LISTED, Findings
from stream.formats.options import ReadOptions
from stream.formats.read import read_batches
from stream.formats.sources import Source
from stream.model.events import Event


@dataclass
class Receipt:
    accepted: int = 0
    rejected: int = 0
    rejects: list[dict[str, Any]] = field(default_factory=list)
    refused: list[dict[str, str]] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    notes: list[dict[str, str]] = field(default_factory=list)

    @property
    def is_failure(self) -> bool:
        """A file of gas readings alone is no failure: a head-end may send all that it has."""
        return not self.accepted and bool(self.rejected or self.refused or not self.skipped)

    def batches(
        self, sources: list[Source], options: ReadOptions, max_unpacked_bytes: int, replace: bool
    ) -> Generator[list[tuple[Event, bytes]], None, None]:
        """The valid events. Each step may block for long, so take it in a thread."""
        checker = Checker(self._reject, self._note, replace=replace)
        for batch in read_batches(
            sources, options, self._report, max_unpacked_bytes=max_unpacked_bytes
        ):
            valid = checker.check(batch)
            self.accepted += len(valid)
            yield valid
        checker.finish()

    def _reject(self, origin: str, reason: str) -> None:
        self.rejected += 1
        self._list(origin, reason)

    def _note(self, origin: str, text: str) -> None:
        if len(self.notes) < MAX_LISTED:
            file, _, line = origin.rpartition(":")
            self.notes.append({"file": file, "note": f"line {line}: {text}"})

    def _report(self, findings: Findings) -> None:
        self.rejected += findings.rejected
        self.skipped += findings.skipped
        for origin, reason in findings.rejections:
            self._list(origin, reason)
        if findings.refusal and len(self.refused) < MAX_LISTED:
            self.refused.append({"file": findings.name, "reason": findings.refusal})
        if len(self.notes) < MAX_LISTED:
            self.notes += ({"file": findings.name, "note": note} for note in findings.notes)

    def _list(self, origin: str, reason: str) -> None:
        if len(self.rejects) < MAX_LISTED:
            file, _, line = origin.rpartition(":")
            self.rejects.append({"file": file, "line": int(line), "reason": reason})
