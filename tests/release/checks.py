"""What must hold for a seed. Each check yields `(name, the release's outcome, ours)`."""

from tests.release import player
from tests.release.compare import differences
from tests.release.scenario import scenario

SEEDS = range(12)
"""Those that pytest runs."""


def same_input(seed, released):
    for name, run in player.RUNS.items():
        yield name, released["runs"][name], run(scenario(seed))


def upgrade(seed, released):
    for cut in released["cuts"]:
        name = f"upgrade before step {cut['steps']}"
        for act, outcome in player.probed(scenario(seed), cut).items():
            yield f"{name}, {act}", cut["probes"][act], outcome
        yield f"{name}, carrying on", released["unbroken"], player.carried_on(scenario(seed), cut)


def failures(seed, runs, most=5):
    """A line for each of the first few differences of each run."""
    lines = []
    for name, theirs, ours in runs:
        found = list(differences(theirs, ours))
        if len(found) > most:
            found[most:] = [f"and {len(found) - most} more"]
        lines += (f"seed {seed}, {name}: {one}" for one in found)
    return lines
