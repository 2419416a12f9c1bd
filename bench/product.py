"""The real `wattledger worker`, with default settings, on a workload."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from http.client import HTTPConnection
from pathlib import Path

from bench.expected import check_totals
from bench.headend import HeadEnd
from bench.processes import ROOT, Process, free_port, wait_until
from bench.run import Run
from bench.timing import Progress, deliver
from bench.topics import Topics
from bench.workload import Message, Workload, price_cents_per_mwh

WATTLEDGER = [sys.executable, "-m", "stream"]


class Worker(Process):
    def __init__(
        self, topics: Topics, data_dir: Path, source: Path = ROOT, flags: Sequence[str] = ()
    ) -> None:
        """`source` is the folder whose code it runs."""
        self.data_dir, self._port = data_dir, free_port()
        command = [*WATTLEDGER, "worker", "--broker", topics.broker, "--prefix", topics.prefix]
        command += ["--data-dir", str(data_dir), "--port", str(self._port), *flags]
        super().__init__("wattledger", command, data_dir.with_suffix(".log"), source)

    def is_ready(self) -> bool:
        connection = HTTPConnection("127.0.0.1", self._port, timeout=5)
        try:
            connection.request("GET", "/readyz")
            return connection.getresponse().status == 200
        except OSError:
            return False
        finally:
            connection.close()


@dataclass
class Book:
    """A workload's accounts on a running worker."""

    workload: Workload
    topics: Topics
    worker: Worker
    prices: list[int] = field(default_factory=price_cents_per_mwh)

    def deliver(self, readings: Iterable[Message]) -> list[Progress]:
        return deliver(self.topics, "readings", readings, self.worker)

    def hours(self, first: int, stop: int) -> Iterator[Message]:
        """One reading a message, hour by hour."""
        return self.workload.feed(first * self.workload.accounts, stop * self.workload.accounts)

    def check_accruals(self, month: int, stop: int) -> None:
        """Check the month's accruals, once every account has its intervals before `stop`."""
        workload, period = self.workload, str(self.workload.month_start(month))
        accruals = self.topics.latest_accruals(range(workload.accounts), period)
        received = stop - workload.month_intervals(month).start
        check_totals(workload, accruals, month, self.prices, lambda _: received)


@contextmanager
def started_worker(
    run: Run, feed: Workload | HeadEnd, source: Path = ROOT, flags: Sequence[str] = ()
) -> Iterator[tuple[Topics, Worker]]:
    """On new topics, with the feed's prices and accounts loaded."""
    with (
        run.workspace(default_partitioner=isinstance(feed, HeadEnd)) as (topics, folder),
        Worker(topics, folder / "worker", source, flags) as worker,
    ):
        wait_until(worker.is_ready, "the worker to be ready", worker)
        deliver(topics, "prices", feed.market_events(), worker)
        worker.wait_until_idle()
        deliver(topics, "accounts", feed.account_events(), worker)
        worker.wait_until_idle()
        yield topics, worker


@contextmanager
def open_book(run: Run, workload: Workload, source: Path = ROOT) -> Iterator[Book]:
    with started_worker(run, workload, source) as (topics, worker):
        yield Book(workload, topics, worker)
