"""The working tree prints what each release does, and carries on from its rows.

To look into one seed: `python -m tests.release --release COMMIT --first SEED --seeds 1 --out DIR`.
"""

import pytest

from tests.release.checks import CHECKS, Trial, failures
from tests.release.released import FORMAT_1, RELEASES

SEEDS = [
    pytest.param(release, seed, id=f"{commit}-{seed}")
    for commit, release in RELEASES.items()
    for seed in release.seeds
]


@pytest.mark.parametrize("check", CHECKS)
@pytest.mark.parametrize(("release", "seed"), SEEDS)
def test_nothing_that_the_release_prints_changes(release, seed, check, results):
    if found := failures(seed, CHECKS[check](Trial(release, seed, results(release, seed)))):
        pytest.fail("\n".join(found), pytrace=False)


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(76, id="a period that the release left void gets its readings back"),
        pytest.param(56, id="a price that is the first to touch an account revises its bill"),
    ],
)
def test_a_period_that_the_upgrade_counts_again(seed, results):
    assert not failures(seed, Trial(FORMAT_1, seed, results(FORMAT_1, seed)).upgrade())


def test_the_upgrades_are_held_to_issuing_no_record(release, results):
    """They are compared with the release on its own rows, so the release must issue none."""
    for seed in release.seeds:
        for cut in results(release, seed)["cuts"]:
            for act, outcome in cut["probes"].items():
                # Format 2 misses a change to adders that a parameter hides, until a review.
                issued = [key for key in outcome["charges"] if "hidden-adders" not in key]
                if not (cut["busy"] and act == "opening"):
                    assert not issued, f"seed {seed}, step {cut['steps']}, {act}"
