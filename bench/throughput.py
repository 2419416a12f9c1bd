"""`headend`, `hourly` and `blocks`: wattledger beside other engines, on the same feed."""

import math

from bench.courses import Course, by_account, sampled_day
from bench.errors import BenchError
from bench.headend import HeadEnd
from bench.run import FULL_SIZE, Run
from bench.timing import Figures
from bench.turns import Entry, take_turns
from bench.workload import Workload

# These two take turns on the same messages. The rest follow one by one.
PAIR = ("wattledger", "kafka_streams")
# A step is a message for every account: a quarter-hour of `headend`, an hour of `hourly` or a day
# of `blocks`. Three stretches of eight hours are a whole day, with its dearer last hour.
STEPS_A_STRETCH: dict[str, dict[str, float]] = {
    "headend": dict.fromkeys(PAIR, 12),
    "hourly": dict.fromkeys(PAIR, 8) | {"faust": 0.3, "quixstreams": 2, "limit": 6},
    "blocks": dict.fromkeys(PAIR, 2) | {"faust": 0.2, "quixstreams": 1, "limit": 3},
}
CONTENDERS = list(STEPS_A_STRETCH["hourly"])
# Java is still compiling after one.
_WARM_HOURS = 4


def heats(name: str, contenders: list[str]) -> list[list[str]]:
    """Those of the contenders that run this measure, in the groups that are timed together."""
    entered = [engine for engine in STEPS_A_STRETCH[name] if engine in contenders]
    pair = [engine for engine in entered if engine in PAIR]
    return ([pair] if pair else []) + [[engine] for engine in entered if engine not in PAIR]


def throughput(run: Run, name: str, engines: list[str]) -> dict[str, Figures]:
    entries = [Entry(name, engine, _course(run, name, engine)) for engine in engines]
    figures = dict(zip(engines, take_turns(run, entries), strict=True))
    for engine, result in figures.items():
        # Changes to one period share an accrual where a batch of wattledger's holds several.
        may_share = name == "headend" or (engine == "wattledger" and run.accounts < FULL_SIZE)
        if result["accruals_a_message"] < 1 and not may_share:
            raise BenchError(f"{engine} wrote {result['accruals_a_message']} accruals a message")
    return figures


def _course(run: Run, name: str, engine: str) -> Course:
    steps = STEPS_A_STRETCH[name][engine]
    if name == "headend":
        return sampled_day(HeadEnd(run.accounts), math.ceil(run.steps or steps), run.repeats)
    minutes, each = (60, 1) if name == "hourly" else (15, 96)
    workload = Workload(run.accounts, minutes)
    hours = _WARM_HOURS if engine in PAIR else 1
    warm = math.ceil(run.accounts * (hours if name == "hourly" else min(steps, 1)))
    # With few accounts, the others still get enough to span several of their slower commits.
    sized_for = run.accounts if engine in PAIR else max(run.accounts, FULL_SIZE)
    timed = math.ceil(run.repeats * (run.steps * run.accounts if run.steps else steps * sized_for))
    stretches, windows = (run.repeats, 1) if engine in PAIR else (1, run.repeats)
    return by_account(workload, warm, timed, stretches, windows, each)
