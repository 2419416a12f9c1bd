"""`wattledger doctor`."""

import asyncio
import sys

import click

from stream.cli.options import connection_options, topic_options
from stream.cli.printing.output import printable
from stream.runtime.checkup import FAIL, check_up
from stream.runtime.cluster.rights import ROLES, setup_commands
from stream.runtime.cluster.topics import DEFAULT_PARTITIONS
from stream.runtime.connection import Connection


@click.command()
@connection_options()
@topic_options
@click.option(
    "--role",
    type=click.Choice(list(ROLES)),
    default="worker",
    show_default=True,
    help="What this login is for. `send` and `gateway` are senders, and the dashboard a reader.",
)
@click.option(
    "--print-setup",
    is_flag=True,
    help="Check nothing, and print the commands that create the topics and the role's ACLs.",
)
@click.option("--principal", help="For those ACLs. [default: User:SASL_USERNAME]")
def doctor(
    connection: Connection,
    partitions: int | None,
    replication: int | None,
    role: str,
    print_setup: bool,
    principal: str | None,
) -> None:
    """Check a broker before or after a deployment. It changes nothing.

    It prints a line for each check, with the remedy, and exits with 1 if any says FAIL.
    """
    if print_setup:
        principal = principal or f"User:{connection.sasl_username or 'wattledger'}"
        shape = partitions or DEFAULT_PARTITIONS, replication or 3
        click.echo("\n".join(setup_commands(connection, role, principal, *shape)))
        return

    async def has_failure() -> bool:
        levels = set()
        async for subject, level, text in check_up(connection, role, partitions, replication):
            click.echo(printable(f"{level:5} {subject}: {text}"))
            levels.add(level)
        return FAIL in levels

    sys.exit(1 if asyncio.run(has_failure()) else 0)
