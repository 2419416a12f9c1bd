"""`wattledger dashboard`."""

import asyncio
import os
from pathlib import Path

import click

from stream.cli.options import connection_options, setting
from stream.desk.queries.view import Thresholds
from stream.model.errors import FatalError
from stream.runtime.connection import Connection

_HOURS = click.FloatRange(0, 100_000)


@click.command()
@connection_options()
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
def dashboard(
    connection: Connection,
    host: str,
    port: int,
    data_dir: Path,
    token_file: Path | None,
    stale_hours: float,
    silent_hours: float,
    rebuild: bool,
) -> None:
    """Serve the supply desk's page and API.

    It reads the workers' committed outputs into its own database, and writes nothing to Kafka.
    """
    from stream.desk.server import Settings, serve

    thresholds = Thresholds(stale_hours, silent_hours)
    settings = Settings(host, port, data_dir, thresholds, rebuild, _token(token_file))
    asyncio.run(serve(connection, settings, lambda url: click.echo(f"Dashboard: {url}")))


def _token(file: Path | None) -> str | None:
    # No flag takes the token itself, since any user can list a process's arguments.
    if file is None:
        return os.getenv("WATTLEDGER_DASHBOARD_TOKEN", "").strip() or None
    try:
        return file.read_text(encoding="utf-8-sig", errors="replace").strip()
    except OSError as error:
        raise FatalError(f"cannot read {file}: {error.strerror}") from None
