"""What must hold for a seed. Each check yields `(name, the right outcome, ours)`."""

from collections import defaultdict

from tests.release import player
from tests.release.compare import differences
from tests.release.corrected import HISTORY


class Trial:
    """One seed against one release. `released` is what the release made of it."""

    def __init__(self, release, seed, released, *, corrections=True):
        self._release, self._released, self._corrections = release, released, corrections
        self._story = release.scenario(seed)
        self.set_aside = defaultdict(set)
        """By correction, the accounts of which it has set anything aside."""

    def same_input(self):
        for name, how in player.RUNS.items():
            theirs, ours = self._released["runs"][name], player.played(self._story, how)
            yield name, *self._corrected(how, theirs).comparable(theirs, ours)

    def upgrade(self):
        story, unbroken = self._story, self._released["unbroken"]
        corrected = self._corrected({"window": player.upgrades_with_window(story)}, unbroken)
        mended = corrected.mended_by_review
        right = mended and _reviewed(story, player.followed_as_upgraded(story), mended)
        for cut in self._released["cuts"]:
            name = f"upgrade before step {cut['steps']}{' with work pending' * cut['busy']}"
            for act, outcome in player.probed(story, cut).items():
                spared = corrected.may_issue(act, cut)
                yield f"{name}, {act}", _less(cut["probes"][act], spared), _less(outcome, spared)
            run = player.carried_on(story, cut)
            # `Books` opens with no partial days pending.
            topics = [one for one in unbroken if not (cut["busy"] and one == "partial_days")]
            theirs = {topic: unbroken[topic] for topic in topics}
            yield f"{name}, carrying on", *corrected.comparable(theirs, run.outcome, upgraded=True)
            if mended:
                yield f"{name}, corrected bills", right, _reviewed(story, run, mended)

    def _corrected(self, how, theirs):
        corrected = self._release.corrected(self._story, how, theirs, enabled=self._corrections)
        for name, accounts in corrected.set_aside.items():
            self.set_aside[name] |= accounts
        return corrected


CHECKS = {"same": Trial.same_input, "upgrade": Trial.upgrade}


def failures(seed, runs, most=5):
    """A line for each of the first few differences of each run."""
    lines = []
    for name, theirs, ours in runs:
        found = list(differences(theirs, ours))
        if len(found) > most:
            found[most:] = [f"and {len(found) - most} more"]
        lines += (f"seed {seed}, {name}: {one}" for one in found)
    return lines


def _less(outcome, accounts):
    chains = outcome["charges"].items()
    return {"charges": {key: one for key, one in chains if one[0][1]["account"] not in accounts}}


def _reviewed(story, run, accounts):
    """These accounts' accruals, as a review of all that is within the window gives them."""
    raised, last_step = player.raised_terms(player.messages(story["steps"])), len(story["steps"])
    outcome = run.play([["send", raised]], last_step)
    return {
        "accruals": {
            key: [[None, {field: one[field] for field in one if field not in HISTORY}]]
            for key, [*_, (step, one)] in outcome["accruals"].items()
            if one and one["account"] in accounts and step == last_step and one["status"] != "void"
        }
    }
