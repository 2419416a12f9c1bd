"""Format 2's seeds have every feature and every correction, and the corrections hide no more."""

import json
from copy import deepcopy

import pytest

from tests.release.checks import failures
from tests.release.corrections import CORRECTIONS, Corrections
from tests.release.player import RUNS, messages
from tests.release.released import FORMAT_2

LIVE = "Books, no window"
GROUPS = {
    "rate.{}": ("tou", "holidays", "parameters", "series", "effective", "version"),
    "account.{}": ("parameters", "demand_hours", "meters", "effective", "version"),
    "{}.replace": ("series", "reading", "withdraw"),
    "withdraw {}": ("readings", "usage", "terms"),
    "rate {}": ("block", "leaf-194.5", "leaf-204.6", "leaf-160.26.1.1", "own-names"),
    "reason {}": ("complete", "deadline", "close", "rate", "series", "void"),
    "warning {}": ("zeros", "scale", "coarse_demand", "tag", "adders", "usage"),
    "waits for {}": ("rate", "series", "parameter", "formula"),
    "notice {}": ("ignored", "window", "revised"),
    "pending {}": ("sweep", "reviews"),
    "{}": ("reading.net", "register.rollover"),
}


def features(scenario, released):
    for _, text in messages(scenario["steps"]):
        event = json.loads(text) if text.endswith("}") else {}
        kind = event.get("type", "reading")
        yield from (f"{kind}.{field}" for field, value in event.items() if value)
        yield f"{kind} {event.get('what')}"
    for outcome in released["runs"].values():
        for record in _records(outcome, "charges"):
            yield from (f"rate {record['rate']}", f"reason {record['reason']}")
            yield from (f"warning {text.partition(':')[0]}" for text in record["warnings"])
        for accrual in _records(outcome, "accruals"):
            yield from (f"waits for {text.partition(':')[0]}" for text in accrual["waiting_for"])
        yield from (f"notice {notice['kind']}" for notice in _records(outcome, "notices"))
    for cut in released["cuts"]:
        # A row's fields are in the order of the release's classes.
        rows = {key: json.loads(row) for key, row in cut["rows"].items()}
        yield from ["pending sweep"] * bool(rows["x/"][5:6] and rows["x/"][5])
        yield from ("pending reviews" for key, row in rows.items() if key[0] == "w" and row[5])


def _records(outcome, topic):
    return [record for chain in outcome[topic].values() for _, record in chain if record]


def test_the_seeds_have_every_feature(results):
    found = set()
    for seed in FORMAT_2.seeds:
        found.update(features(FORMAT_2.scenario(seed), results(FORMAT_2, seed)))
    wanted = {form.format(name) for form, names in GROUPS.items() for name in names}
    assert sorted(wanted - found) == []


def test_each_correction_is_met_and_most_accounts_meet_none(results):
    met = set()
    for seed in FORMAT_2.seeds[:2]:
        for name, outcome in results(FORMAT_2, seed)["runs"].items():
            set_aside = Corrections(FORMAT_2.scenario(seed), RUNS[name], outcome).set_aside
            met.update(correction for correction, accounts in set_aside.items() if accounts)
            accounts = {accrual["account"] for accrual in _records(outcome, "accruals")}
            assert len(set().union(*set_aside.values())) < len(accounts) / 2
    assert met == CORRECTIONS.keys()


def _wrong_total(pair):
    pair[1]["total"] += "1"


def _a_step_late(pair):
    pair[0] += 1


@pytest.mark.parametrize("spoil", [_wrong_total, _a_step_late])
@pytest.mark.parametrize("topic", ["charges", "accruals"])
@pytest.mark.parametrize("account", ["whole-dial", "stays"])
def test_a_record_in_mid_run_is_compared(account, topic, spoil, results):
    """The second account has its status set aside, later on."""
    theirs = results(FORMAT_2, 0)["runs"][LIVE]
    key = min(key for key in theirs["charges"] if key.startswith(account))
    ours = theirs | {topic: deepcopy(theirs[topic])}
    spoil(next(pair for pair in ours[topic][key] if pair[1] and pair[1]["total"]))
    compared = Corrections(FORMAT_2.scenario(0), RUNS[LIVE], theirs).comparable(theirs, ours)
    [failure] = failures(0, [(LIVE, *compared)])
    assert f"{topic} of {key}" in failure
