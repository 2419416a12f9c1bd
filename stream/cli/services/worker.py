"""`wattledger worker`."""

import logging
from pathlib import Path
from typing import Any

import click

from stream.cli.options import connection_options, rule_options, setting
from stream.runtime.settings import WorkerSettings


@click.command()
@connection_options()
@setting(
    "--data-dir",
    type=click.Path(file_okay=False, path_type=Path),
    default="wattledger-data",
    help="Local copy of the state. Workers may share it.",
)
@setting("--host", default="127.0.0.1", help="Address of /healthz, /readyz and /metrics.")
@setting("--port", type=click.IntRange(0, 65535), help="Their port. Default 6066, or any if taken.")
@setting("--partitions", type=click.IntRange(1, 1000), help="For new topics. Default 4.")
@setting("--replication", type=click.IntRange(1), help="For new topics. Default 3, or each broker.")
@rule_options(worker=True)
@setting(
    "--commit-interval-s",
    type=click.FloatRange(0.01, 5),
    default=0.05,
    help="Time between a partition's transactions. A second while it is far behind.",
)
@setting(
    "--session-timeout-s",
    type=click.FloatRange(3, 300),
    default=10.0,
    help="Others take over from a worker that is silent this long.",
)
@setting(
    "--stall-timeout-s",
    type=click.FloatRange(6),
    default=120.0,
    help="Exit with status 70 after this long without progress.",
)
@setting(
    "--agents",
    metavar="MODULE",
    multiple=True,
    help="Also run the Faust agents of this module, by its install(app). May be repeated.",
)
@setting("--log-level", type=click.Choice(["info", "warning", "error"]), default="info")
def worker(log_level: str, **settings: Any) -> None:
    """Run the billing agents. Creates any missing topics."""
    # Here, so that `wattledger --help` does not wait for Faust.
    from stream import agents
    from stream.runtime.group import faust_app
    from stream.runtime.service.process import run_worker

    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.ERROR)
    logging.getLogger("stream").setLevel(log_level.upper())
    # Faust's services log under the module of their class, and narrate every step.
    logging.getLogger(faust_app.__name__).setLevel("ERROR" if log_level == "error" else "WARNING")
    run_worker(WorkerSettings(**settings), agents.install)
