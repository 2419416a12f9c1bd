"""Against stand-ins that refuse what each service's documentation says that it does."""

import asyncio
import sys
import time
from types import SimpleNamespace

import pytest
from aiokafka import errors

from stream.runtime.client.options import client_options
from stream.runtime.client.tokens import TokenError, Tokens
from stream.runtime.cluster.layout import ClusterLayout, Topic
from stream.runtime.cluster.topic_settings import ConfigValue, flaws
from stream.runtime.cluster.topic_shapes import SHAPES, config_for_new
from stream.runtime.cluster.topics import create_topic
from stream.runtime.connection import MSK_IAM, OAUTH, Connection
from tests.support import run_cli
from tests.support.token_server import SECRET, TokenServer

SERVERLESS_KEYS = {"cleanup.policy", "max.message.bytes", "message.timestamp.type"}
SERVERLESS_KEYS |= {"retention.bytes", "retention.ms"}


class Service:
    def __init__(self, brokers=3, keys=None):
        self._brokers, self._keys, self.made = brokers, keys, None

    async def create_topics(self, topics, validate_only):
        (topic,), code = topics, 0
        if self._keys and not topic.topic_configs.keys() <= self._keys:
            code = errors.PolicyViolationError.errno
        elif topic.replication_factor > self._brokers:
            code = errors.InvalidReplicationFactorError.errno
        else:
            self.made = topic
        return SimpleNamespace(topic_errors=[(topic.name, code, None)])


def made(service, name):
    asyncio.run(create_topic(service, f"book.{name}", name, 4, None))
    return service.made


def test_no_segment_is_smaller_than_confluent_cloud_takes():
    sizes = [config_for_new(name, 3).get("segment.bytes") for name in SHAPES]
    assert min(map(int, filter(None, sizes))) >= 52_428_800


@pytest.mark.parametrize("name", SHAPES)
def test_what_msk_serverless_fixes_is_left_unset_and_the_rest_is_safe(name):
    config = made(Service(keys=SERVERLESS_KEYS), name).topic_configs
    fixed = {"delete.retention.ms": "86400000", "min.insync.replicas": "2"}
    fixed |= {"unclean.leader.election.enable": "false", "retention.bytes": str(250 << 30)}
    values = {key: ConfigValue(text, False) for key, text in (fixed | config).items()}
    layout = ClusterLayout(["b:1"] * 3, {name: Topic("", 4, 3, 3)}, [], {})
    assert list(flaws(Connection("b:1"), layout, {name: values})) == []


@pytest.mark.parametrize(("brokers", "in_sync"), [(1, "1"), (2, "1"), (3, "2")])
def test_replicas_go_by_the_brokers_that_kafka_knows_and_not_those_that_are_up(brokers, in_sync):
    topic = made(Service(brokers), "charges")
    assert topic.replication_factor == brokers
    assert topic.topic_configs["min.insync.replicas"] == in_sync


def test_a_token_is_shared_renewed_at_half_its_life_and_kept_through_an_outage(monkeypatch):
    def token_at(seconds):
        monkeypatch.setattr(
            "stream.runtime.client.tokens.time", SimpleNamespace(monotonic=lambda: seconds)
        )
        return asyncio.run(tokens.token())

    with TokenServer(life_s=100) as server:
        login = {"sasl_mechanism": OAUTH, "sasl_username": "a client", "sasl_password": SECRET}
        oauth = {"oauth_token_url": server.url, "oauth_scope": "kafka", "oauth_extensions": "a=b=c"}
        tokens = Tokens(Connection("b:1", **login, **oauth))
        assert token_at(0) == token_at(49) != (second := token_at(50))
        server.is_down = True
        assert token_at(140) == second
        with pytest.raises(TokenError, match="it answered 503"):
            token_at(150)
    assert server.forms[0] == {"grant_type": ["client_credentials"], "scope": ["kafka"]}
    assert tokens.extensions() == {"a": "b=c"}


def test_msk_is_reached_over_tls_with_the_signers_token(monkeypatch):
    def sign(region):
        return f"signed for {region}", (time.time() + 900) * 1000

    signer = SimpleNamespace(MSKAuthTokenProvider=SimpleNamespace(generate_auth_token=sign))
    monkeypatch.setitem(sys.modules, "aws_msk_iam_sasl_signer", signer)
    options = client_options(Connection("b:1", sasl_mechanism=MSK_IAM, aws_region="us-east-1"))
    assert (options["security_protocol"], options["sasl_mechanism"]) == ("SASL_SSL", OAUTH)
    assert asyncio.run(options["sasl_oauth_token_provider"].token()) == "signed for us-east-1"


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ([], "go together"),
        (["--oauth-token-url", "http://login.invalid/token"], "needs https"),
        (["--oauth-token-url", "https://me:secret@login.invalid/"], "no login in it"),
        (["--oauth-token-url", "https://localhost/", "--oauth-extensions", "a=\x01"], "KEY=VALUE"),
    ],
)
def test_unsafe_token_settings_are_refused_before_anything_is_sent(flags, words):
    login = ("--sasl-mechanism", OAUTH, "--sasl-username", "me")
    env = {"WATTLEDGER_SASL_PASSWORD": SECRET}
    assert words in run_cli("charges", "--broker", "b", *login, *flags, env=env, status=2).stderr
