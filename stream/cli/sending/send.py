"""`wattledger send`."""

import asyncio
import signal
import sys
from pathlib import Path

import click

from stream.cli.options import connection_options, setting, topic_options
from stream.cli.reading.inputs import FILE, Inputs, counted, file_options
from stream.cli.sending.watch import watch
from stream.formats.drop_folder import DropFolder
from stream.formats.options import ReadOptions
from stream.model.errors import FatalError
from stream.runtime.connection import Connection
from stream.runtime.messages.publish import open_publisher


@click.command()
@click.argument("files", nargs=-1, type=FILE)
@connection_options()
@topic_options
@click.option(
    "--replace", is_flag=True, help="Go back to values that were sent before, and since replaced."
)
@click.option(
    "--watch",
    "watched",
    metavar="FOLDER",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="Keep sending the files that appear or change in this folder.",
)
@setting(
    "--settle-s",
    type=click.FloatRange(0.1, 86_400),
    default=5.0,
    help="With --watch, a file is whole once unchanged this long.",
)
@setting(
    "--data-dir",
    type=click.Path(file_okay=False, path_type=Path),
    default="wattledger-data",
    help="With --watch, where to keep the list of sent files.",
)
@file_options
def send(
    files: tuple[Path, ...],
    connection: Connection,
    partitions: int | None,
    replication: int | None,
    replace: bool,
    watched: Path | None,
    settle_s: float,
    data_dir: Path,
    read_options: ReadOptions,
) -> None:
    """Publish files to Kafka. Sending a file twice is harmless.

    FILES are files, folders or zips of any supported format, or - for standard input.
    """
    if bool(files) == bool(watched):
        raise click.UsageError("give either FILES or --watch FOLDER")
    if watched:
        folder = DropFolder(watched.absolute(), settle_s, data_dir)
        watch(folder, data_dir, connection, (partitions, replication), read_options, replace)
        return
    inputs = Inputs(files, read_options)
    asyncio.run(_send(inputs, connection, (partitions, replication), replace))
    sys.exit(inputs.finish("sent"))


async def _send(
    inputs: Inputs, connection: Connection, shape: tuple[int | None, int | None], replace: bool
) -> None:
    # asyncio would hold Ctrl-C until the next await, and reading a large file has none.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    async with open_publisher(connection, *shape) as publisher:
        try:
            await publisher.publish(inputs.checked(replace=replace))
        except FatalError as error:
            done = counted(publisher.acknowledged, "event")
            raise FatalError(f"{error}, after {done}; sending everything again is safe") from None
