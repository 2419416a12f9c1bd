"""`wattledger convert`."""

import sys
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import click
import orjson

from stream.cli.printing.output import OutputColumn, Printer, format_option
from stream.cli.reading.inputs import FILE, Inputs, file_options
from stream.formats.options import ReadOptions
from stream.model import calendar
from stream.model.events import Event, Price, Reading, Register
from stream.model.exact import short_text

_ROWS_A_PRINT = 5_000
_COLUMNS = (
    OutputColumn("type"),
    OutputColumn("account", users_text=True),
    OutputColumn("meter", users_text=True),
    OutputColumn("zone", users_text=True),
    OutputColumn("start"),
    OutputColumn("minutes", number=True),
    OutputColumn("kwh", number=True),
    OutputColumn("usd_per_mwh", number=True),
    OutputColumn("estimated"),
    OutputColumn("version", number=True),
    OutputColumn("other"),
)
_PLAIN_FIELDS = ("type", "account", "meter", "zone", "start", "estimated", "version")


@click.command()
@click.argument("files", nargs=-1, required=True, type=FILE)
@file_options
@format_option
def convert(files: tuple[Path, ...], read_options: ReadOptions, output_format: str) -> None:
    """Print the events that `send` would publish.

    FILES are files, folders or zips of any supported format, or - for standard input.
    CSV and tables show an interval a row.
    """
    inputs = Inputs(files, read_options)
    if output_format == "jsonl":
        write = sys.stdout.buffer.write
        for _, payload in inputs.checked():
            write(payload + b"\n")
    else:
        printer, rows = Printer(output_format, _COLUMNS), _rows(inputs.checked())
        while some := list(islice(rows, _ROWS_A_PRINT)):
            printer.print(some)
    sys.stdout.flush()
    sys.exit(inputs.finish("converted"))


def _rows(events: Iterable[tuple[Event, bytes]]) -> Iterator[dict[str, Any]]:
    for event, payload in events:
        fields = orjson.loads(payload)
        row = {name: fields.pop(name, None) for name in _PLAIN_FIELDS}
        row["estimated"] = "true" if row["estimated"] else None
        if isinstance(event, Reading):
            row |= {"type": "reading", "minutes": event.minutes}
            yield from _series(row, "kwh", event.start_minute, event.minutes, event.micro_kwh)
        elif isinstance(event, Price):
            row |= {"type": "price", "zone": event.zone, "minutes": 60, "other": event.market}
            yield from _series(row, "usd_per_mwh", event.start_minute, 60, event.micro_usd_per_mwh)
        else:
            if isinstance(event, Register):
                row["minutes"] = fields.pop("minutes", 60)
            yield row | {"type": row["type"] or "account", "other": orjson.dumps(fields).decode()}


def _series(
    row: dict[str, Any], name: str, start_minute: int, minutes: int, values: list[int | None]
) -> Iterator[dict[str, Any]]:
    for index, micro in enumerate(values):
        if micro is not None:
            start = calendar.minute_text(start_minute + index * minutes)
            yield row | {"start": start, name: short_text(micro)}
