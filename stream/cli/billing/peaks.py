"""`wattledger peaks`."""

import asyncio
import sys
from datetime import date, timedelta
from pathlib import Path

import click
import msgspec

from stream.cli.options import connection_options
from stream.cli.printing.output import OutputColumn, Printer, format_option, note
from stream.cli.reading.inputs import FILE, Inputs
from stream.explain.published import read_market
from stream.formats.options import ReadOptions
from stream.ledger.market.market import Market
from stream.ledger.market.outlook import summer
from stream.ledger.records.shapes import Outlook, Summer
from stream.runtime.connection import Connection

_COLUMNS = (
    OutputColumn("day"),
    OutputColumn("alert", lambda row: {True: "true", False: "false", None: ""}[row["alert"]]),
    OutputColumn("hours", lambda row: " ".join(map(str, row["hours"]))),
    OutputColumn("forecast_mw", number=True),
    OutputColumn("forecast_issued", csv_only=True),
    OutputColumn("threshold_mw", number=True),
    OutputColumn("peak_so_far_mw", number=True),
    OutputColumn("peak_so_far_start"),
    OutputColumn("days_missing", number=True),
)


@click.command()
@click.argument("files", metavar="[FILE]...", nargs=-1, type=FILE)
@click.option("--ahead", is_flag=True, help="Add the days after the newest forecast's first.")
@format_option
@connection_options(required=False)
def peaks(
    files: tuple[Path, ...], ahead: bool, output_format: str, connection: Connection | None
) -> None:
    """Say which days may hold the hour that sets next year's capacity tags.

    It reads NYISO's isolf and pal files, or what has been sent of them to --broker. It prints a
    row for each weekday of July and August but the holiday, from what was known before that day.
    """
    if files:
        inputs = Inputs(files, ReadOptions())
        market = Market.of(event for event, _ in inputs.checked())
        status = inputs.finish() if inputs.accepted or inputs.refused or inputs.rejected else 2
    elif connection:
        market, status = asyncio.run(read_market(connection)), 0
    else:
        raise click.UsageError("give either FILES or --broker")
    summers = [summer(market, year) for year in sorted(market.changed_summers)]
    rows = [row for summer in summers for row in (summer.outlooks if ahead else _lasting(summer))]
    if rows or output_format == "csv":
        Printer(output_format, _COLUMNS).print(map(msgspec.to_builtins, rows))
    if unknown := sum(row.alert is None for row in rows):
        note(f"{unknown} of these days have no forecast, so their alert is unknown")
    if not rows:
        later = "; --ahead gives later days" if any(summer.outlooks for summer in summers) else ""
        note(f"no forecast (isolf) or load (pal) is of a day that can set tags{later}")
    sys.exit(status)


def _lasting(known: Summer) -> list[Outlook]:
    """The outlooks, without the days that a later file would tell more of."""
    issued = [outlook.forecast_issued for outlook in known.outlooks if outlook.forecast_issued]
    days = [str(date.fromisoformat(day) + timedelta(1)) for day in issued]
    last = max([*days, *(peak.start[:10] for peak in known.day_peaks)], default="")
    return [outlook for outlook in known.outlooks if outlook.day <= last]
