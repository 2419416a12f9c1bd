"""Rates, from the moments at which a consumer group commits its offsets."""

import statistics
import time
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from bench.errors import BenchError
from bench.processes import Process
from bench.topics import Offsets, Topics
from bench.workload import Message

Figures = dict[str, Any]

POLL_S = 0.025
STALL_S = 180
# Looking into the inbox holds up the observer, so it waits for a pause between commits.
_PAUSE_S = 0.3


class Progress(NamedTuple):
    """Running totals at a commit, or the difference between two commits."""

    seconds: float
    messages: int
    cpu_s: float

    def since(self, earlier: "Progress") -> "Progress":
        return Progress(
            self.seconds - earlier.seconds,
            self.messages - earlier.messages,
            self.cpu_s - earlier.cpu_s,
        )


def _progress(offsets: Offsets, workers: Sequence[Process]) -> Progress:
    return Progress(time.monotonic(), sum(offsets), sum(worker.cpu_s() for worker in workers))


def watch(topics: Topics, topic: str, ends: Offsets, *workers: Process) -> list[Progress]:
    """Progress now, and at each commit until the group has reached `ends` and drained its inbox.

    What a commit forwards is in the inbox before its offsets show. So if the inbox holds nothing
    past offsets that were read together with the input's, no hop is under way.
    """
    commits: list[Progress] = []
    seen = inspected = None
    while True:
        offsets, inbox = state = topics.committed_together(topic, "inbox")
        if state != seen:
            seen = state
            commits.append(_progress(offsets, workers))
        still_s = time.monotonic() - commits[-1].seconds
        if _reached(offsets, ends):
            if _reached(inbox, topics.ends("inbox")):
                return commits
            if still_s > _PAUSE_S and state != inspected:
                inspected = state
                if not topics.holds_messages("inbox", inbox):
                    return commits
        for worker in workers:
            worker.check_running()
        if still_s > STALL_S:
            raise BenchError(
                f"{workers[0].name} stalled on {topic} at {offsets} of {ends}, "
                f"and on its inbox at {inbox} of {topics.ends('inbox')}:\n"
                + workers[0].output[-2000:]
            )
        time.sleep(POLL_S)


def _reached(offsets: Offsets, ends: Offsets) -> bool:
    return all(offset >= end for offset, end in zip(offsets, ends, strict=True))


def reveal(topics: Topics, topic: str, ends: Offsets, *workers: Process) -> list[Progress]:
    """Release staged input. Returns the progress just before, and at each commit to its end."""
    before = _progress(topics.committed(topic), workers)
    topics.release()
    commits = watch(topics, topic, ends, *workers)
    return [
        before,
        *([commit for commit in commits if commit.messages > before.messages] or commits),
    ]


def deliver(
    topics: Topics, topic: str, messages: Iterable[Message], *workers: Process
) -> list[Progress]:
    """Put the whole input in Kafka, reveal it at once, and watch it being processed."""
    return reveal(topics, topic, topics.stage(topic, messages), *workers)


def whole(commits: list[Progress]) -> Progress:
    return commits[-1].since(commits[0])


def windows(commits: list[Progress], count: int) -> list[Progress]:
    """Cut a run at commits into `count` parts of about equal input, or fewer if it is too short.

    The time before the first commit includes waking up, and that before the last includes waiting
    idle for a commit timer, so neither counts. Returns none if that leaves under half of the input.
    """
    steady = [later for earlier, later in pairwise(commits) if later.messages > earlier.messages]
    del steady[-1:]
    if not steady or 2 * whole(steady).messages < whole(commits).messages:
        return []
    first, span = steady[0].messages, whole(steady).messages
    cuts = {
        min(steady, key=lambda commit: abs(commit.messages - first - span * cut / count))
        for cut in range(count + 1)
    }
    return [later.since(earlier) for earlier, later in pairwise(sorted(cuts))]


def spread(samples: Sequence[float], digits: int | None = None) -> Figures:
    return {
        "median": round(statistics.median(samples), digits),
        "min": round(min(samples), digits),
        "max": round(max(samples), digits),
        "samples": len(samples),
    }


def rates(parts: Sequence[Progress], weights: Sequence[float], readings_each: int = 1) -> Figures:
    """The rate of a feed in which each part's kind of message is as common as its weight says."""
    if not all(part.messages for part in parts):
        raise BenchError("the input was gone before it could be timed: raise --accounts")
    seconds = [part.seconds / part.messages / readings_each for part in parts]
    cpu_us = [part.cpu_s * 1e6 / part.messages / readings_each for part in parts]
    return {
        "per_s": round(1 / statistics.fmean(seconds, weights)),
        "cpu_us": round(statistics.fmean(cpu_us, weights), 2),
        "stretches_per_s": [round(1 / part_s) for part_s in seconds],
        "stretches_cpu_us": [round(part_us, 2) for part_us in cpu_us],
        "timed_messages": sum(part.messages for part in parts),
        "timed_s": round(sum(part.seconds for part in parts), 1),
    }


def steady_rates(commits: list[Progress], count: int) -> Figures:
    """Of one run cut into `count` windows, or of all of it if it has too few commits."""
    parts = windows(commits, count) or [whole(commits)]
    return rates(parts, [part.messages for part in parts])
