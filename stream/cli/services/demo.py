"""`wattledger demo`."""

import asyncio
import dataclasses
import signal
import sys
import tempfile
import time
from collections.abc import Coroutine
from contextlib import suppress
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from stream.cli.options import connection_options
from stream.demo.children import LOOPBACK, Children, free_port
from stream.demo.portfolio import STAR
from stream.demo.story import Story
from stream.model.errors import FatalError
from stream.runtime.connection import Connection
from stream.runtime.messages.publish import open_publisher

USUAL_PORT = 8050
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@click.command()
@click.option(
    "--port", type=click.IntRange(0, 65535), help="The dashboard's. [default: 8050, or any]"
)
@click.option("--seed", default=1, show_default=True, help="Picks the loads and prices.")
@click.option(
    "--seconds",
    type=click.FloatRange(1, 86_400),
    default=50,
    show_default=True,
    help="How long the month takes.",
)
@click.option("--once", is_flag=True, help="Exit after the month, with no live feed.")
@connection_options(required=False)
def demo(
    connection: Connection | None, port: int | None, seed: int, seconds: float, once: bool
) -> None:
    """Stream a made-up portfolio through a worker and the dashboard.

    It runs an embedded broker in a temporary folder. With --broker it uses your Kafka, under a
    new prefix unless you give --prefix. Ctrl-C stops everything.
    """
    context = click.get_current_context()
    if connection and context.get_parameter_source("prefix") != ParameterSource.COMMANDLINE:
        # Made-up bills must never land among real ones by default.
        connection = dataclasses.replace(connection, prefix=f"wattledger-demo-{int(time.time())}")
    dashboard_port = free_port(USUAL_PORT if port is None else port)
    if port and dashboard_port != port:
        raise FatalError(f"port {port} is taken; choose another with --port")

    async def run(children: Children) -> None:
        link = connection or Connection(await children.start_broker())
        async with open_publisher(link) as publisher:
            await asyncio.gather(
                children.start_command("worker", link, free_port()),
                children.start_command("dashboard", link, dashboard_port),
            )
            address = f"http://{LOOPBACK}:{dashboard_port}/"
            click.echo(f"Dashboard: {address}\nBroker: {link.broker}, prefix {link.prefix}\n")
            story = Story(link, publisher, seed, click.echo)

            async def tell() -> None:
                await story.tell(seconds)
                if not once:
                    click.echo(_next_steps(link, story.period_start, address))
                    await story.keep_feeding()

            listeners = story.listen("accruals"), story.listen("charges")
            await _until_one_ends(tell(), children.watch(), *listeners)

    with tempfile.TemporaryDirectory(prefix="wattledger-demo-") as folder:
        children = Children(Path(folder))
        try:
            asyncio.run(_until_one_ends(_stop_signal(), run(children)))
        finally:
            # A second Ctrl-C must not cut the clean-up short.
            for number in STOP_SIGNALS:
                signal.signal(number, signal.SIG_IGN)
            children.stop()


def _next_steps(connection: Connection, period_start: str, address: str) -> str:
    program = sys.argv[0] if Path(sys.argv[0]).name == "wattledger" else "wattledger"
    flags = f"--broker {connection.broker}"
    if connection.prefix != "wattledger":
        flags += f" --prefix {connection.prefix}"
    return (
        f"\nThe feed is now live at {address} until Ctrl-C.\n"
        f"{address}#/peak has a made-up summer, and what its peak hour may cost.\n"
        "In another terminal, try:\n"
        f"  {program} explain {STAR} {period_start} {flags}\n"
        f"  {program} held {flags}\n"
        f"  {program} accruals --follow {flags}"
    )


async def _stop_signal() -> None:
    stopping = asyncio.Event()
    for number in STOP_SIGNALS:
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    await stopping.wait()


async def _until_one_ends(*jobs: Coroutine[Any, Any, None]) -> None:
    """Cancel the others. Where several have ended, the first named decides the outcome."""
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        next(task for task in tasks if task in done).result()
    finally:
        for task in tasks:
            task.cancel()
        with suppress(TimeoutError):
            await asyncio.wait_for(asyncio.gather(*tasks, return_exceptions=True), 3)
