"""The seeds that pytest runs have every feature, so that agreeing on them means something."""

from tests.release.features import features
from tests.release.lacking import KINDS
from tests.release.released import FORMAT_1
from tests.release.scenario import MOST_SENDS, scenario

FEEDS = ("list", "single, in order", "single, late", "gap", "estimated")
FEEDS += ("equal version", "higher version")
GROUPS = {
    "rate {}": ("hourly", "profile", "retail"),
    "nypa {}": ("recharge_ny", "power_for_jobs"),
    "line {}": ("energy", "ucap", "additional_ucap", "demand_curve_reserve", "hedge"),
    "tag {}": ("given", "metered", "profile"),
    "reason {}": (
        *("complete", "deadline", "close", "reading", "usage", "account", "price", "capacity"),
        *("adders", "profile", "system_peak", "peak_period", "void"),
    ),
    "warning {}": ("spike", "estimated", "service_dates"),
    "held for {}": KINDS,
    "quality {}": ("actual", "sender_estimate", "estimate"),
    "{} minutes": (5, 15, 30, 60),
    "{} hours": (23, 24, 25),
    "reading by account: {}": (*FEEDS, "mixed lengths"),
    "reading by meter: {}": (*FEEDS, "mixed lengths"),
    "register by account: {}": (*FEEDS, "rollover", "multiplier"),
    "register by meter: {}": (*FEEDS, "rollover", "multiplier"),
    "reject {}": ("steps backward", "correction window", "future", "negative"),
    "row {}/": "fpdmer$cvwxz",
    "row with a {}": (
        *("day in hand", "meter's day in hand", "tail of several", "parked account"),
        *("parked meter", "revised bill", "refused read"),
    ),
    "{}": (
        *("time of use", "several allocations", "cycle_day", "read_dates", "effective"),
        *("several meters", "decimal multiplier", "exchange in mid-day", "moved meter"),
        *("both keys", "unlisted meter", "unknown account", "open in mid-day", "several months"),
        *("empty periods", "repeat", "restart", "odd id", "largest version", "largest energy"),
        "cents past 64 bits",
    ),
}


def test_the_seeds_have_every_feature(results):
    found = set().union(
        *(features(scenario(seed), results(FORMAT_1, seed)) for seed in FORMAT_1.seeds)
    )
    wanted = {form.format(name) for form, names in GROUPS.items() for name in names}
    assert sorted(wanted - found) == []


def test_a_seed_is_small():
    for seed in FORMAT_1.seeds:
        assert sum(kind == "send" for kind, _ in scenario(seed)["steps"]) <= MOST_SENDS
