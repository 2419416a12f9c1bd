"""`python -m bench`: run the chosen measures, save them, and print them."""

import signal
import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource
from confluent_kafka import KafkaException

from bench.billing import bill
from bench.desk_burst import desk
from bench.errors import BenchError
from bench.feeds import cpu, cpu_small
from bench.growth import growth
from bench.headend_latency import headend_latency
from bench.month import MONTH_MEASURES, month_measures
from bench.processes import ROOT
from bench.report import MEASURES, table
from bench.results import Results
from bench.run import FULL_SIZE, Run, say
from bench.scale import million, workers
from bench.throughput import CONTENDERS, PAIR, STEPS_A_STRETCH, heats, throughput
from bench.timing import Figures
from stream.model.errors import FatalError

_FAILURES = (BenchError, FatalError, KafkaException)
_QUICK_MEASURES = ("headend", "hourly")
_QUICK_SETTINGS = {"accounts": 40_000, "contenders": list(PAIR), "results_file": None}
_ALONE: dict[str, Callable[[Run], Figures]] = {
    "headend_latency": headend_latency,
    "cpu": cpu,
    "cpu_small": cpu_small,
    "growth": growth,
    "million": million,
    "workers": workers,
    "desk": desk,
    "bill": bill,
}


def _contenders(_context: click.Context, _option: click.Parameter, text: str) -> list[str]:
    if unknown := set(text.split(",")) - set(CONTENDERS):
        raise click.BadParameter(f"{min(unknown)!r} is not one of {', '.join(CONTENDERS)}")
    return text.split(",")


@click.command(context_settings={"show_default": True}, epilog=f"Measures: {' '.join(MEASURES)}")
@click.argument("names", nargs=-1, type=click.Choice(MEASURES), metavar="[MEASURE]...")
@click.option(
    "--accounts",
    type=click.IntRange(1000),
    default=FULL_SIZE,
    help="`million` takes ten times as many, and `bill` a hundredth.",
)
@click.option(
    "--quick",
    is_flag=True,
    help="`headend` and `hourly`, for wattledger and Kafka Streams, on a smaller book. "
    "Saves nothing without --results.",
)
@click.option("--repeats", type=click.IntRange(1, 20), default=3, help="Timed stretches, or runs.")
@click.option("--contenders", default=",".join(CONTENDERS), callback=_contenders)
@click.option("--months", type=click.IntRange(1, 4), default=3, help="Months that `memory` closes.")
@click.option(
    "--steps",
    type=click.FloatRange(0, 24, min_open=True),
    help="Messages an account in each timed stretch, in place of each measure's own number.",
)
@click.option(
    "--baseline",
    metavar="REV",
    default="",
    help="A commit to time `close` beside.",
)
@click.option(
    "--results",
    "results_file",
    type=click.Path(dir_okay=False, path_type=Path),
    default=ROOT / "bench" / "results.json",
    show_default="bench/results.json",
    help="Merge the figures into this file.",
)
@click.option(
    "--profile",
    "profiles",
    type=click.Path(file_okay=False, path_type=Path),
    help="Sample the worker with py-spy into this folder, and save no figures.",
)
@click.option(
    "--broker", "running_broker", metavar="HOST:PORT", help="Use this Kafka, and start none."
)
@click.option("--report", is_flag=True, help="Only print the saved figures.")
def main(names: tuple[str, ...], quick: bool, report: bool, **settings: Any) -> None:
    """Benchmark wattledger on a private Apache Kafka. With no MEASURE, run them all."""
    # So that being terminated also ends the children and deletes the scratch folder.
    for ending in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, signal.default_int_handler)
    if quick:
        source = click.get_current_context().get_parameter_source
        for name, value in _QUICK_SETTINGS.items():
            if source(name) is ParameterSource.DEFAULT:
                settings[name] = value
    results_file = settings.pop("results_file")
    if report:
        print(table(Results(results_file)))
        return
    results = Results(None if settings["profiles"] else results_file, settings["accounts"])
    with ExitStack() as cleanup:
        scratch = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="bench-")))
        run = Run(**settings, scratch=scratch, cleanup=cleanup)
        failed = _measure(run, set(names or (_QUICK_MEASURES if quick else MEASURES)), results)
    print(table(results))
    if failed:
        sys.exit(f"Failed: {', '.join(failed)}")


def _measure(run: Run, wanted: set[str], results: Results) -> list[str]:
    """Carry on after a failure, and return the names of what failed."""
    failed = []

    def fail(name: str, error: Exception, contender: str | None = None) -> None:
        failed.append(f"{name} of {contender}" if contender else name)
        say(f"{failed[-1]} failed: {error}")
        results.record(name, {"error": str(error).partition("\n")[0]}, contender)

    for name in filter(wanted.__contains__, STEPS_A_STRETCH):
        for engines in heats(name, run.contenders):
            try:
                for engine, figures in throughput(run, name, engines).items():
                    results.record(name, figures, engine)
            except _FAILURES as error:
                for engine in engines:
                    fail(name, error, engine)
    if pending := wanted & set(MONTH_MEASURES):
        say(f"{', '.join(sorted(pending))}: starting")
        try:
            for name, figures in month_measures(run, set(pending)):
                results.record(name, figures)
                pending.discard(name)
        except _FAILURES as error:
            for name in sorted(pending):
                fail(name, error)
    for name in filter(wanted.__contains__, _ALONE):
        say(f"{name}: starting")
        try:
            results.record(name, _ALONE[name](run))
        except _FAILURES as error:
            fail(name, error)
    say("done")
    return failed


if __name__ == "__main__":
    main()
