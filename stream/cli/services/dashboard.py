"""`wattledger dashboard`."""

import asyncio
import os
import sqlite3
import sys
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import click

from stream.cli.billing.bill import as_of_option, report
from stream.cli.options import connection_options, rule_options, setting
from stream.cli.reading.inputs import Inputs, file_options, from_option
from stream.desk.intake.files import FileIntake
from stream.desk.queries.view import Thresholds
from stream.desk.server import Settings, serve, serve_files
from stream.formats.options import ReadOptions
from stream.ledger.api import Reject, replay
from stream.model.errors import FatalError
from stream.model.rules import Rules
from stream.runtime.connection import Connection

_HOURS = click.FloatRange(0, 100_000)


@click.command()
@from_option("Show these files, in place of following a broker.")
@connection_options(required=False)
@setting("--host", default="127.0.0.1", help="Address to listen on. Beyond loopback needs a token.")
@setting("--port", type=click.IntRange(0, 65535), default=8050, help="0 takes any free port.")
@setting(
    "--data-dir",
    type=click.Path(file_okay=False, path_type=Path),
    default="wattledger-data",
    help="The database goes in its folder desk-PREFIX.",
)
@setting(
    "--token-file",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="File that holds the token; or set WATTLEDGER_DASHBOARD_TOKEN.",
)
@setting(
    "--stale-hours",
    type=_HOURS,
    default=Thresholds.stale_hours,
    help="Mark the book stale once its newest reading is this old.",
)
@setting(
    "--silent-hours",
    type=_HOURS,
    default=Thresholds.silent_hours,
    help="List a meter as silent once it is this far behind the book.",
)
@click.option("--rebuild", is_flag=True, help="Discard the database and read Kafka from the start.")
@as_of_option
@file_options
@rule_options()
def dashboard(
    files: tuple[Path, ...],
    connection: Connection | None,
    host: str,
    port: int,
    data_dir: Path,
    token_file: Path | None,
    stale_hours: float,
    silent_hours: float,
    rebuild: bool,
    as_of: datetime | None,
    read_options: ReadOptions,
    rules: Rules,
) -> None:
    """Serve the supply desk's page and API.

    It reads the workers' committed outputs into its own database, and writes nothing to Kafka.
    With --from it bills files instead, and takes the flags of `bill`.
    """
    thresholds = Thresholds(stale_hours, silent_hours)
    settings = Settings(host, port, data_dir, thresholds, rebuild, _token(token_file))
    if files:
        fill = partial(_fill, Inputs(files, read_options), as_of or datetime.now(UTC), rules)
        serve_files(fill, settings, _announce)
    elif connection:
        asyncio.run(serve(connection, settings, _announce))
    else:
        raise click.UsageError("give either --broker or --from FILE...")


def _announce(url: str) -> None:
    click.echo(f"Dashboard: {url}")


def _fill(inputs: Inputs, as_of: datetime, rules: Rules, db: sqlite3.Connection) -> None:
    intake = FileIntake(db, as_of)
    for published in replay(inputs, as_of, rules):
        report(inputs, published.rejects, published.notices)
        intake.take(published)
    intake.take_remarks(Reject(origin, cause, b"") for origin, cause in inputs.unread)
    if inputs.finish() == 2:
        sys.exit(2)


def _token(file: Path | None) -> str | None:
    # No flag takes the token itself, since any user can list a process's arguments.
    if file is None:
        return os.getenv("WATTLEDGER_DASHBOARD_TOKEN", "").strip() or None
    try:
        return file.read_text(encoding="utf-8-sig", errors="replace").strip()
    except OSError as error:
        raise FatalError(f"cannot read {file}: {error.strerror}") from None
