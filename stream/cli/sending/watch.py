"""wattledger send --watch: publishes the files that appear in a folder, and never alters them."""

import asyncio
import signal
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

import click

from stream.cli.printing.output import printable
from stream.cli.reading.inputs import Inputs
from stream.formats.drop_folder import DropFolder, Seen, SentFiles
from stream.formats.memory import Memory
from stream.formats.options import ReadOptions
from stream.formats.parts import Stage
from stream.formats.read import first_stage
from stream.formats.sources import Source
from stream.model.errors import FatalError
from stream.runtime.cluster.topics import ensure_topics
from stream.runtime.connection import Connection
from stream.runtime.messages.publish import Publisher, open_publisher

POLL_S = 0.5
RETRY_S = 5


class Watcher:
    def __init__(
        self, folder: DropFolder, journal: SentFiles, options: ReadOptions, replace: bool
    ) -> None:
        self._folder, self._journal, self._options = folder, journal, options
        self._replace, self._memory = replace, Memory()
        # Not journalled, so that a restart with the right flag tries them again.
        self._refused: dict[Path, Seen] = {}

    async def run(self, connection: Connection) -> None:
        trouble = None
        while True:
            try:
                async with open_publisher(connection) as publisher:
                    trouble = None
                    while True:
                        await self._send_ready(publisher)
                        await asyncio.sleep(POLL_S)
            except FatalError as error:
                if str(error) != trouble:
                    click.echo(printable(f"{error}; trying again every {RETRY_S} s"), err=True)
                trouble = str(error)
                await asyncio.sleep(RETRY_S)

    async def _send_ready(self, publisher: Publisher) -> None:
        present = self._folder.scan()
        self._journal.keep_only(present)
        self._refused = {path: was for path, was in self._refused.items() if path in present}
        changed = [
            seen
            for seen in present.values()
            if not self._journal.has(seen) and self._refused.get(seen.path) != seen
        ]
        stages = {
            seen: first_stage(Source(str(seen.path), seen.path), self._options)
            for seen in changed
            if self._folder.is_whole(seen)
        }
        # An account is sent whole, so its tables go together whenever one of them changes.
        if tables := {seen for seen, stage in stages.items() if stage <= Stage.ACCOUNTS}:
            known = [present[path] for path in self._journal.account_tables()]
            if all(map(self._folder.is_whole, known)):
                await self._send(publisher, sorted({*tables, *known}), is_account_table=True)
        for seen in sorted(set(stages) - tables, key=lambda seen: (stages[seen], seen)):
            await self._send(publisher, [seen], is_account_table=False)

    async def _send(self, publisher: Publisher, files: list[Seen], is_account_table: bool) -> None:
        paths = [seen.path for seen in files]
        inputs = Inputs(paths, self._options, Memory(claims=self._memory.claims))
        await publisher.publish(inputs.checked(replace=self._replace))
        inputs.finish("sent", ", ".join(map(str, paths)) + ": ")
        for seen in files:
            if inputs.refused:
                self._refused[seen.path] = seen
            self._journal.record(seen, sent=not inputs.refused, is_account_table=is_account_table)


def watch(
    folder: DropFolder,
    data_dir: Path,
    connection: Connection,
    shape: tuple[int | None, int | None],
    options: ReadOptions,
    replace: bool,
) -> None:
    """Run until SIGINT or SIGTERM. `shape` is the partitions and replication of new topics."""

    async def run(watcher: Watcher) -> None:
        await ensure_topics(connection, *shape)
        click.echo(printable(f"watching {folder.path}"), err=True)
        task = asyncio.create_task(watcher.run(connection))
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, task.cancel)
        with suppress(asyncio.CancelledError):
            await task

    target = f"{connection.broker} {connection.prefix} {folder.path.resolve()}"
    try:
        data_dir.mkdir(parents=True, exist_ok=True)
        with closing(SentFiles(data_dir / "watch-1.sqlite", target)) as journal:
            asyncio.run(run(Watcher(folder, journal, options, replace)))
    except (OSError, sqlite3.Error) as error:
        raise FatalError(f"cannot keep the list of sent files in {data_dir}: {error}") from None
