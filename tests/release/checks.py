"""What must hold for a seed. Each check yields `(name, the right outcome, ours)`."""

from tests.release import player
from tests.release.compare import differences
from tests.release.corrected import HISTORY, Corrected
from tests.release.scenario import scenario

SEEDS = range(12)
"""Those that pytest runs."""


def same_input(seed, released):
    comparable = _corrected(seed).comparable
    for name, run in player.RUNS.items():
        yield name, comparable(released["runs"][name]), comparable(run(scenario(seed)))


def upgrade(seed, released):
    story, corrected = scenario(seed), _corrected(seed)
    unbroken = corrected.comparable(released["unbroken"], upgraded=True)
    right = _reviewed(story, player.followed_as_upgraded(story), corrected.accounts)
    for cut in released["cuts"]:
        name = f"upgrade before step {cut['steps']}"
        for act, outcome in player.probed(story, cut).items():
            # A review is what corrects a bill.
            spared = corrected.accounts if act == "a review" else ()
            charges = outcome["charges"].items()
            issued = {key: chain for key, chain in charges if chain[0][1]["account"] not in spared}
            yield f"{name}, {act}", cut["probes"][act], {"charges": issued}
        run = player.carried_on(story, cut)
        yield f"{name}, carrying on", unbroken, corrected.comparable(run.outcome, upgraded=True)
        yield f"{name}, corrected bills", right, _reviewed(story, run, corrected.accounts)


def failures(seed, runs, most=5):
    """A line for each of the first few differences of each run."""
    lines = []
    for name, theirs, ours in runs:
        found = list(differences(theirs, ours))
        if len(found) > most:
            found[most:] = [f"and {len(found) - most} more"]
        lines += (f"seed {seed}, {name}: {one}" for one in found)
    return lines


def _corrected(seed):
    return Corrected(player.messages(scenario(seed)["steps"]))


def _reviewed(story, run, accounts):
    """These accounts' accruals, as a review of all that is within the window gives them."""
    raised, last_step = player.raised_terms(player.messages(story["steps"])), len(story["steps"])
    outcome = run.play([["send", raised]], last_step)
    return {
        "accruals": {
            key: [[None, {field: one[field] for field in one if field not in HISTORY}]]
            for key, [(step, one)] in outcome["accruals"].items()
            if one["account"] in accounts and step == last_step and one["status"] != "void"
        }
    }
