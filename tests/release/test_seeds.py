"""The working tree prints what the release does, and carries on from its rows.

To look into one seed: `python -m tests.release --first SEED --seeds 1 --out FOLDER`.
"""

import pytest

from tests.release import checks, released


@pytest.mark.parametrize("check", [checks.same_input, checks.upgrade], ids=["same", "upgrade"])
@pytest.mark.parametrize("seed", checks.SEEDS)
def test_nothing_that_the_release_prints_changes(seed, check, results):
    if failures := checks.failures(seed, check(seed, results(seed))):
        pytest.fail("\n".join(failures), pytrace=False)


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(76, id="a period that the release left void gets its readings back"),
        pytest.param(56, id="a price that is the first to touch an account revises its bill"),
    ],
)
def test_a_period_that_the_upgrade_counts_again(seed, release):
    assert not checks.failures(seed, checks.upgrade(seed, released.results(release, seed)))


def test_the_upgrades_are_held_to_issuing_no_record(results):
    """They are compared with the release on its own rows, so the release must issue none."""
    for seed in checks.SEEDS:
        for cut in results(seed)["cuts"]:
            for act, outcome in cut["probes"].items():
                assert not outcome["charges"], f"seed {seed}, step {cut['steps']}, {act}"
