from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.release import released
from tests.release.checks import SEEDS


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    """The folder that holds the released packages."""
    try:
        return released.export(tmp_path_factory.mktemp("release"))
    except released.NoHistoryError as error:
        pytest.skip(str(error))


@pytest.fixture(scope="package")
def results(release):
    """A function from a seed to the release's results. It works ahead of the tests."""
    pool = ThreadPoolExecutor(1)
    futures = {seed: pool.submit(released.results, release, seed) for seed in SEEDS}
    yield lambda seed: futures[seed].result()
    pool.shutdown(cancel_futures=True)
