"""`wattledger explain`."""

import asyncio
import sys
from datetime import datetime
from pathlib import Path
from typing import NoReturn

import click

from stream.cli.billing.bill import as_of_option, bill_inputs
from stream.cli.options import connection_options, rule_options
from stream.cli.printing import waiting
from stream.cli.printing.output import (
    Item,
    OutputColumn,
    Printer,
    format_option,
    note,
    printable,
    say,
)
from stream.cli.reading import listing
from stream.cli.reading.inputs import Inputs, file_options, from_option
from stream.explain import published, report
from stream.explain.hours import BilledHour, hours_of, needs_market
from stream.formats.options import ReadOptions
from stream.ledger.market.market import Market
from stream.model.errors import FatalError
from stream.model.rules import Rules
from stream.runtime.connection import Connection

_PERIOD_FIGURES = ("period_start", "period_end", "kwh", "estimated_kwh", "demand_kw")


def _inputs(row: Item) -> list[str]:
    figures = row.get("inputs") or {name: row.get(name) for name in _PERIOD_FIGURES}
    listed = figures.items() if row["kind"] != "hour" else ()
    return [f"{name}={value}" for name, value in listed if value is not None]


_HOUR_COLUMNS = (
    OutputColumn("start"),
    OutputColumn("tou", users_text=True),
    # Of hours only, so that the column adds up to the period's.
    OutputColumn("kwh", lambda row: row["kwh"] if row["kind"] == "hour" else None, number=True),
    OutputColumn("profile_kw", number=True),
    OutputColumn("usd_per_mwh", number=True),
    OutputColumn("cost_usd", number=True),
    OutputColumn("quality"),
    OutputColumn("intervals_kwh", csv_only=True),
)
_CSV_COLUMNS = (
    OutputColumn("kind"),
    OutputColumn("id", users_text=True),
    *map(OutputColumn, ("code", "month")),
    OutputColumn("leaf", users_text=True),
    *map(OutputColumn, ("name", "value")),
    OutputColumn("amount", lambda row: row.get("amount") or row.get("total")),
    OutputColumn("formula", users_text=True),
    OutputColumn("calculation", users_text=True),
    OutputColumn("inputs", _inputs),
    *_HOUR_COLUMNS,
)


@click.command()
@click.argument("name", metavar="ACCOUNT")
@click.argument("day", metavar="DATE", type=listing.DateParameter())
@from_option("Bill these files, in place of reading a broker.")
@click.option(
    "--hours/--no-hours", "with_hours", default=True, help="List the hours, as by default."
)
@as_of_option
@format_option
@file_options
@rule_options()
@connection_options(required=False)
def explain(
    name: str,
    day: str,
    files: tuple[Path, ...],
    with_hours: bool,
    as_of: datetime | None,
    output_format: str,
    read_options: ReadOptions,
    rules: Rules,
    connection: Connection | None,
) -> None:
    """Show the arithmetic of the bill whose period holds DATE, line by line and hour by hour."""
    status = 0
    if files:
        inputs = Inputs(files, read_options)
        billing = bill_inputs(inputs, as_of, rules, hours_for=name)
        status = inputs.finish()
        record = published.holding(billing.records, name, day)
        record = record or _refuse(billing.accruals, name, day)
        hours = hours_of(record, billing.hours, billing.market)
    elif connection:
        record, hours = asyncio.run(_from_broker(connection, name, day))
    else:
        raise FatalError("give --from FILE... or --broker HOST:PORT")

    if output_format == "table":
        _print_table(record, hours, with_hours)
    else:
        rows = (row for row in report.rows(record, hours) if with_hours or row["kind"] != "hour")
        Printer(output_format, _CSV_COLUMNS).print(rows)
    if warning := report.disagreement(record, hours):
        note(f"warning: {warning}")
    sys.exit(status)


async def _from_broker(
    connection: Connection, name: str, day: str
) -> tuple[Item, list[BilledHour]]:
    record = published.holding(await published.latest_records(connection, name), name, day)
    record = record or _refuse(await published.latest_of(connection, "accruals", name), name, day)
    days = await published.latest_of(connection, "hours", name)
    market = await published.read_market(connection) if needs_market(record) else Market.of([])
    return record, hours_of(record, days, market)


def _refuse(accruals: list[Item], name: str, day: str) -> NoReturn:
    if accrual := published.holding(accruals, name, day):
        raise FatalError(printable(f"not billed yet: {waiting.describe(accrual)}"))
    raise FatalError(printable(f"account {name} has no period that holds {day}"))


def _print_table(record: Item, hours: list[BilledHour], with_hours: bool) -> None:
    # Hours first, so that the bill is what stays on the screen.
    if with_hours and hours:
        rows = [report.hour_row(hour) for hour in hours]
        used = [column for column in _HOUR_COLUMNS if any(row[column.name] for row in rows)]
        Printer("table", used).print(rows)
        say()
    for line in report.prose(record, hours):
        say(printable(line))
    sys.stdout.flush()
