"""Child processes, what they use, and bounded waits. Usage is read from Linux's /proc."""

import os
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

from bench.errors import BenchError

ROOT = Path(__file__).resolve().parent.parent
CONTENDERS_BIN = ROOT / ".venv-bench" / "bin"


class Process:
    """A command in a process group of its own, which leaving the context ends."""

    def __init__(self, name: str, command: Sequence[object], log: Path, cwd: Path = ROOT) -> None:
        self.name, self._command, self._log = name, [str(part) for part in command], log
        self._cwd = cwd
        self.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop(signal.SIGKILL)

    def start(self) -> None:
        with self._log.open("wb") as log:
            self._child = subprocess.Popen(
                self._command,
                cwd=self._cwd,
                env=default_environment(),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    @property
    def pid(self) -> int:
        return self._child.pid

    @property
    def output(self) -> str:
        return self._log.read_text(errors="replace")

    def stop(self, how: signal.Signals = signal.SIGTERM) -> None:
        if self._child.returncode is not None:
            return
        with suppress(ProcessLookupError):
            os.killpg(self.pid, how)
        try:
            self._child.wait(60)
        except subprocess.TimeoutExpired:
            os.killpg(self.pid, signal.SIGKILL)
            self._child.wait()
            raise BenchError(f"{self.name} did not end within 60 s of {how.name}") from None

    def check_running(self) -> None:
        if (status := self._child.poll()) is not None:
            raise BenchError(f"{self.name} ended with status {status}:\n{self.output[-3000:]}")

    def cpu_s(self) -> float:
        """User and system time, of all its threads and children."""
        stats = (text.rpartition(")")[2].split() for text in self._read_family("stat"))
        return sum(int(ticks) for stat in stats for ticks in stat[11:15]) / os.sysconf("SC_CLK_TCK")

    def memory_mb(self, field: str = "VmRSS") -> int:
        """Resident memory now, or with `VmHWM` its peak."""
        lines = (line for text in self._read_family("status") for line in text.splitlines())
        kibibytes = sum(int(line.split()[1]) for line in lines if line.startswith(field))
        return round(kibibytes * 1024 / 1e6)

    def wait_until_idle(self) -> None:
        """Let background work end, so that the next measure is not charged for it."""
        for _ in range(1200):
            before_s = self.cpu_s()
            time.sleep(0.5)
            if self.cpu_s() - before_s < 0.1:
                return
        raise BenchError(f"{self.name} was still busy ten minutes after its last input")

    def _read_family(self, file: str) -> list[str]:
        self.check_running()
        texts, family = [], [Path(f"/proc/{self.pid}")]
        for member in family:
            with suppress(OSError):
                texts.append((member / file).read_text())
                children = (member / "task" / member.name / "children").read_text().split()
                family += [Path("/proc", child) for child in children]
        return texts


def default_environment() -> dict[str, str]:
    """Without the variables that would change wattledger's settings."""
    # An installed package has its bytecode, so a checkout may keep its own too.
    unwanted = ("WATTLEDGER_", "PYTHONDONTWRITEBYTECODE")
    return {name: text for name, text in os.environ.items() if not name.startswith(unwanted)}


def run_to_end(command: Sequence[object], output: Path, timeout_s: float = 900) -> float:
    """Run a command with its standard output in a file, and return the seconds it took."""
    words, started = [str(part) for part in command], time.monotonic()
    try:
        with output.open("wb") as file:
            done = subprocess.run(
                words,
                cwd=ROOT,
                env=default_environment(),
                stdout=file,
                stderr=subprocess.PIPE,
                timeout=timeout_s,
            )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise BenchError(str(error)) from None
    if done.returncode:
        said = (done.stderr[-2000:] + output.read_bytes()[-1000:]).decode(errors="replace")
        raise BenchError(f"{' '.join(words)} ended with status {done.returncode}:\n{said}")
    return time.monotonic() - started


def contenders_tool(name: str) -> Path:
    if not (CONTENDERS_BIN / name).exists():
        raise BenchError(f"{CONTENDERS_BIN / name} is missing: `make bench` installs it")
    return CONTENDERS_BIN / name


def wait_until(
    done: Callable[[], object], what: str, *needed: Process, timeout_s: int = 120
) -> None:
    deadline = time.monotonic() + timeout_s
    while not done():
        for process in needed:
            process.check_running()
        if time.monotonic() > deadline:
            raise BenchError(f"waited {timeout_s} s for {what}")
        time.sleep(0.05)


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])
