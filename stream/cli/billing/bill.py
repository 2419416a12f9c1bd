"""`wattledger bill`."""

import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import click

from stream import ledger
from stream.cli.options import rule_options
from stream.cli.printing import columns, waiting
from stream.cli.printing.output import Printer, format_option, note
from stream.cli.reading.inputs import FILE, Inputs, file_options
from stream.formats.options import ReadOptions
from stream.ledger.api import Notice, Reject
from stream.model.calendar import NEW_YORK
from stream.model.limits import FIRST_YEAR, LAST_YEAR
from stream.model.output import IGNORED
from stream.model.rules import Rules


class TimeParameter(click.ParamType):
    name = "time"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> datetime:
        try:
            moment = datetime.fromisoformat(value)
        except ValueError:
            self.fail(f"{value!r} is not like 2025-07-01 or 2025-07-01T09:00-04:00", param, ctx)
        if not FIRST_YEAR <= moment.year <= LAST_YEAR:
            self.fail(f"{value!r} is outside the years {FIRST_YEAR} to {LAST_YEAR}", param, ctx)
        return moment if moment.tzinfo else moment.replace(tzinfo=NEW_YORK)


as_of_option = click.option(
    "--as-of",
    type=TimeParameter(),
    help="The clock, for deadlines: a date or a time, New York's by default. [default: now]",
)


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=FILE)
@as_of_option
@format_option
@file_options
@rule_options()
def bill(
    files: tuple[Path, ...],
    as_of: datetime | None,
    output_format: str,
    read_options: ReadOptions,
    rules: Rules,
) -> None:
    """Bill files with no broker: one record a period.

    A FILE may be a folder, a zip, or - for standard input. Held periods, rejects and notices go
    to standard error.
    """
    inputs = Inputs(files, read_options)
    billing = bill_inputs(inputs, as_of, rules)
    if billing.records or output_format == "csv":
        Printer(output_format, columns.BILL).print(billing.records)
    for held in billing.held:
        note(f"held: {waiting.describe(held)}")
    status = inputs.finish()
    if status != 2 and not billing.records and not billing.held:
        note("nothing to bill: these files hold no billing period that has ended")
    sys.exit(status)


def bill_inputs(
    inputs: Inputs, as_of: datetime | None, rules: Rules, hours_for: str | None = None
) -> ledger.Billing:
    """Run the ledger, and report what it rejects, passes over or doubts."""
    now = as_of or datetime.now(UTC)
    billing = ledger.bill(inputs, as_of=now, rules=rules, hours_for=hours_for)
    report(inputs, billing.rejects, billing.notices)
    return billing


def report(inputs: Inputs, rejects: list[Reject], notices: list[Notice]) -> None:
    for reject in rejects:
        inputs.reject(str(reject.origin), reject.reason)
    for notice in notices:
        label = IGNORED if notice.kind == IGNORED else "note"
        inputs.say(": ".join(filter(None, (label, notice.origin, notice.text))))
