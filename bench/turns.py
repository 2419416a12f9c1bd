"""Times engines in turn, a stretch each, so that drift in the machine's speed falls on all."""

from collections.abc import Sequence
from contextlib import ExitStack, nullcontext
from typing import NamedTuple

from bench.courses import Course, Stretch
from bench.engines import started
from bench.processes import Process
from bench.run import Run, say
from bench.timing import Figures, Progress, deliver, rates, reveal, whole, windows
from bench.topics import Topics


class Entry(NamedTuple):
    label: str
    """What is measured. It also names the profile."""
    engine: str
    course: Course


def take_turns(run: Run, entries: Sequence[Entry]) -> list[Figures]:
    """Start every engine, time their stretches in turn while the others idle, and check each."""
    with ExitStack() as stack:
        runners = []
        for entry in entries:
            say(f"{entry.label}: {entry.engine} loads {entry.course.feed.accounts:,} accounts")
            topics, process = stack.enter_context(started(run, entry.engine, entry.course.feed))
            runners.append(_Runner(run, entry, topics, process))
        for turn in range(max(len(entry.course.stretches) for entry in entries)):
            due = [
                (runner, stretch)
                for runner in runners
                for stretch in runner.entry.course.stretches[turn : turn + 1]
            ]
            for runner, stretch in due:
                runner.lead_up_to(stretch)
            for runner, stretch in due:
                runner.time(stretch)
        return [runner.checked_figures() for runner in runners]


class _Runner:
    def __init__(self, run: Run, entry: Entry, topics: Topics, process: Process) -> None:
        self.entry, self._run, self._topics, self._process = entry, run, topics, process
        self._parts: list[Progress] = []
        self._weights: list[float] = []
        self._messages = self._accruals = 0
        self._steady = bool(entry.course.windows)

    def lead_up_to(self, stretch: Stretch) -> None:
        if stretch.lead_up is not None:
            spent = whole(deliver(self._topics, "readings", stretch.lead_up, self._process))
            self._process.wait_until_idle()
            self._say(f"took {spent.messages:,} messages in {spent.seconds:.1f} s, not timed")

    def time(self, stretch: Stretch) -> None:
        topics, process, (label, engine, course) = self._topics, self._process, self.entry
        before, accruals_before = topics.ends("readings"), topics.ends("accruals")
        ends = topics.stage("readings", stretch.messages)
        with self._run.profiled(label, process) if engine == "wattledger" else nullcontext():
            commits = reveal(topics, "readings", ends, process)
        process.wait_until_idle()
        messages = sum(ends) - sum(before)
        self._messages += messages
        self._accruals += sum(topics.ends("accruals")) - sum(accruals_before)

        steady = windows(commits, course.windows) if course.windows else []
        self._steady &= bool(steady)
        parts = steady or [whole(commits)]
        timed = sum(part.messages for part in parts) or 1
        self._parts += parts
        self._weights += [stretch.weight * part.messages / timed for part in parts]
        self._say(f"took {messages:,} messages in {whole(commits).seconds:.1f} s")

    def checked_figures(self) -> Figures:
        course = self.entry.course
        figures = rates(self._parts, self._weights, course.readings_each) | {
            "timing": "steady" if self._steady else "end to end",
            "messages": self._messages,
            "accruals_a_message": round(self._accruals / self._messages, 3),
            "peak_mb": self._process.memory_mb("VmHWM"),
        }
        course.check(self._topics, self.entry.engine)
        self._say(f"has the right totals: {figures['per_s']:,} a second, {figures['cpu_us']} µs")
        return figures

    def _say(self, text: str) -> None:
        say(f"{self.entry.label}: {self.entry.engine} {text}")
