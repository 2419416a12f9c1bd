"""`wattledger audit`."""

import sys
from datetime import UTC, datetime
from fractions import Fraction
from pathlib import Path

import click
import orjson

from stream.cli.billing.bill import as_of_option
from stream.cli.options import FigureParameter, rule_options
from stream.cli.printing.output import Item, OutputColumn, Printer, format_option, note
from stream.cli.reading.inputs import FILE, Inputs, file_options
from stream.formats.memory import Memory
from stream.formats.options import ReadOptions
from stream.model.limits import MAX_FIGURE
from stream.model.rules import Rules
from stream.studies import auditing
from stream.studies.book import Book


def _differing_lines(row: Item) -> list[str]:
    compared = (line for line in row["lines"] if line["difference"] not in (None, "0.00"))
    return [f"{line['code']}={line['difference']}" for line in compared]


_COLUMNS = (
    OutputColumn("account", users_text=True),
    OutputColumn("period_start"),
    OutputColumn("period_end"),
    *(OutputColumn(name, number=True) for name in ("billed", "computed", "difference")),
    OutputColumn("cause"),
    OutputColumn("detail"),
    OutputColumn("billed_kwh", csv_only=True),
    OutputColumn("computed_kwh", csv_only=True),
    OutputColumn("lines", _differing_lines, users_text=True),
)


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=FILE)
@click.option(
    "--billed",
    "table",
    required=True,
    metavar="TABLE",
    type=FILE,
    help="The bills received: account, period_start and total; optionally period_end, kwh "
    "and a column for each line.",
)
@click.option(
    "--tolerance",
    type=FigureParameter(0, MAX_FIGURE),
    default="0.01",
    show_default=True,
    help="Dollars by which a total may differ and still be right.",
)
@as_of_option
@format_option
@file_options
@rule_options()
def audit(
    files: tuple[Path, ...],
    table: Path,
    tolerance: str,
    as_of: datetime | None,
    output_format: str,
    read_options: ReadOptions,
    rules: Rules,
) -> None:
    """Set the bills that were received beside ours, and name the slip behind a difference.

    A cause is named only if reworking the bill with that slip gives the billed total.
    """
    billed = Inputs([table], read_options, holds_bills=True)
    received = [orjson.loads(payload) for _, payload in billed]
    if (billed_status := billed.finish(None if received else "to audit")) == 2:
        sys.exit(2)
    inputs = Inputs(files, read_options, Memory(table_of_bills=table))
    book = Book(list(inputs.checked()), as_of or datetime.now(UTC), rules)
    ours = book.bill()
    for reject in ours.rejects:
        inputs.reject(reject.origin, reject.reason)
    for notice in ours.notices:
        note(f"note: {notice.text}")
    rows = auditing.audit(book, ours, received, Fraction(tolerance))
    Printer(output_format, _COLUMNS).print(rows)
    sys.exit(max(billed_status, inputs.finish()))
