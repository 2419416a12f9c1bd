"""Reads files, folders and zips of every supported format as one stream of JSON events."""

import marshal
import sqlite3
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO

import orjson

from stream.formats import json_events, rate_file
from stream.formats.findings import FileError, Findings, Reread, check_machine
from stream.formats.json_events import EventBatch
from stream.formats.memory import Memory
from stream.formats.options import ReadOptions
from stream.formats.parts import FilePart, ReadPart, Stage, UnknownFormat
from stream.formats.sources import Source, Unpacker
from stream.formats.text.encoding import encoding_of, head_bytes

_BATCH_BYTES = 1 << 20
_HELD_IN_MEMORY_BYTES = 8 << 20


def read_batches(
    sources: Iterable[Source],
    options: ReadOptions,
    report: Callable[[Findings], None],
    *,
    memory: Memory | None = None,
    on_progress: Callable[[str, float], None] | None = None,
    max_unpacked_bytes: int | None = None,
) -> Iterator[EventBatch]:
    """Yield lists of (origin, JSON), and `report` what became of each file.

    Sources are read in the order given. Within a folder, zip or workbook, accounts and prices
    come before readings. A refused file gives no events at all. Events are not validated here.
    """
    memory = memory or Memory()
    with tempfile.TemporaryDirectory(prefix="wattledger-") as scratch:
        unpacker = Unpacker(Path(scratch), max_unpacked_bytes)
        parts = [
            part
            for source in sources
            for part in sorted(
                _parts(_inputs(unpacker.sources(source), memory), options, report, on_progress),
                key=lambda part: part.stage,
            )
        ]
        attachments = []
        for part in sorted(parts, key=lambda part: part.stage != Stage.ATTACHMENTS):
            findings = Findings(part.name, format=part.format)
            yield from _read_part(part, options, findings, memory)
            if part.stage != Stage.ATTACHMENTS:
                report(findings)
                continue
            attachments.append(findings)
            if findings.refusal:
                memory.unreadable_attachments = part.name
        memory.reject_unattached()
        for findings in attachments:
            report(findings)


def first_stage(source: Source, options: ReadOptions) -> Stage:
    """The earliest stage of anything in a file, for those who must put files in order."""
    with tempfile.TemporaryDirectory(prefix="wattledger-") as scratch:
        parts = _parts(Unpacker(Path(scratch)).sources(source), options, lambda _: None, None)
        return min((part.stage for part in parts), default=Stage.READINGS)


def _inputs(sources: list[Source], memory: Memory) -> list[Source]:
    bills = memory.table_of_bills and memory.table_of_bills.resolve()
    return [source for source in sources if source.path.resolve() != bills] if bills else sources


def _parts(
    sources: list[Source],
    options: ReadOptions,
    report: Callable[[Findings], None],
    on_progress: Callable[[str, float], None] | None,
) -> Iterator[FilePart]:
    for source in sources:
        findings = Findings(source.name)
        try:
            if on_progress and not source.fault:
                source = _metered(source, on_progress)
            yield from _parts_of(source, options, findings)
        except (FileError, OSError, UnicodeError) as error:
            if isinstance(error, UnknownFormat) and source.may_be_ignored:
                findings.note("ignored, as it is in no known format")
            else:
                findings.refusal = _cause(error)
                findings.titles = error.titles if isinstance(error, UnknownFormat) else []
        if findings.refusal or findings.notes:
            report(findings)


def _parts_of(source: Source, options: ReadOptions, findings: Findings) -> list[FilePart]:
    if source.fault:
        raise FileError(source.fault)
    raw = head_bytes(source)
    head = raw.decode(encoding_of(raw, options.encoding), "replace")
    lines = FilePart(source.name, source, Stage.EVENTS)
    if not head.strip() and source.path.stat().st_size == len(raw):
        raise UnknownFormat("the file is empty")
    if source.holds_bills:
        return _data_parts(source, head, options, findings)
    if rate_file.is_rate(head):
        rate = FilePart(source.name, source, Stage.MARKET, format="a rate")
        return [replace(rate, read=lambda given, *_: rate_file.read_rate(source, given))]
    if json_events.is_document(head):
        return [replace(lines, read=lambda given, *_: json_events.read_document(source, given))]
    if json_events.is_lines(head):
        return [lines]
    try:
        return _data_parts(source, head, options, findings)
    except UnknownFormat:
        if source.suffix in (".jsonl", ".ndjson", ".json"):
            return [lines]
        raise


def _data_parts(
    source: Source, head: str, options: ReadOptions, findings: Findings
) -> list[FilePart]:
    # Imported here, since loading every other reader would slow each run on JSON alone.
    from stream.formats.detect import data_parts

    return data_parts(source, head, options, findings)


def _metered(source: Source, on_progress: Callable[[str, float], None]) -> Source:
    size_bytes = max(1, source.path.stat().st_size)
    return replace(source, on_read=lambda at_byte: on_progress(source.name, at_byte / size_bytes))


def _read_part(
    part: FilePart, options: ReadOptions, findings: Findings, memory: Memory
) -> Iterator[EventBatch]:
    try:
        if part.read is None:
            yield from json_events.read_lines(part.source, options, findings)
            return
        # Events wait here until the end, since the last row may show that all were misread.
        with tempfile.SpooledTemporaryFile(_HELD_IN_MEMORY_BYTES) as held:
            sizes = _hold(part.read, options, findings, memory, held)
            if not (sizes or findings.rejected or findings.skipped or not part.stage):
                raise FileError("there are no rows of data")
            held.seek(0)
            for size_bytes in sizes:
                yield marshal.loads(held.read(size_bytes))
    except (FileError, OSError, UnicodeError, sqlite3.Error) as error:
        findings.clear()
        findings.refusal = _cause(error)


def _hold(
    read: ReadPart, options: ReadOptions, findings: Findings, memory: Memory, held: IO[bytes]
) -> list[int]:
    """Write the part's events in batches, and return the size of each."""
    sizes: list[int] = []
    batch: EventBatch = []
    batch_bytes = 0
    try:
        for line, event in read(options, findings, memory):
            payload = event if isinstance(event, bytes) else orjson.dumps(event)
            batch.append((f"{findings.name}:{line}", payload))
            batch_bytes += len(payload)
            if batch_bytes >= _BATCH_BYTES:
                sizes.append(held.write(marshal.dumps(batch)))
                batch, batch_bytes = [], 0
    except Reread as again:
        findings.clear()
        held.seek(0)
        return _hold(read, again.options, findings, memory, held)
    return [*sizes, held.write(marshal.dumps(batch))] if batch else sizes


def _cause(error: Exception) -> str:
    check_machine(error)
    if isinstance(error, OSError):
        return f"cannot be read: {error.strerror or error}"
    if isinstance(error, UnicodeError):
        return f"the text is damaged or in another encoding ({error}); give --encoding"
    return str(error)
