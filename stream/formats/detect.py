"""Tells from its content what a file that is not JSON holds, and how to read it."""

import re
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import partial
from typing import cast

from stream.formats.findings import Events, FileError, Findings
from stream.formats.layouts import find_layout
from stream.formats.memory import Memory
from stream.formats.options import ReadOptions
from stream.formats.parts import FilePart, Stage, UnknownFormat
from stream.formats.sources import Source
from stream.formats.standards.cim import read_cim
from stream.formats.standards.cmep import cmep_delimiter, read_cmep
from stream.formats.standards.green_button import read_green_button
from stream.formats.tables.table import FileTable
from stream.formats.text import workbook
from stream.formats.text.delimited import Row, delimited_rows
from stream.formats.text.encoding import head_bytes
from stream.formats.text.parquet import parquet_rows

_DELIMITERS = ",\t;|"
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19]")
_DECIMAL_POINT = re.compile(r";\$?(0\.\d+|\d+\.(\d\d?|\d{4,}))[;\r\n]")
_NEM12 = re.compile(r"^200,.*\n300,\d{8},", re.MULTILINE)
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "this is an old .xls or a locked workbook; save it as .xlsx or CSV",
    b"%PDF": "this is a PDF; ask for the data as CSV, xlsx or Green Button",
}


def data_parts(
    source: Source, head: str, options: ReadOptions, findings: Findings
) -> list[FilePart]:
    """`head` is the start of the file, as text."""
    magic = head_bytes(source)[:4]
    if magic == b"PK\x03\x04":
        return _sheets(source, options, findings)
    if magic == b"PAR1":
        return [_table(source.name, source, partial(parquet_rows, source), options, "Parquet")]
    if magic in _OTHER_FORMATS:
        raise UnknownFormat(_OTHER_FORMATS[magic])
    if head.lstrip().startswith("<"):
        read, name = _xml_reader(head)
        return [FilePart(source.name, source, Stage.READINGS, partial(read, source), name)]
    if delimiter := cmep_delimiter(head):
        read = partial(read_cmep, delimiter=delimiter)
        return [FilePart(source.name, source, Stage.READINGS, partial(read, source), "CMEP")]
    return [_delimited(source, head, options)]


def _xml_reader(head: str) -> tuple[Callable[[Source, ReadOptions, Findings, Memory], Events], str]:
    markup = re.sub(r"<!--.*?-->", "", head, flags=re.DOTALL)
    if re.match(r"\s*(<\?xml[^>]*>\s*)?<(!doctype\s+)?html[\s>]", markup, re.IGNORECASE):
        raise UnknownFormat("this is a web page; download the data as CSV, xlsx or Green Button")
    if re.search(r"<!ENTITY", markup):
        raise FileError("the XML declares entities, which are refused")
    if re.search(r"<(\w+:)?(feed|entry|IntervalBlock|IntervalReading)[\s>]|naesb.org", markup):
        return read_green_button, "Green Button"
    if re.search(r"<(\w+:)?(MeterReadings?|IntervalBlocks)[\s>]", markup):
        return read_cim, "IEC 61968-9"
    raise UnknownFormat("the markup is neither a Green Button feed nor IEC 61968-9 MeterReadings")


def _delimited(source: Source, head: str, options: ReadOptions) -> FilePart:
    if len(_BINARY.findall(head)) > max(10, len(head) // 50):
        raise UnknownFormat("this is binary data, or text that needs --encoding")
    if _NEM12.search(head):
        raise UnknownFormat("this is Australia's NEM12, which is not read; ask for a table")
    causes: list[FileError] = []
    for delimiter in sorted(_DELIMITERS, key=head[:8000].count, reverse=True):
        rows = partial(delimited_rows, source, delimiter, options.encoding)
        try:
            marks = _doubtful_marks(delimiter, head)
            return _table(source.name, source, rows, options, "CSV", doubtful_marks=marks)
        except FileError as error:
            causes.append(error)
    # The right delimiter finds the most columns. A file that it breaks on counts as two.
    raise max(
        causes, key=lambda cause: len(cause.titles) if isinstance(cause, UnknownFormat) else 2
    )


def _doubtful_marks(delimiter: str, head: str) -> str:
    """Spreadsheets turn from commas, above all to semicolons, where a comma is the decimal mark."""
    if delimiter == ",":
        return ""
    return ",." if delimiter == ";" and not _DECIMAL_POINT.search(head) else ","


def _sheets(source: Source, options: ReadOptions, findings: Findings) -> list[FilePart]:
    visible, hidden = workbook.sheet_names(source)
    parts, unknown = [], {}
    for sheet in visible:
        rows = partial(workbook.sheet_rows, source, sheet)
        try:
            parts.append(_table(f"{source.name}[{sheet}]", source, rows, options, "xlsx"))
        except UnknownFormat as error:
            unknown[sheet] = str(error)
    if not parts:
        causes = "; ".join(f"sheet {sheet!r}: {cause}" for sheet, cause in unknown.items())
        raise FileError(causes or "the workbook has no visible sheet")
    for sheet, cause in (unknown | dict.fromkeys(hidden, "it is hidden")).items():
        findings.note(f"ignored sheet {sheet!r}: {cause}")
    return parts


def _table(
    name: str,
    source: Source,
    rows: Callable[[], Iterator[Row]],
    options: ReadOptions,
    container: str,
    *,
    doubtful_marks: str = "",
) -> FilePart:
    def opened() -> closing[Generator[Row, None, None]]:
        return closing(cast(Generator[Row, None, None], rows()))

    def read(given: ReadOptions, findings: Findings, memory: Memory) -> Events:
        with opened() as all_rows:
            found, body = find_layout(all_rows, given, name, source.holds_bills)
            table = FileTable(found.header, body, rows, given, findings, memory, doubtful_marks)
            yield from found.layout.read(table)

    with opened() as first_rows:
        layout = find_layout(first_rows, options, name, source.holds_bills)[0].layout
    return FilePart(name, source, layout.stage, read, f"{container} of {layout.name}")
