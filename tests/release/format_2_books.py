"""Books with all that format 2 added. Seeds take three kinds in turn.

They are format 1's books, the same on users' rates, and the mishaps laid along a clock.
"""

import json
from functools import lru_cache

from tests.ledger import mishaps
from tests.ledger.contracts import on_contracts
from tests.ledger.portfolios import portfolio
from tests.reference.basics import DAY, MINUTE, instant
from tests.release import format_2_stories as stories
from tests.release.plot import Plot
from tests.release.scenario import base, laid_out, told_stories

MARKET = ("price", "capacity", "adders", "profile", "system_peak", "rate", "series")


@lru_cache(maxsize=16)
def scenario(seed):
    """As `scenario.scenario`. A busy cut is a number of steps, and of accounts then swept."""
    number, kind = divmod(seed, 3)
    plot, arrivals = (_on_leaves, _on_contracts, _with_mishaps)[kind](number)
    story = laid_out(plot, arrivals)
    # So that neighbouring seeds have different windows.
    story["correction_months"] = (0, 24, 0, 1, 0)[seed % 5]
    return story | {"stepwise": True, "busy_cuts": _busy_cuts(plot, story["steps"])}


def _on_leaves(number):
    plot = Plot(number)
    told = [arrival for story in stories.OF_ANY_RATE for arrival in story(plot)]
    return plot, [*base(plot, portfolio(number)), *told_stories(plot), *told]


def _on_contracts(number):
    # An offset, so that a seed's two portfolios have different calendars and stories.
    plot = stories.ContractPlot(number + 1)
    told = [arrival for story in stories.OF_USERS_RATES for arrival in story(plot)]
    return plot, [*base(plot, on_contracts(plot.seed)), *told_stories(plot), *told]


def _with_mishaps(number):
    story = mishaps.story(number, versioned=number % 2)
    plot, arrivals, last_sent = Plot(number, story.first), [], {}
    rates = {"A1": plot.rng.choice(("hourly", "leaf-194.5")), "A3": "block"}
    for event in story.events:
        if event["type"] == "account" and event["account"] in rates:
            event = event | stories.on_rate(rates[event["account"]])
        names = ("type", "account", "meter", "market", "service_class", "month", "day_type")
        about = json.dumps([event.get(name) for name in (*names, "start", "effective")])
        due = max(_due(plot, event), last_sent.get(about, plot.start))
        is_second_thought = about in last_sent or event["type"] == "withdraw"
        last_sent[about] = (plot.later if is_second_thought else plot.after)(due)
        arrivals.append((last_sent[about], event))
    return plot, [*stories.shared_rates(plot), *arrivals]


def _due(plot, event):
    if event["type"] in ("reading", "register"):
        count = len(event.get("kwh") or event["reads"])
        return instant(event["start"]) + count * event.get("minutes", 60) * MINUTE
    if event["type"] == "price":
        return instant(event["start"]) - DAY
    if event["type"] == "close":
        return plot.later(instant(event["period_start"]))
    when = event.get("effective") if event["type"] == "account" else event.get("end")
    return instant(when) if when else plot.start


def _busy_cuts(plot, steps):
    """After a late batch with prices, and after one that may close or revise a period."""
    late, now = [], plot.start
    for number, (kind, detail) in enumerate(steps[:-1]):
        now = instant(detail) if kind == "advance" else now
        if kind == "send" and now > instant(plot.turn):
            late.append((number + 1, detail))

    def busiest(*kinds):
        def count(batch):
            return sum(f'"type": "{kind}"' in text for _, text in batch for kind in kinds)

        return plot.rng.choice(sorted(late, key=lambda one: -count(one[1]))[:3])[0]

    return [[busiest(*MARKET), 2], [busiest("reading", "usage", "account", "close"), 0]]
