"""Two requests of Kafka's protocol that aiokafka lacks."""

from typing import Any

from aiokafka.protocol.admin import AlterConfigsResponse_v0
from aiokafka.protocol.api import RequestStruct, Response
from aiokafka.protocol.types import (
    Array,
    Boolean,
    CompactArray,
    CompactString,
    Int8,
    Int16,
    Int32,
    Int64,
    Schema,
    String,
    TaggedFields,
)

_TEXT, _TAGS, _NUMBERS = CompactString("utf-8"), ("tags", TaggedFields), CompactArray(Int32)
_ID = (("id_high", Int64), ("id_low", Int64))
_TOPIC_RESOURCE, _SET = 2, 0


class _OneVersion(RequestStruct):  # type: ignore[misc]
    API_KEY = API_VERSION = -1
    RESPONSE_TYPE: Any = None
    SCHEMA: Any = None

    def prepare(self, versions: dict[int, tuple[int, int]]) -> "_OneVersion":
        oldest, newest = versions.get(self.API_KEY, (1, 0))
        if not oldest <= self.API_VERSION <= newest:
            raise NotImplementedError("the broker does not take this request")
        return self


class _MetadataResponse(Response):  # type: ignore[misc]
    API_KEY, API_VERSION = 3, 10
    _BROKER = (("node_id", Int32), ("host", _TEXT), ("port", Int32), ("rack", _TEXT), _TAGS)
    _PARTITION = (
        *(("error_code", Int16), ("partition", Int32), ("leader", Int32), ("epoch", Int32)),
        *(("replicas", _NUMBERS), ("isr", _NUMBERS), ("offline", _NUMBERS), _TAGS),
    )
    _TOPIC = (
        *(("error_code", Int16), ("topic", _TEXT), *_ID, ("is_internal", Boolean)),
        *(("partitions", CompactArray(*_PARTITION)), ("operations", Int32), _TAGS),
    )
    SCHEMA = Schema(
        *(("throttle_time_ms", Int32), ("brokers", CompactArray(*_BROKER))),
        *(("cluster_id", _TEXT), ("controller_id", Int32), ("topics", CompactArray(*_TOPIC))),
        *(("operations", Int32), _TAGS),
    )


class MetadataWithIds(_OneVersion):
    """Metadata as of Kafka 2.8, which gives each topic's id, and what the client may do with it."""

    API_KEY, API_VERSION, FLEXIBLE_VERSION = 3, 10, True
    RESPONSE_TYPE = _MetadataResponse
    SCHEMA = Schema(
        *(("topics", CompactArray(*_ID, ("topic", _TEXT), _TAGS)), ("create", Boolean)),
        *(("cluster_operations", Boolean), ("topic_operations", Boolean), _TAGS),
    )

    @classmethod
    def of(cls, topics: list[str], *, with_rights: bool) -> "MetadataWithIds":
        return cls([(0, 0, topic, {}) for topic in topics], False, False, with_rights, {})


class SetTopicConfig(_OneVersion):
    """IncrementalAlterConfigs. aiokafka's own request resets every setting that it leaves out."""

    API_KEY, API_VERSION = 44, 0
    RESPONSE_TYPE = AlterConfigsResponse_v0
    _CHANGE = (("key", String("utf-8")), ("operation", Int8), ("value", String("utf-8")))
    SCHEMA = Schema(
        ("resources", Array(("type", Int8), ("name", String("utf-8")), ("set", Array(*_CHANGE)))),
        ("validate_only", Boolean),
    )

    @classmethod
    def of(cls, topic: str, key: str, value: str) -> "SetTopicConfig":
        return cls([(_TOPIC_RESOURCE, topic, [(key, _SET, value)])], False)
