import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import pytest

from tests.release import released


@pytest.fixture(scope="session")
def exported(tmp_path_factory):
    """A function from a release to the folder that holds its packages."""

    @cache
    def export(release):
        try:
            return released.export(tmp_path_factory.mktemp(release.commit), release)
        except released.NoHistoryError as error:
            cannot_run(str(error))

    return export


def cannot_run(reason):
    """A shallow clone must not let CI pass without these tests."""
    if os.getenv("CI") == "true":
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)


@pytest.fixture(params=released.RELEASES)
def release(request):
    return released.RELEASES[request.param]


@pytest.fixture
def code(release, exported):
    return exported(release)


@pytest.fixture(scope="package")
def results(exported):
    """A function from a release and a seed to its results. It works a seed ahead of the tests."""
    pool = ThreadPoolExecutor(1)

    @cache
    def future(release, seed):
        return pool.submit(released.results, release, exported(release), seed)

    def result(release, seed):
        wanted = future(release, seed)
        if seed + 1 in release.seeds:
            future(release, seed + 1)
        return wanted.result()

    yield result
    pool.shutdown(cancel_futures=True)
