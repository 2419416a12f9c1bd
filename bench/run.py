"""What one run shares: its settings, its scratch folder and its broker."""

import shutil
import signal
import sys
import time
import uuid
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from bench.processes import ROOT, Process, contenders_tool, free_port, run_to_end, wait_until
from bench.topics import Topics

FULL_SIZE = 100_000
_STARTED = time.monotonic()


def say(text: str) -> None:
    minutes, seconds = divmod(int(time.monotonic() - _STARTED), 60)
    print(f"{minutes:3}:{seconds:02} {text}", file=sys.stderr, flush=True)


@dataclass
class Run:
    accounts: int
    scratch: Path
    cleanup: ExitStack
    repeats: int = 1
    months: int = 1
    steps: float | None = None
    contenders: list[str] = field(default_factory=list)
    baseline: str = ""
    profiles: Path | None = None
    running_broker: str | None = None
    _profiled: set[Path] = field(default_factory=set)

    @cached_property
    def broker(self) -> str:
        """Started on first use."""
        if self.running_broker:
            return self.running_broker
        say("starting Kafka")
        port = free_port()
        command = [ROOT / "scripts" / "kafka", "--port", port, "--dir", self.scratch / "kafka"]
        command += ["--heap", "1g", "--set", "log.segment.delete.delay.ms=1000"]
        kafka = self.cleanup.enter_context(Process("Kafka", command, self.scratch / "kafka.log"))
        wait_until(lambda: "Kafka Server started" in kafka.output, "Kafka", kafka, timeout_s=600)
        return f"127.0.0.1:{port}"

    @cached_property
    def baseline_source(self) -> Path:
        """A copy of the product's code at the baseline commit."""
        archive, folder = self.scratch / "baseline.tar", self.scratch / "baseline"
        folder.mkdir()
        run_to_end(["git", "archive", "--end-of-options", self.baseline], archive)
        run_to_end(["tar", "-xf", archive, "-C", folder], self.scratch / "tar.log")
        return folder

    @contextmanager
    def workspace(self, *, default_partitioner: bool = False) -> Iterator[tuple[Topics, Path]]:
        """New topics and a new folder, both deleted afterwards."""
        prefix = f"bench-{uuid.uuid4().hex[:8]}"
        folder = self.scratch / prefix
        folder.mkdir()
        try:
            with Topics(self.broker, prefix, default_partitioner=default_partitioner) as topics:
                yield topics, folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    @contextmanager
    def profiled(self, name: str, process: Process) -> Iterator[None]:
        """With --profile, sample the process meanwhile. A name's samples add up over the run."""
        if self.profiles is None:
            yield
            return
        self.profiles.mkdir(parents=True, exist_ok=True)
        stacks = self.profiles.resolve() / f"{name}.txt"
        if stacks not in self._profiled:
            self._profiled.add(stacks)
            stacks.write_text("")
            self.cleanup.callback(_print_profile, stacks)
        latest = self.scratch / "py-spy.txt"
        latest.write_text("")
        command = [contenders_tool("py-spy"), "record", "--pid", process.pid, "--output", latest]
        command += ["--format", "raw", "--nonblocking", "--subprocesses", "--rate", 200]
        with Process("py-spy", command, self.scratch / "py-spy.log") as spy:
            wait_until(lambda: "Sampling" in spy.output, "py-spy to attach", spy)
            yield
            spy.check_running()
            spy.stop(signal.SIGINT)
        with stacks.open("a") as file:
            file.write(latest.read_text())


def _print_profile(stacks: Path) -> None:
    own: Counter[str] = Counter()
    with_callees: Counter[str] = Counter()
    for line in stacks.read_text().splitlines():
        stack, _, count = line.rpartition(" ")
        functions = [frame.rpartition(":")[0] + ")" for frame in stack.split(";")]
        own[functions[-1]] += int(count)
        with_callees.update(dict.fromkeys(functions, int(count)))
    print(f"\n  own  total  of {own.total()} samples; stacks with line numbers are in {stacks}")
    for function, samples in own.most_common(30):
        print(
            f"{samples / own.total():5.1%} {with_callees[function] / own.total():6.1%}  {function}"
        )
