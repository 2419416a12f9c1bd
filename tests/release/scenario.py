"""A seed's whole input: a portfolio with every feature, cut into batches along a clock.

A step is `["send", [[origin, JSON], ...]]`, `["advance", time]` or `["restart", None]`.
"""

import json
from functools import lru_cache

from tests.ledger.portfolios import portfolio
from tests.reference.basics import DAY, HOUR, MINUTE, instant
from tests.release import lacking, stories
from tests.release.plot import Plot

MOST_SENDS = 150
CORRECTIONS = {
    "price": {"usd_per_mwh": [None, 55.5, -3] * 56},
    "capacity": {"spot_price": 7.77},
    "adders": {"usd_per_kwh": {"ntac": 0.00091, "new_one": -0.0002}},
    "profile": {"kw": [2] * 12 + [3.5] * 12},
}


@lru_cache(maxsize=16)
def scenario(seed):
    """Plain JSON, so that the release can be handed it. Callers must not change it."""
    plot = Plot(seed)
    return laid_out(plot, [*base(plot, portfolio(seed)), *told_stories(plot)])


def told_stories(plot):
    seed = plot.seed
    told = [stories.clean_feeds, stories.bad_input, lacking.held_accounts]
    # Two seeds in a row tell every story between them.
    order = list(stories.STORIES)
    Plot(seed // 2).rng.shuffle(order)
    told += order[seed % 2 :: 2]
    return [arrival for story in told for arrival in story(plot)]


def laid_out(plot, arrivals):
    rng, seed = plot.rng, plot.seed
    steps, clock = _steps(plot, sorted(arrivals, key=lambda arrival: arrival[0]))
    cuts = [_cut(rng, steps, clock, *times) for times in _times_to_cut(plot)]
    accounts = {event["account"] for _, event in arrivals if "rate" in event}
    return {
        "start": plot.start.isoformat(),
        "end": plot.end.isoformat(),
        "rules": rng.choice(({}, {}, {"deadline_hours": 20, "max_missing_percent": 30})),
        "correction_months": (0, 1, 0, 24, 1)[seed % 5],
        "hours_for": rng.choice(sorted(accounts)),
        "steps": steps,
        "cuts": sorted(set(cuts)),
    }


def base(plot, events):
    """A portfolio's events as arrivals, and corrections to its market."""
    rng = plot.rng
    for event in events:
        if event["type"] == "reading":
            count = len(event["kwh"]) if isinstance(event["kwh"], list) else 1
            sent = plot.after(instant(event["start"]) + count * event["minutes"] * MINUTE)
        elif event["type"] == "usage":
            sent = plot.after(instant(event["end"]))
        elif event["type"] == "close":
            sent = plot.later(instant(event["period_start"]))
        elif event["type"] == "price":
            sent = plot.after(instant(event["start"]) - DAY)
        else:
            sent = plot.early() if rng.random() < 0.4 else plot.start
        yield sent, event
    billed = instant(plot.turn + 5 * DAY)
    for kind, change in CORRECTIONS.items():
        near = [one for one in events if one["type"] == kind and _is_near(plot, one)]
        for event in rng.sample(near, min(2, len(near))):
            yield plot.later(billed), event | change | {"version": rng.choice((0, 1, 3))}
    moved = plot.peak + rng.choice((0, 1)) * HOUR
    peak = {"type": "system_peak", "start": moved.isoformat(), "growth_factor": {"SC1": 1.02}}
    yield plot.later(billed), peak | {"version": rng.randint(0, 1)}


def _is_near(plot, event):
    if event["type"] == "price":
        return abs(instant(event["start"]) + 3 * DAY - instant(plot.turn)) < 5 * DAY
    return event["month"] in (plot.turn.month, str(plot.turn)[:7])


def _steps(plot, arrivals):
    """The steps, and the time at each."""
    rng = plot.rng
    ticks = {plot.start, plot.end, *(plot.later(plot.start) for _ in range(14))}
    busy = instant(plot.turn - 3 * DAY), instant(plot.turn + 9 * DAY)
    for start, end in (busy, (plot.end - 5 * DAY, plot.end), *plot.live):
        ticks |= {plot.between(start, end) for _ in range(8)}
    steps, clock, done = [], [], 0
    for tick in sorted(ticks):
        steps.append(["advance", tick.isoformat()])
        due = []
        while done < len(arrivals) and min(arrivals[done][0], plot.end) <= tick:
            event, done = arrivals[done][1], done + 1
            text = event if isinstance(event, str) else json.dumps(event, ensure_ascii=done % 9 < 1)
            due.append([f"message {done}", text])
        edges = sorted(
            rng.choices((1, len(due) - 1, rng.randint(0, len(due))), k=rng.randint(0, 2))
        )
        for first, end in zip([0, *edges], [*edges, len(due)], strict=True):
            if due[first:end]:
                steps.append(["send", due[first:end]])
                steps += [["restart", None]] * (rng.random() < 0.08)
        clock += [tick] * (len(steps) - len(clock))
    # Empty periods are listed a few seconds after the input that leaves them so.
    return [*steps, ["advance", (plot.end + MINUTE).isoformat()]], clock


def _times_to_cut(plot):
    billed = instant(plot.turn + 3 * DAY), plot.end - DAY
    # Late in a live spell, when tail rows are long.
    first, last = (
        (end - 2 * HOUR, end) for _, end in (plot.rng.choice(plot.live[:2]), plot.live[2])
    )
    return first, billed, last


def _cut(rng, steps, clock, start, end):
    """A number of steps, of which the last is a batch sent between two times."""
    sends = [n for n, now in enumerate(clock) if steps[n][0] == "send" and now <= end]
    return 1 + rng.choice([n for n in sends if start <= clock[n]] or sends[-1:])
