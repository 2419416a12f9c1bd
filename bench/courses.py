"""Courses: which messages of a feed an engine gets, which are timed, and what must come out."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice, pairwise
from typing import NamedTuple

from bench.errors import BenchError
from bench.expected import check_totals
from bench.expected_headend import check_accruals
from bench.headend import A_DAY, HeadEnd
from bench.topics import Topics
from bench.workload import Message, Workload, price_cents_per_mwh

# The last quarter-hour of June and the first of July.
WARM_STEPS = range(2)
_ORDINARY_STEPS = range(WARM_STEPS.stop, A_DAY)
_MIDNIGHT_STEPS = range(A_DAY, A_DAY + 2)


class Stretch(NamedTuple):
    messages: Iterable[Message]
    weight: float
    """How much of the whole feed it stands for."""
    lead_up: Iterable[Message] | None = None
    """Goes first, and is not timed."""


@dataclass(frozen=True)
class Course:
    """For one engine, once."""

    feed: Workload | HeadEnd
    stretches: list[Stretch]
    check: Callable[[Topics, str], None]
    """Takes the engine's topics and name, and raises if its last accruals are wrong."""
    windows: int = 0
    """How many steady windows to time in each stretch. With none, it is timed end to end."""
    readings_each: int = 1


def by_account(
    workload: Workload, warm: int, timed: int, stretches: int, windows: int = 0, each: int = 1
) -> Course:
    """`warm` messages of `each` intervals, and then `timed` more in equal stretches."""
    # Short of the period's last step, which would close it.
    stop = min(warm + timed, (len(workload.month_intervals(0)) // each - 1) * workload.accounts)
    edges = [warm + (stop - warm) * index // stretches for index in range(stretches + 1)]
    parts = [Stretch(workload.feed(first, last, each), 1) for first, last in pairwise(edges)]
    # The repeats make the totals wrong unless they are detected.
    warm_up = chain(workload.feed(0, warm, each), workload.feed(0, warm // 100, each))
    parts[0] = parts[0]._replace(lead_up=warm_up)

    def received(account: int) -> int:
        return workload.messages_fed(account, stop) * each

    def check(topics: Topics, engine: str) -> None:
        latest = topics.latest_accruals(range(min(workload.accounts, stop)), str(workload.start))
        if engine != "limit":
            check_totals(workload, latest, 0, price_cents_per_mwh(), received, _tolerance(engine))
        elif latest != dict(workload.feed(max(stop - workload.accounts, 0), stop, each)):
            raise BenchError("the limit did not copy each account's last message")

    return Course(workload, parts, check, windows, each)


def sampled_day(feed: HeadEnd, steps: int, samples: int) -> Course:
    """Stretches of `steps` quarter-hours, from a day's early hours to its late ones, then midnight.

    Ending one day and starting the next costs more, so those two steps are timed apart and count
    as two of the day's 96.
    """
    steps = min(steps, len(_ORDINARY_STEPS) // samples)
    room, reached = len(_ORDINARY_STEPS) - steps, _ORDINARY_STEPS.start
    starts = [reached + room * index // max(samples - 1, 1) for index in range(samples)]
    parts = [(range(start, start + steps), len(_ORDINARY_STEPS) / samples) for start in starts]
    stretches: list[Stretch] = []
    for part, weight in [*parts, (_MIDNIGHT_STEPS, len(_MIDNIGHT_STEPS))]:
        between = feed.blocks(range(reached, part.start)) if reached < part.start else None
        messages = _singles(feed, part, last=part == _MIDNIGHT_STEPS)
        stretches.append(Stretch(messages, weight, between if stretches else warm_up(feed)))
        reached = part.stop
    return Course(feed, stretches, headend_check(feed, reached))


def whole_days(feed: HeadEnd, days: int) -> Course:
    steps = range(WARM_STEPS.stop, WARM_STEPS.stop + days * A_DAY)
    stretch = Stretch(_singles(feed, steps, last=True), 1, warm_up(feed))
    return Course(feed, [stretch], headend_check(feed, steps.stop))


def late_evening(feed: HeadEnd, steps: int, check_every: int) -> Course:
    """A day in blocks, then `steps` single quarter-hours, stopping short of the day's last."""
    singles = range(A_DAY - steps, A_DAY)
    stretch = Stretch(_singles(feed, singles, last=True), 1, feed.blocks(range(singles.start)))
    return Course(feed, [stretch], headend_check(feed, singles.stop, check_every))


def warm_up(feed: HeadEnd) -> Iterator[Message]:
    """With repeats, which make the totals wrong unless they are detected."""
    repeats = islice(feed.arrivals(WARM_STEPS), len(WARM_STEPS) * feed.accounts // 100)
    return feed.messages(chain(feed.arrivals(WARM_STEPS), repeats))


def headend_check(feed: HeadEnd, stop: int, every: int = 1) -> Callable[[Topics, str], None]:
    def check(topics: Topics, engine: str) -> None:
        accounts = range(0, feed.accounts, every)
        latest = topics.latest_accruals(accounts)
        check_accruals(feed, latest, accounts, stop, _tolerance(engine))

    return check


def _singles(feed: HeadEnd, steps: range, *, last: bool) -> Iterator[Message]:
    stragglers = feed.stragglers(steps.stop) if last else ()
    return feed.messages(chain(feed.arrivals(steps), stragglers))


def _tolerance(engine: str) -> int:
    """The others use floating point, so a figure may round the other way."""
    return 0 if engine == "wattledger" else 1
