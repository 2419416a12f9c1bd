"""Printing results as JSON Lines, CSV or a table."""

import csv
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import click
import orjson

from stream.cli.options import Command
from stream.model.spreadsheet import safe_cell

Item = dict[str, Any]

_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


@dataclass(frozen=True)
class OutputColumn:
    """One cell of each row. `read` defaults to the item's field of that name."""

    name: str
    read: Callable[[Item], Any] | None = None
    number: bool = False
    users_text: bool = False
    csv_only: bool = False
    heading: str | None = None  # A shorter name, for tables.

    def cell(self, item: Item) -> str:
        value = self.read(item) if self.read else item.get(self.name)
        if isinstance(value, list):
            return "; ".join(value)
        return "" if value is None else str(value)


def format_option(command: Command) -> Command:
    """Give a command an `output_format` argument."""
    return click.option(
        "--format",
        "output_format",
        type=click.Choice(["jsonl", "csv", "table"]),
        envvar="WATTLEDGER_FORMAT",
        callback=lambda _, __, chosen: chosen or ("table" if sys.stdout.isatty() else "jsonl"),
        help="[default: table on a terminal, otherwise jsonl]",
    )(command)


class Printer:
    """Prints items to standard output, in as many calls as needed, under one header."""

    def __init__(self, output_format: str, columns: Sequence[OutputColumn]) -> None:
        self._format = output_format
        self._columns = [
            column for column in columns if output_format == "csv" or not column.csv_only
        ]
        self._names = [
            column.name if output_format == "csv" else column.heading or column.name
            for column in self._columns
        ]
        self._widths = [len(name) for name in self._names]
        self._header_due = True

    def print(self, items: Iterable[Item]) -> None:
        if self._format == "jsonl":
            lines = (orjson.dumps(item, option=orjson.OPT_APPEND_NEWLINE) for item in items)
            sys.stdout.buffer.writelines(lines)
        elif self._format == "csv":
            self._print_csv(items)
        else:
            self._print_table(items)
        sys.stdout.flush()

    def _header(self) -> list[list[str]]:
        due, self._header_due = self._header_due, False
        return [self._names] if due else []

    def _print_csv(self, items: Iterable[Item]) -> None:
        writer = csv.writer(_Utf8Output(), lineterminator="\r\n")
        writer.writerows(self._header())
        writer.writerows(
            [safe_cell(column.cell(item), column.users_text) for column in self._columns]
            for item in items
        )

    def _print_table(self, items: Iterable[Item]) -> None:
        rows = [[printable(column.cell(item)) for column in self._columns] for item in items]
        for row in rows:
            self._widths = [max(pair) for pair in zip(self._widths, map(len, row), strict=True)]
        for row in self._header() + rows:
            cells = (
                cell.rjust(width) if column.number else cell.ljust(width)
                for cell, width, column in zip(row, self._widths, self._columns, strict=True)
            )
            say("  ".join(cells).rstrip())


class _Utf8Output:
    """Standard output in UTF-8, whatever the host's locale."""

    def write(self, text: str) -> None:
        sys.stdout.buffer.write(text.encode(errors="replace"))


def say(line: str = "") -> None:
    """Print one line of prose among the results."""
    _Utf8Output().write(line + "\n")


def note(line: str) -> None:
    """Print one line to standard error."""
    click.echo(printable(line), err=True)


def printable(text: str) -> str:
    """Escape control characters, so that users' text cannot drive the terminal."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)
