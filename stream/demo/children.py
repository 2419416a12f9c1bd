"""The demo's broker, worker and dashboard: processes that end when it does."""

import asyncio
import dataclasses
import importlib.util
import os
import socket
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from stream.model.errors import FatalError
from stream.runtime.connection import Connection

LOOPBACK = "127.0.0.1"
START_TIMEOUT_S = 90
STOP_TIMEOUT_S = 8


def free_port(preferred: int = 0) -> int:
    """`preferred` if nothing listens there, or else any free port."""
    with suppress(OSError), socket.create_server((LOOPBACK, preferred)) as probe:
        return int(probe.getsockname()[1])
    with socket.create_server((LOOPBACK, 0)) as probe:
        return int(probe.getsockname()[1])


class Children:
    """The demo's processes. They stay in our process group, so whatever ends it ends them too."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._running: dict[str, subprocess.Popen[bytes]] = {}

    async def start_broker(self) -> str:
        """Start the embedded broker and return its HOST:PORT."""
        port = free_port()
        command = [_broker_program(), "start", "--only", "kafka", "--host", LOOPBACK]
        command += ["--kafka-port", str(port), "--data-dir", str(self._folder / "broker")]
        self._start("broker", command, {})
        await self._await_port("broker", port)
        return f"{LOOPBACK}:{port}"

    async def start_command(self, name: str, connection: Connection, port: int) -> None:
        """Start `wattledger NAME` and wait until it listens."""
        # As variables, because a password must not show among a process's arguments.
        settings = {
            f"WATTLEDGER_{field.upper()}": str(value)
            for field, value in dataclasses.asdict(connection).items()
            if value
        }
        flags = ["--data-dir", str(self._folder / name), "--port", str(port)]
        # -P, so that a folder named `stream` or `agents` where we stand is not imported.
        self._start(name, [sys.executable, "-P", "-m", "stream", name, *flags], settings)
        await self._await_port(name, port)

    async def watch(self) -> None:
        """Raise FatalError as soon as a child ends."""
        while True:
            self._check()
            await asyncio.sleep(0.25)

    def stop(self) -> None:
        """End the clients, and then the broker that they need in order to drain."""
        broker = [self._running.pop("broker")] if "broker" in self._running else []
        stranded = any(child.poll() is not None for child in broker)
        _end(list(self._running.values()), 1 if stranded else STOP_TIMEOUT_S)
        _end(broker, STOP_TIMEOUT_S)

    def _start(self, name: str, command: list[str], settings: dict[str, str]) -> None:
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("WATTLEDGER_")}
        with (self._folder / f"{name}.log").open("wb") as log:
            self._running[name] = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=inherited | settings,
            )

    def _check(self) -> None:
        for name, child in self._running.items():
            if child.poll() is not None:
                lines = (self._folder / f"{name}.log").read_text(errors="replace").splitlines()
                last = lines[-1] if lines else "it printed nothing"
                raise FatalError(f"the demo's {name} ended with status {child.returncode}: {last}")

    async def _await_port(self, name: str, port: int) -> None:
        for _ in range(START_TIMEOUT_S * 10):
            self._check()
            with suppress(OSError), socket.create_connection((LOOPBACK, port), timeout=1):
                return
            await asyncio.sleep(0.1)
        raise FatalError(f"the demo's {name} did not start in {START_TIMEOUT_S} seconds")


def _broker_program() -> str:
    # The program itself: the package's launcher would leave it running when told to stop.
    package = importlib.util.find_spec("noida_db")
    if package is None or package.origin is None:
        raise FatalError(
            "the demo's embedded broker is not installed: run "
            "`pip install noida-db==0.2.3` (the `demo` extra), or give --broker HOST:PORT"
        )
    program = Path(package.origin).with_name("noida-db")
    if not os.access(program, os.X_OK):
        try:
            program.chmod(0o755)
        except OSError as error:
            raise FatalError(f"cannot run {program}: {error.strerror}; give --broker") from None
    return str(program)


def _end(children: Sequence[subprocess.Popen[bytes]], timeout_s: float) -> None:
    for child in children:
        child.terminate()
    for child in children:
        try:
            child.wait(timeout_s)
        except subprocess.TimeoutExpired:
            child.kill()
            child.wait()
