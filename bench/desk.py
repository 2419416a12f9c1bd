"""`python -m bench.desk`: the dashboard on a real worker's output, while readings flow.

It times the desk and list routes, times readings until Chromium shows them, and watches the
server's memory while browsers stall.
"""

import json
import math
import shutil
import signal
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from decimal import Decimal
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

import click
import orjson
from playwright.sync_api import sync_playwright

from bench.errors import BenchError
from bench.processes import Process, free_port, wait_until
from bench.product import WATTLEDGER, Book, open_book
from bench.run import Run, say
from bench.timing import Figures
from bench.topics import Topics
from bench.workload import Workload, energy_wh

ROUTE_TARGET_MS, SCREEN_TARGET_MS = 200, 2000
FIRST_HOURS = 2
PROBE, PROBE_KWH = "PROBE", 1000
STALLED_STREAMS, STALLED_EXPORTS = 200, 3


class Dashboard(Process):
    def __init__(self, topics: Topics, folder: Path) -> None:
        self.port = free_port()
        command = [*WATTLEDGER, "dashboard", "--broker", topics.broker]
        command += ["--prefix", topics.prefix, "--port", str(self.port)]
        super().__init__("dashboard", [*command, "--data-dir", folder], folder / "dashboard.log")

    def get(self, path: str) -> Any:
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            connection.request("GET", path)
            response = connection.getresponse()
            if response.status != 200:
                raise BenchError(f"{path} answered {response.status}")
            return orjson.loads(response.read())

    def shows(self, wh: int) -> bool:
        sums = self.get("/api/desk")["month_to_date"] if "Dashboard:" in self.output else None
        return bool(sums and Decimal(sums["kwh"]) * 1000 == wh)

    def server_mb(self) -> float:
        """Of the web server alone, without the process that reads Kafka."""
        pages = int(Path(f"/proc/{self.pid}/statm").read_text().split()[1])
        return round(pages * 4096 / 1e6, 1)


class Background(threading.Thread):
    """Sends the workload's feed at a steady pace."""

    def __init__(self, book: Book, per_s: int) -> None:
        super().__init__(daemon=True)
        self._book, self._per_s = book, per_s
        self.sent = FIRST_HOURS * book.workload.accounts
        self.ending = threading.Event()

    def run(self) -> None:
        topics, first, began = self._book.topics, self.sent, time.monotonic()
        producer = topics.producer({"linger.ms": 5, "enable.idempotence": True})
        while not self.ending.wait(0.02):
            due = first + int((time.monotonic() - began) * self._per_s)
            for key, value in self._book.workload.feed(self.sent, due):
                producer.produce(topics.name("readings"), value, key)
            producer.poll(0)
            self.sent = due
        producer.flush(60)


def summary(seconds: list[float]) -> Figures:
    ordered = sorted(seconds)
    ranks = {"p50_ms": 0.5, "p95_ms": 0.95, "max_ms": 1.0}
    figures = {name: ordered[math.ceil(rank * len(ordered)) - 1] for name, rank in ranks.items()}
    return {name: round(1000 * value) for name, value in figures.items()} | {"n": len(ordered)}


def time_routes(dashboard: Dashboard, accounts: int, requests: int) -> Figures:
    middle = max(1, accounts // 100)
    paths = (
        "/api/desk",
        "/api/load",
        "/api/accounts",
        "/api/accounts?sort=total&order=desc",
        f"/api/accounts?sort=kwh&page={middle}",
        "/api/accounts?search=a00123",
        "/api/accounts?program=recharge_ny&rate=hourly&sort=ratio",
        "/api/attention/held",
    )
    seconds: dict[str, list[float]] = {path: [] for path in paths}
    for _ in range(requests):
        for path in paths:
            began = time.perf_counter()
            dashboard.get(path)
            seconds[path].append(time.perf_counter() - began)
    return {path: summary(samples) for path, samples in seconds.items()}


def time_screen(book: Book, dashboard: Dashboard, chromium: str, probes: int) -> Figures:
    """The probe is the only retail account, so its readings can be told apart on the desk."""
    start = str(book.workload.start)
    account = {"type": "account", "account": PROBE, "rate": "retail", "start": start}
    producer = book.topics.producer({"linger.ms": 0, "enable.idempotence": True})
    producer.produce(book.topics.name("accounts"), orjson.dumps(account), PROBE)
    views = {
        "desk": ("#/desk", "tr:has-text('Other suppliers') td:text-is('{mwh}.0')"),
        "account": (f"#/account?id={PROBE}", "[data-figure=energy]:text-is('{mwh},000')"),
    }
    figures, hour = {}, 0
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        for name, (address, shown) in views.items():
            page.goto(f"http://127.0.0.1:{dashboard.port}/{address}")
            page.wait_for_selector(".main-svg" if name == "desk" else "h1", timeout=120_000)
            seconds = []
            for number in range(probes + 1):
                reading = {"account": PROBE, "start": book.workload.timestamp(hour)}
                hour += 1
                began = time.perf_counter()
                value = orjson.dumps(reading | {"kwh": PROBE_KWH})
                producer.produce(book.topics.name("readings"), value, PROBE)
                figure = page.locator(shown.format(mwh=hour))
                while not figure.count():
                    time.sleep(0.03)
                    if time.perf_counter() - began > 120:
                        raise BenchError(f"the {name} view never showed reading {hour}")
                seconds.append(time.perf_counter() - began)
                # Uneven pauses, so that no probe keeps step with the page's own.
                time.sleep(number * 0.137 % 0.6)
            # The first also opened the producer's connection, or the probe's period.
            figures[name] = summary(seconds[1:])
    return figures


@contextmanager
def stalled(port: int, path: str, count: int) -> Iterator[None]:
    """Browsers that ask, take the first byte, and never read again."""
    with ExitStack() as links:
        for _ in range(count):
            link = links.enter_context(socket.socket())
            link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
            link.settimeout(300)
            link.connect(("127.0.0.1", port))
            link.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
            link.recv(1)
        yield


def watch_memory(dashboard: Dashboard, seconds: int) -> Figures:
    before = dashboard.server_mb()
    with (
        stalled(dashboard.port, "/api/events", STALLED_STREAMS),
        stalled(dashboard.port, "/api/accounts.csv", STALLED_EXPORTS),
    ):
        time.sleep(2)
        connected = dashboard.server_mb()
        time.sleep(seconds)
        after = dashboard.server_mb()
    return {"before_mb": before, "connected_mb": connected, f"after_{seconds}_s_mb": after}


def fed_wh(workload: Workload, messages: int) -> int:
    hours = (workload.messages_fed(account, messages) for account in range(workload.accounts))
    return sum(sum(energy_wh(account, 0, count)) for account, count in enumerate(hours))


def measure(run: Run, chromium: str, per_s: int, samples: int) -> Figures:
    workload = Workload(run.accounts)
    with open_book(run, workload) as book:
        say(f"{FIRST_HOURS} hours of readings")
        book.deliver(book.hours(0, FIRST_HOURS))
        expected = fed_wh(workload, FIRST_HOURS * run.accounts)
        messages = sum(sum(book.topics.ends(name)) for name in ("accruals", "status", "hours"))
        began = time.monotonic()
        with Dashboard(book.topics, run.scratch) as dashboard:
            wait_until(lambda: dashboard.shows(expected), "the rebuild", dashboard, timeout_s=900)
            figures: Figures = {"accounts": run.accounts, "readings_per_s": per_s}
            figures["rebuild"] = {
                "offsets": messages,
                "seconds": round(time.monotonic() - began, 1),
                "cpu_s": dashboard.cpu_s(),
            }
            background = Background(book, per_s)
            background.start()
            try:
                say("routes")
                figures["routes"] = time_routes(dashboard, run.accounts, 5 * samples)
                say("readings on screen")
                figures["screen"] = time_screen(book, dashboard, chromium, samples)
                say("stalled browsers")
                figures["server_memory"] = watch_memory(dashboard, 30)
            finally:
                background.ending.set()
                background.join()
            expected = fed_wh(workload, background.sent) + 2 * (samples + 1) * PROBE_KWH * 1000
            wait_until(lambda: dashboard.shows(expected), "the desk to show all energy sent")
            figures["memory_mb"] = dashboard.memory_mb()
            files = run.scratch.glob("desk-*/*.sqlite*")
            figures["database_mb"] = round(sum(file.stat().st_size for file in files) / 1e6)
            return figures


@click.command(context_settings={"show_default": True}, help=__doc__)
@click.option("--accounts", type=click.IntRange(1000), default=100_000)
@click.option("--readings-per-s", type=click.IntRange(0), default=2000)
@click.option(
    "--samples",
    type=click.IntRange(1, 300),
    default=20,
    help="Readings timed on each view. Each route gets five times as many requests.",
)
def main(accounts: int, readings_per_s: int, samples: int) -> None:
    if (chromium := shutil.which("chromium")) is None:
        sys.exit("chromium is not on PATH")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as cleanup:
        scratch = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="bench-")))
        run = Run(accounts, scratch, cleanup)
        try:
            figures = measure(run, chromium, readings_per_s, samples)
        except BenchError as error:
            sys.exit(f"Failed: {error}")
    print(json.dumps(figures, indent=2))
    for name, target_ms in (("routes", ROUTE_TARGET_MS), ("screen", SCREEN_TARGET_MS)):
        worst = max(figure["p95_ms"] for figure in figures[name].values())
        verdict = "met" if worst < target_ms else "MISSED"
        say(f"{name}: worst 95th percentile {worst} ms, target {target_ms} ms: {verdict}")


if __name__ == "__main__":
    main()
