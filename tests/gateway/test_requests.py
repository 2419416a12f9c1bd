"""What the gateway answers before Kafka is involved. Its broker's port is closed throughout."""

import dataclasses
import gzip

import pytest
from openapi_spec_validator import validate

from stream.formats.options import ReadOptions
from tests.gateway.client import TOKEN, Gateway
from tests.support import free_port, run_cli

READING = '{"account":"A","start":"2025-07-01T04:00:00Z","kwh":1}\n'
LIMIT_BYTES = 10_000


@pytest.fixture(scope="module")
def gateway(tmp_path_factory):
    folder, closed = tmp_path_factory.mktemp("gateway"), f"127.0.0.1:{free_port()}"
    with Gateway(closed, "none", folder, "--max-body-bytes", LIMIT_BYTES, token=TOKEN) as running:
        yield running
        assert running.stop() == 0
        assert TOKEN not in running.log
        assert "Traceback" not in running.log


@pytest.mark.parametrize(
    "offered", ["", "Bearer", f"Bearer {TOKEN}x", f"Basic {TOKEN}", "Bearer é"]
)
def test_a_wrong_token_is_401(gateway, offered):
    answer = gateway.post(READING, authorization=offered)
    assert (answer.status, answer.headers["WWW-Authenticate"]) == (401, "Bearer")


def test_with_no_broker_it_is_alive_but_acknowledges_nothing(gateway):
    answer = gateway.post(READING)
    assert (answer.status, answer.headers["Retry-After"], list(answer.body)) == (
        503,
        "5",
        ["error"],
    )
    assert gateway.request("GET", "/healthz").status == 200
    assert gateway.request("GET", "/readyz").status == 503


def test_the_size_limit_holds_with_a_length_in_chunks_and_under_gzip(gateway):
    body = READING.encode() * (LIMIT_BYTES // len(READING) + 1)
    assert gateway.post(body).status == 413
    assert gateway.post(iter([body])).status == 413
    answer = gateway.post(gzip.compress(body * 20), content_encoding="gzip")
    assert (answer.status, "zip bomb" in answer.body["refused"][0]["reason"]) == (422, True)


@pytest.mark.parametrize(
    ("body", "query", "headers", "status", "cause"),
    [
        (READING, "timezone=nowhere", {}, 400, "timezone"),
        (READING, "acount=A", {}, 400, "acount: unknown"),
        (READING, "", {"content_encoding": "br"}, 415, "gzip"),
        (READING, "", {"content_type": "multipart/form-data; boundary=x"}, 400, "damaged"),
        (READING, "replace=maybe", {}, 400, "replace: 'maybe' is not one of"),
        ("", "", {}, 422, "empty"),
        (READING.replace(":1}", ":-1}"), "", {}, 422, "negative"),
        ("start,kwh\n2025-07-01,1\n", "", {}, 422, "--account"),
        ("account,start,kwh,unit\nA,2025-07-01,1,therms\n", "", {}, 200, "gas readings"),
    ],
)
def test_each_fault_is_named(gateway, body, query, headers, status, cause):
    answer = gateway.post(body, query, **headers)
    assert (answer.status, cause in str(answer.body)) == (status, True)


def test_the_description_is_valid_and_matches_the_answers(gateway):
    description = gateway.request("GET", "/openapi.json").body
    validate(description)
    parameters = description["paths"]["/v1/events"]["post"]["parameters"]
    options = {field.name for field in dataclasses.fields(ReadOptions)}
    assert {one["name"] for one in parameters} == options | {"name", "replace"}
    receipt = description["components"]["schemas"]["Receipt"]
    assert list(gateway.post("").body) == receipt["required"]


def test_without_a_token_web_pages_cannot_post(tmp_path):
    with Gateway(f"127.0.0.1:{free_port()}", "none", tmp_path) as open_gateway:
        assert open_gateway.post(READING, origin="null").status == 403
        assert open_gateway.post(READING).status == 503


@pytest.mark.parametrize(
    ("token", "cause"), [("", "a token is needed"), ("short", "16 or more ASCII characters")]
)
def test_it_will_not_listen_beyond_loopback_without_a_good_token(token, cause):
    flags = ["--broker", f"127.0.0.1:{free_port()}", "--host", "0.0.0.0", "--port", 0]
    result = run_cli("gateway", *flags, env={"WATTLEDGER_GATEWAY_TOKEN": token}, status=2)
    assert cause in result.stderr
