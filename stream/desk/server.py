"""Running the dashboard: the web server here, and the feed in a child process."""

import asyncio
import os
import pickle
import signal
import sqlite3
import sys
import tempfile
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from aiohttp import web

from stream.desk.intake.feed import survey
from stream.desk.queries.view import Thresholds
from stream.desk.storage import store
from stream.desk.web.access import check_token
from stream.desk.web.app import build_app
from stream.model.errors import FatalError
from stream.runtime.connection import Connection


@dataclass(frozen=True)
class Settings:
    host: str
    port: int
    data_dir: Path
    thresholds: Thresholds
    rebuild: bool = False
    token: str | None = field(default=None, repr=False)


async def serve(connection: Connection, settings: Settings, say: Callable[[str], None]) -> None:
    """Serve until SIGINT or SIGTERM. `say` is given the page's address."""
    check_token(settings.host, settings.token)
    cluster, _ = await survey(connection)
    folder = settings.data_dir.absolute() / f"desk-{connection.prefix}"
    path = folder / store.FILE_NAME
    with store.lock_folder(folder) as lock:
        store.prepare(path, cluster, connection.prefix, rebuild=settings.rebuild)
        with closing(store.open_writer(path)) as db:
            store.write_meta(db, state="starting", behind=None)
        stopped = _stop_signal()
        async with _listening(path, settings) as url, _feed(connection, path, lock) as failure:
            say(url)
            stopping = asyncio.create_task(stopped.wait())
            await asyncio.wait([failure, stopping], return_when=asyncio.FIRST_COMPLETED)
            if not stopped.is_set():
                raise FatalError(failure.result())


def serve_files(
    fill: Callable[[sqlite3.Connection], None], settings: Settings, say: Callable[[str], None]
) -> None:
    """As `serve`, from a temporary database that `fill` writes once."""

    async def listen(path: Path) -> None:
        stopped = _stop_signal()
        async with _listening(path, settings) as url:
            say(url)
            await stopped.wait()

    check_token(settings.host, settings.token)
    # So that the folder is removed, however early the signal comes.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="wattledger-desk-") as folder:
        store.prepare(path := Path(folder) / store.FILE_NAME, "", "")
        try:
            with closing(store.open_writer(path)) as db:
                fill(db)
        except sqlite3.DatabaseError as error:
            raise FatalError(f"cannot keep working files in {folder}: {error}") from None
        asyncio.run(listen(path))


def _stop_signal() -> asyncio.Event:
    stopped = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stopped.set)
    return stopped


@asynccontextmanager
async def _listening(path: Path, settings: Settings) -> AsyncIterator[str]:
    app = build_app(path, settings.token, settings.thresholds)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=2)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, settings.host, settings.port).start()
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            raise FatalError(f"cannot listen on {settings.host}:{settings.port}: {cause}") from None
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        yield f"http://{host}:{runner.addresses[0][1]}/"
    finally:
        await runner.cleanup()


@asynccontextmanager
async def _feed(
    connection: Connection, path: Path, lock: IO[bytes]
) -> AsyncIterator["asyncio.Task[str]"]:
    """Yields a task that ends, with the cause, only if the feed does."""
    child = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", "stream.desk.intake.feed"),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        # The child shares the lock, so the folder stays taken for as long as it may write.
        pass_fds=[lock.fileno()],
    )
    assert child.stdin and child.stdout
    output = child.stdout

    async def cause() -> str:
        said = (await output.read()).decode().strip()
        status = await child.wait()
        return said or f"the dashboard's reader ended with status {status}"

    ending = asyncio.create_task(cause())
    try:
        child.stdin.write(pickle.dumps((connection, path)))
        yield ending
    finally:
        # It exits when its input closes, which also happens if this process is killed.
        child.stdin.close()
        await ending
