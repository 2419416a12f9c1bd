"""The entry point. A command's module is imported only when it runs, to start quickly."""

import contextlib
import ctypes
import gc
import importlib
import logging
import os
import sys

import click

from stream import __version__
from stream.model.errors import FatalError

# Each command is the function of its name, in this module of stream.cli.
COMMANDS = {
    "demo": "services.demo",
    "worker": "services.worker",
    "send": "sending.send",
    "bill": "billing.bill",
    "convert": "files.convert",
    "inspect": "files.inspect",
    "explain": "billing.explain",
    "rates": "billing.rates",
    "compare": "billing.compare",
    "audit": "billing.audit",
    "nyiso": "sending.nyiso",
    "peaks": "billing.peaks",
    "charges": "listings.periods",
    "accruals": "listings.periods",
    "held": "listings.held",
    "close": "sending.close",
    "withdraw": "sending.withdraw",
    "rejects": "listings.remarks",
    "notices": "listings.remarks",
    "gateway": "services.gateway",
    "dashboard": "services.dashboard",
    "doctor": "services.doctor",
}


class LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = getattr(
            importlib.import_module(f"stream.cli.{COMMANDS[cmd_name]}"), cmd_name
        )
        return command


@click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def wattledger() -> None:
    """Bill New York electricity supply from meter readings and prices.

    Exit status: 0 all input accepted, 1 some rejected and the rest processed, 2 nothing could
    be done. A setting such as --broker may also come from WATTLEDGER_BROKER.
    """


def _keep_freed_memory() -> None:
    """Each batch's arrays would otherwise be mapped, faulted in and unmapped anew."""
    trim_threshold, mmap_threshold = -1, -3
    # Only glibc has these settings.
    with contextlib.suppress(AttributeError, OSError, TypeError):
        set_option = ctypes.CDLL(None).mallopt
        set_option(trim_threshold, 128 << 20)
        set_option(mmap_threshold, 16 << 20)


def main() -> None:
    # Commands report broker trouble themselves, in one line.
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    # A batch makes many objects and no cycles, and a full collection walks every account.
    gc.set_threshold(200_000, 20, 1_000)
    _keep_freed_memory()
    # NumPy would start a spinning thread for each core, for matrix work that nothing here does.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        wattledger(prog_name="wattledger")
    except FatalError as error:
        click.echo(f"wattledger: {error}", err=True)
        sys.exit(2)
    finally:
        # Python would otherwise look through every object for cycles as it exits.
        gc.freeze()
