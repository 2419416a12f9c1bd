import pytest

from tests.nyiso.made_up import Mirror


@pytest.fixture
def mirror():
    with Mirror() as serving:
        yield serving
