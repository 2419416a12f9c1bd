"""`wattledger notices`."""

import click

from stream.cli import listing
from stream.cli.options import connection_options
from stream.cli.output import Item, OutputColumn, Printer, format_option
from stream.model.output import NOTICE_KINDS
from stream.runtime.connection import Connection

_COLUMNS = (
    OutputColumn("at"),
    OutputColumn("kind"),
    OutputColumn("account", users_text=True, csv_only=True),
    OutputColumn("meter", users_text=True, csv_only=True),
    OutputColumn("topic", csv_only=True),
    OutputColumn("partition", number=True, csv_only=True),
    OutputColumn("offset", number=True, csv_only=True),
    OutputColumn("left_out", number=True, csv_only=True),
    OutputColumn("text", users_text=True),
)


@click.command()
@click.option("--account", metavar="ID", help="Only those of this account or meter.")
@click.option("--kind", type=click.Choice(NOTICE_KINDS), help="Only this kind.")
@click.option(
    "--since", type=listing.DateParameter(), help="Only those given on or after this date."
)
@listing.follow_option
@format_option
@connection_options()
def notices(
    connection: Connection,
    account: str | None,
    kind: str | None,
    since: str | None,
    follow: bool,
    output_format: str,
) -> None:
    """Print what workers passed over, could not revise, or doubt, and how to mend it."""

    def wanted(notice: Item) -> bool:
        # Any of those that were left out may have been this account's.
        is_its = account in (None, notice["account"], notice["meter"]) or notice["left_out"] > 0
        return is_its and kind in (None, notice["kind"]) and notice["at"] >= (since or "")

    listing.print_topic(
        connection,
        "notices",
        Printer(output_format, _COLUMNS).print,
        wanted=wanted,
        identity=lambda message: (message.timestamp, message.partition, message.offset),
        follow=follow,
    )
