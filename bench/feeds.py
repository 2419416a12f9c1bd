"""`cpu` and `cpu_small`: a worker's CPU for a reading on each kind of feed."""

import math

from bench.courses import by_account, sampled_day, whole_days
from bench.headend import A_DAY, BLOCK_AND_INDEX, HeadEnd
from bench.run import Run
from bench.timing import Figures
from bench.turns import Entry, take_turns
from bench.workload import Workload

SMALL_BOOK = 1000
_STEPS_A_STRETCH = 2
_SMALL_BOOK_DAYS = 3


def cpu(run: Run) -> Figures:
    return _compare(run, run.accounts, math.ceil(run.steps or _STEPS_A_STRETCH))


def cpu_small(run: Run) -> Figures:
    """A small book gets whole days, since a few hours of it are too little to time."""
    return _compare(run, SMALL_BOOK, math.ceil(run.steps) if run.steps else None)


def _compare(run: Run, accounts: int, steps: int | None) -> Figures:
    feeds = {
        "headend": HeadEnd(accounts),
        "registers": HeadEnd(accounts, registers=True),
        "profile": HeadEnd(accounts, rate="profile"),
        "contract": HeadEnd(accounts, rate=BLOCK_AND_INDEX),
    }
    hours, stretches = (24, run.repeats) if steps else (_SMALL_BOOK_DAYS * A_DAY, 1)
    courses = {"hourly": by_account(Workload(accounts), accounts, hours * accounts, stretches)}
    for name, feed in feeds.items():
        courses[name] = (
            sampled_day(feed, steps, run.repeats) if steps else whole_days(feed, _SMALL_BOOK_DAYS)
        )
    entries = [
        Entry(f"{name}-{accounts}", "wattledger", course) for name, course in courses.items()
    ]
    return {
        "accounts": accounts,
        "feeds": dict(zip(courses, take_turns(run, entries), strict=True)),
    }
