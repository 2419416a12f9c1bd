"""Holds the topics' settings to their shapes.

A value that a topic only inherits from its broker is put right. One that was set on the topic is
an administrator's choice, which is reported and never overridden.
"""

import logging
from collections.abc import Iterator
from typing import NamedTuple

from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import TopicAuthorizationFailedError, for_code

from stream.model.errors import FatalError
from stream.runtime.client.protocol import SetTopicConfig
from stream.runtime.client.refusals import SEE_ACLS
from stream.runtime.cluster.layout import ClusterLayout
from stream.runtime.cluster.topic_shapes import CHANGELOG, SHAPES, TopicSetting, durability
from stream.runtime.connection import Connection

logger = logging.getLogger(__name__)

_SET_ON_THE_TOPIC = 1


class ConfigValue(NamedTuple):
    text: str
    is_inherited: bool
    """Whether the value is the broker's default, and so open to change."""


Configs = dict[str, dict[str, ConfigValue] | None]
"""The settings, by topic. None where this client may not see them."""


class Flaw(NamedTuple):
    topic: str
    setting: TopicSetting
    value: ConfigValue | None

    @property
    def is_fatal(self) -> bool:
        # Some services report few settings, but every one reports this.
        is_known = self.value is not None or self.setting.key == "cleanup.policy"
        return self.setting.is_needed and is_known

    @property
    def can_be_mended(self) -> bool:
        # Under the wrong policy Kafka may already have deleted something, so a person must look.
        return bool(self.value and self.value.is_inherited) and self.setting.key != "cleanup.policy"

    def __str__(self) -> str:
        key, wanted, risk = self.setting[:3]
        has = f"has {key}={self.value.text} and" if self.value else f"does not report {key}, which"
        return f"topic {self.topic} {has} needs {wanted}, or {risk}: set {key}={wanted} on it"


async def read_configs(
    admin: AIOKafkaAdminClient, connection: Connection, layout: ClusterLayout
) -> Configs:
    names = {connection.topic(name): name for name in layout.topics}
    resources = [ConfigResource(ConfigResourceType.TOPIC, topic) for topic in names]
    configs: Configs = {}
    for response in await admin.describe_configs(resources):
        for code, _, _, topic, entries in response.resources:
            if code and code != TopicAuthorizationFailedError.errno:
                raise for_code(code)(topic)
            # Version 0 says whether a value is the default, where later ones give its source.
            own = _SET_ON_THE_TOPIC if response.API_VERSION else False
            values = {
                key: ConfigValue(text, source != own and not is_fixed)
                for key, text, is_fixed, source, *_ in entries
                if text is not None
            }
            configs[names[topic]] = None if code else values
    return configs


def flaws(connection: Connection, layout: ClusterLayout, configs: Configs) -> Iterator[Flaw]:
    for name, values in configs.items():
        for setting in (*SHAPES[name], *durability(layout.topics[name].replicas)):
            value = values and values.get(setting.key)
            if values is not None and setting.risk and not (value and setting.accepts(value.text)):
                yield Flaw(connection.topic(name), setting, value or None)


def too_few_replicas(connection: Connection, layout: ClusterLayout) -> str | None:
    wanted = min(3, len(layout.brokers))
    if few := [name for name, topic in layout.topics.items() if topic.replicas < wanted]:
        return (
            f"{connection.prefix}.{{{','.join(few)}}} have fewer than {wanted} replicas, so one "
            "broker's failure could lose bills: add replicas with kafka-reassign-partitions.sh"
        )
    return None


def unseen(connection: Connection, configs: Configs) -> FatalError | None:
    if name := next((name for name, values in configs.items() if values is None), None):
        return FatalError(
            f"cannot tell whether Kafka will keep what {connection.topic(name)} holds, without "
            f"the right DescribeConfigs on it: {SEE_ACLS}"
        )
    return None


async def make_safe(
    admin: AIOKafkaAdminClient, connection: Connection, layout: ClusterLayout
) -> Configs:
    """Mend what may be mended, warn of the rest, and raise FatalError if data would be lost."""
    configs = await read_configs(admin, connection, layout)
    if error := unseen(connection, configs):
        raise error
    for flaw in sorted(flaws(connection, layout, configs), key=lambda flaw: flaw.can_be_mended):
        refusal = await _mend(admin, flaw) if flaw.can_be_mended else ""
        if refusal is None:
            logger.info("set %s=%s on %s", *flaw.setting[:2], flaw.topic)
        elif flaw.is_fatal:
            raise FatalError(f"{flaw}{refusal}")
        else:
            logger.warning("%s%s", flaw, refusal)
    if warning := too_few_replicas(connection, layout):
        logger.warning("%s", warning)
    return configs


def tombstones_last_s(configs: Configs) -> float:
    value = (configs.get(CHANGELOG) or {}).get("delete.retention.ms")
    return int(value.text) / 1000 if value else 0


async def _mend(admin: AIOKafkaAdminClient, flaw: Flaw) -> str | None:
    """Change a setting. Returns why that failed, as the end of a sentence."""
    try:
        response = await admin._send_request(SetTopicConfig.of(flaw.topic, *flaw.setting[:2]))
    except NotImplementedError:
        return ""
    ((code, message, *_),) = response.resources
    if code == TopicAuthorizationFailedError.errno:
        return ", or grant workers the right AlterConfigs, and they will"
    return f" (the broker refused: {message or for_code(code).__name__})" if code else None
