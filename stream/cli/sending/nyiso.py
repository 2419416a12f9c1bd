"""`wattledger nyiso`."""

import asyncio
import re
import signal
import sys
import time
from collections import Counter
from contextlib import suppress
from datetime import date
from pathlib import Path

import click
from click.core import ParameterSource

from stream.cli.options import connection_options, setting, topic_options
from stream.cli.printing.output import note
from stream.cli.reading.listing import DateParameter
from stream.model.calendar import day_of
from stream.model.errors import FatalError
from stream.model.limits import FIRST_YEAR, LAST_YEAR
from stream.nyiso.datasets import DATASETS
from stream.nyiso.destinations import (
    CHANGED,
    NEW,
    UNCHANGED,
    Destination,
    FolderDestination,
    Topics,
)
from stream.nyiso.fetcher import FAILED, PENDING, Fetcher
from stream.nyiso.site import OutageError, open_site
from stream.runtime.cluster.topics import ensure_topics
from stream.runtime.connection import Connection

NYISO_URL = "https://mis.nyiso.com/public/csv"
MOST_DOUBLINGS = 3


@click.command()
@click.option("--start", type=DateParameter(), help="The first day. [default: yesterday]")
@click.option(
    "--end", type=DateParameter(), help="The day after the last. [default: all that is published]"
)
@click.option(
    "--data",
    "names",
    type=click.Choice(list(DATASETS)),
    multiple=True,
    help="Only this; may be repeated. [default: all three]",
)
@click.option(
    "--out",
    metavar="FOLDER",
    type=click.Path(file_okay=False, path_type=Path),
    help="Save the files here, in place of sending them to --broker.",
)
@click.option("--follow", is_flag=True, help="Keep them current, until Ctrl-C.")
@setting(
    "--every-s",
    type=click.FloatRange(0.1, 86_400),
    default=300.0,
    help="With --follow, look this often.",
)
@setting("--base-url", default=NYISO_URL, help="NYISO's site, or a mirror of it.")
@setting("--timeout-s", type=click.FloatRange(0.1, 3600), default=60.0, help="For one download.")
@setting(
    "--data-dir",
    type=click.Path(file_okay=False, path_type=Path),
    default="wattledger-data",
    help="The cache goes in its folder nyiso-files.",
)
@connection_options(required=False)
@topic_options
def nyiso(
    start: str | None,
    end: str | None,
    names: tuple[str, ...],
    out: Path | None,
    follow: bool,
    every_s: float,
    base_url: str,
    timeout_s: float,
    data_dir: Path,
    connection: Connection | None,
    partitions: int | None,
    replication: int | None,
) -> None:
    """Fetch NYISO's day-ahead prices, load forecast and actual load, into a folder or to Kafka.

    A day that is not published yet is no error. A file that has changed is sent as a correction.
    """
    source = click.get_current_context().get_parameter_source("broker")
    if bool(out) == bool(connection) and not (out and source == ParameterSource.ENVIRONMENT):
        raise click.UsageError("give either --out FOLDER or --broker")
    if not re.fullmatch(r"https?://([\w.-]+|\[[\da-f:]+\])(:\d{1,5})?(/[^\s?#]*)?", base_url):
        raise FatalError("--base-url takes https://HOST/PATH, with no login or query in it")
    first_day = _day(start) if start else day_of(int(time.time()) // 60) - 1
    if (end_day := _day(end) if end else None) and end_day <= first_day:
        raise click.UsageError("--end is the day after the last, so it must come after --start")
    datasets = [dataset for name, dataset in DATASETS.items() if name in names or not names]
    folder, shape = data_dir / "nyiso-files", (partitions, replication)

    async def run() -> int:
        target: Destination = FolderDestination(out or Path())
        if connection and not out:
            await ensure_topics(connection, *shape)
            target = Topics(connection, shape, folder / "sent")
        async with open_site(base_url, folder / "cache", timeout_s, min(1, every_s)) as site:
            complaints = _Complaints()
            fetcher = Fetcher(site, datasets, target, complaints.add)
            if follow:
                await _follow(fetcher, (first_day, end_day), every_s, complaints)
                return 0
            return await _once(fetcher, (first_day, end_day), base_url)

    sys.exit(asyncio.run(run()))


def _day(text: str) -> int:
    if not FIRST_YEAR <= (day := date.fromisoformat(text)).year <= LAST_YEAR:
        raise click.UsageError(f"{text} is outside the years {FIRST_YEAR} to {LAST_YEAR}")
    return day.toordinal()


class _Complaints:
    """Says each trouble once, for as long as every round has it."""

    def __init__(self) -> None:
        self._earlier: set[str] = set()
        self._current: set[str] = set()

    def add(self, text: str) -> None:
        if text not in self._earlier:
            note(f"error: {text}")
        self._current.add(text)

    def end_round(self) -> None:
        self._earlier, self._current = self._current, set()


async def _once(fetcher: Fetcher, days: tuple[int, int | None], base_url: str) -> int:
    outcomes = Counter[str]()
    try:
        await fetcher.go_over(*days, outcomes)
    except OutageError as error:
        outcomes[FAILED] += 1
        note(f"error: stopped, as {base_url} fails: {error}; running this again is safe")
    note(_summary(outcomes))
    has_any = any(outcomes[outcome] for outcome in (NEW, CHANGED, UNCHANGED))
    return 0 if not outcomes[FAILED] else 1 if has_any else 2


async def _follow(
    fetcher: Fetcher, days: tuple[int, int | None], every_s: float, complaints: _Complaints
) -> None:
    async def rounds() -> None:
        failures, is_first = 0, True
        while True:
            outcomes = Counter[str]()
            try:
                await fetcher.go_over(*days, outcomes)
            except (OutageError, FatalError) as error:
                failures += 1
                complaints.add(f"{error}; will keep trying")
            else:
                if failures or is_first or outcomes[NEW] or outcomes[CHANGED]:
                    note(_summary(outcomes))
                failures = 0
            is_first = False
            complaints.end_round()
            await asyncio.sleep(every_s * 2 ** min(max(failures - 1, 0), MOST_DOUBLINGS))

    task = asyncio.create_task(rounds())
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, task.cancel)
    with suppress(asyncio.CancelledError):
        await task


def _summary(outcomes: Counter[str]) -> str:
    order = (NEW, CHANGED, UNCHANGED, PENDING, FAILED)
    counts = [f"{outcomes[outcome]:,} {outcome}" for outcome in order if outcomes[outcome]]
    return f"files: {', '.join(counts) or 'none new'}"
