"""`wattledger charges`."""

from typing import Any

import click

from stream.cli import columns, listing
from stream.cli.options import connection_options
from stream.cli.output import Printer, format_option
from stream.runtime.connection import Connection
from stream.runtime.tail import TopicMessage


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
