"""Fixtures for every test folder."""

import uuid

import pytest

pytest.register_assert_rewrite("tests.support", "tests.cases")

from tests.support.brokers import any_broker  # noqa: E402


@pytest.fixture(scope="session")
def kafka(tmp_path_factory):
    """HOST:PORT of one Apache Kafka that all tests share. Set TEST_KAFKA to use your own."""
    with any_broker(tmp_path_factory.mktemp("kafka")) as address:
        yield address


@pytest.fixture
def prefix():
    """A topic prefix, and so a consumer group, that no other test uses."""
    return f"test-{uuid.uuid4().hex[:10]}"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "kafka" in item.fixturenames:
            item.add_marker(pytest.mark.kafka)
