"""`wattledger charges` and `wattledger accruals`: each period's bill, and its running totals."""

from typing import Any

import click

from stream.cli.options import connection_options
from stream.cli.printing import columns
from stream.cli.printing.output import Printer, format_option
from stream.cli.reading import listing
from stream.runtime.connection import Connection
from stream.runtime.messages.tail import TopicMessage


@click.command()
@listing.account_filter
@listing.day_filter
@click.option("--all-revisions", is_flag=True, help="Superseded records too.")
@listing.follow_option
@format_option
@connection_options()
def charges(
    connection: Connection,
    account: str | None,
    day: str | None,
    all_revisions: bool,
    follow: bool,
    output_format: str,
) -> None:
    """Print each period's latest charge record."""

    def identity(message: TopicMessage) -> tuple[Any, ...] | None:
        for record in listing.items_of([message]):
            period = record["account"], record["period_start"]
            return (*period, message.offset) if all_revisions else period
        return None

    listing.print_topic(
        connection,
        "charges",
        Printer(output_format, columns.CHARGE).print,
        wanted=listing.Selection(account, day),
        identity=identity,
        follow=follow,
        account=account,
    )


@click.command()
@listing.account_filter
@listing.day_filter
@click.option(
    "--status",
    "statuses",
    type=click.Choice(["open", "held", "closed", "void"]),
    multiple=True,
    help="Only periods in this state. May be repeated.",
)
@click.option("--all-revisions", is_flag=True, help="Earlier accruals too, until compacted away.")
@listing.follow_option
@format_option
@connection_options()
def accruals(
    connection: Connection,
    account: str | None,
    day: str | None,
    statuses: tuple[str, ...],
    all_revisions: bool,
    follow: bool,
    output_format: str,
) -> None:
    """Print each period's running totals."""

    def identity(message: TopicMessage) -> tuple[Any, ...]:
        owner, _, period_start = (message.key or b"").rpartition(b"/")
        return owner, period_start, message.offset if all_revisions else 0

    listing.print_topic(
        connection,
        "accruals",
        Printer(output_format, columns.ACCRUAL).print,
        wanted=listing.Selection(account, day, statuses),
        identity=identity,
        follow=follow,
        account=account,
    )
