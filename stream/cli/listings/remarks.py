"""`wattledger rejects` and `wattledger notices`: what workers have to say about the input."""

import base64
import json
import re
import sys
from collections.abc import Iterable

import click
import orjson

from stream.cli.options import connection_options
from stream.cli.printing.output import Item, OutputColumn, Printer, format_option, note
from stream.cli.reading import listing
from stream.model.output import NOTICE_KINDS
from stream.runtime.connection import Connection

PREVIEW_CHARACTERS = 80
_NOTICE_COLUMNS = (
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


def _preview(reject: Item) -> str:
    original: str = reject["original"] if reject["original"] is not None else "(not UTF-8)"
    short = len(original) <= PREVIEW_CHARACTERS
    return original if short else original[: PREVIEW_CHARACTERS - 3] + "..."


_WHERE_AND_WHY = (
    OutputColumn("at"),
    OutputColumn("topic"),
    OutputColumn("partition", number=True),
    OutputColumn("offset", number=True),
    OutputColumn("reason", users_text=True),
)
_REJECT_TABLE = (*_WHERE_AND_WHY, OutputColumn("original", _preview))
_REJECT_CSV = (
    *_WHERE_AND_WHY,
    OutputColumn("original", users_text=True),
    OutputColumn("original_base64", users_text=True),
    OutputColumn("truncated"),
)


@click.command()
@click.option("--account", metavar="ID", help="Only messages that name this account or meter.")
@click.option(
    "--since", type=listing.DateParameter(), help="Only those rejected on or after this date."
)
@click.option(
    "--originals",
    is_flag=True,
    help="Print just the messages, one a line, to mend and give to `wattledger send`.",
)
# Rejects are never revised. The flag is taken so that the three listings are called alike.
@click.option("--all-revisions", is_flag=True, hidden=True, expose_value=False)
@listing.follow_option
@format_option
@connection_options()
def rejects(
    connection: Connection,
    account: str | None,
    since: str | None,
    originals: bool,
    follow: bool,
    output_format: str,
) -> None:
    """Print the messages that workers refused, and why."""

    def wanted(reject: Item) -> bool:
        return reject["at"] >= (since or "") and (account is None or _names(reject, account))

    printer = Printer(output_format, _REJECT_TABLE if output_format == "table" else _REJECT_CSV)
    listing.print_topic(
        connection,
        "rejects",
        _print_originals if originals else printer.print,
        wanted=wanted,
        identity=lambda message: (message.timestamp, message.partition, message.offset),
        follow=follow,
    )


def _original(reject: Item) -> bytes:
    text: str | None = reject["original"]
    return base64.b64decode(reject["original_base64"] or "") if text is None else text.encode()


def _names(reject: Item, account: str) -> bool:
    # By pattern, because a reject may well be broken JSON.
    spellings = {orjson.dumps(account), json.dumps(account).encode()}
    name = b"|".join(map(re.escape, spellings))
    return bool(re.search(rb'"(?:account|meter)"\s*:\s*(?:%s)' % name, _original(reject)))


def _print_originals(found: Iterable[Item]) -> None:
    for reject in found:
        if reject["truncated"]:
            note(f"{reject['topic']} offset {reject['offset']} was too long to keep whole")
        if line := re.sub(rb"[\r\n]+", b" ", _original(reject).strip()):
            sys.stdout.buffer.write(line + b"\n")
    sys.stdout.flush()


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
        Printer(output_format, _NOTICE_COLUMNS).print,
        wanted=wanted,
        identity=lambda message: (message.timestamp, message.partition, message.offset),
        follow=follow,
    )
