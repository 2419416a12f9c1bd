"""Our topics, and the settings that each is made with and held to."""

from collections.abc import Callable
from typing import NamedTuple

DAY_MS = 86_400_000
TOMBSTONE_RETENTION_MS = 14 * DAY_MS
# A reject or a forwarded event wraps a whole input message, so it needs more room than one.
MAX_OUTPUT_BYTES = 8 << 20
CHANGELOG = "ledger-changelog"
SENT_TO = ("readings", "accounts", "prices")
# Workers write only to the first partition of these, so more do no harm.
OF_ANY_COUNT = ("peaks", "alerts")
OF_ONE_PARTITION = ("prices", *OF_ANY_COUNT)


class TopicSetting(NamedTuple):
    key: str
    value: str
    risk: str = ""
    """The risk of another value. With none, the setting is only asked for of a new topic."""
    is_needed: bool = False
    """Whether a worker stops for that risk, and does not just warn of it."""
    also_safe: Callable[[int], bool] | None = None

    def accepts(self, value: str) -> bool:
        is_number = value.removeprefix("-").isdecimal()
        return value == self.value or bool(
            self.also_safe and is_number and self.also_safe(int(value))
        )


def _kept(days: int | None, *, needed: bool) -> tuple[TopicSetting, ...]:
    risk = "Kafka would delete messages too early"
    if days is None:
        retention = TopicSetting("retention.ms", "-1", risk, needed, lambda ms: ms >= 2**62)
    else:
        # A week covers an outage, and what expires unread is reported.
        retention = TopicSetting(
            "retention.ms", str(days * DAY_MS), risk, False, lambda ms: not 0 <= ms < 7 * DAY_MS
        )
    policy = TopicSetting(
        "cleanup.policy", "delete", "Kafka would keep one message for each key", True
    )
    return policy, retention, TopicSetting("retention.bytes", "-1", risk, needed), _BROKER_TIME


_BROKER_TIME = TopicSetting(
    "message.timestamp.type", "LogAppendTime", "retention would go by a sender's clock"
)
_ROOMY = TopicSetting(
    "max.message.bytes",
    str(MAX_OUTPUT_BYTES),
    "a large record would stop its partition",
    also_safe=lambda size: size > MAX_OUTPUT_BYTES,
)
_COMPACT = (
    TopicSetting("cleanup.policy", "compact", "Kafka would delete the newest value of a key", True),
    TopicSetting(
        "delete.retention.ms",
        str(TOMBSTONE_RETENTION_MS),
        "a slow reader could miss a deletion",
        also_safe=lambda ms: ms >= DAY_MS,
    ),
    _BROKER_TIME,
    _ROOMY,
    # Only closed segments are compacted, so they roll early to keep a rebuild short.
    TopicSetting("segment.ms", str(DAY_MS)),
)
_SEGMENTS = TopicSetting("segment.bytes", str(128 << 20))
# The least that Confluent Cloud takes.
_SMALL_SEGMENTS = TopicSetting("segment.bytes", str(50 << 20))

SHAPES: dict[str, tuple[TopicSetting, ...]] = {
    "readings": _kept(35, needed=True),
    "accounts": _kept(None, needed=True),
    "prices": _kept(None, needed=True),
    "accruals": (*_COMPACT, _SEGMENTS),
    "hours": (*_COMPACT, _SEGMENTS),
    "status": (*_COMPACT, _SMALL_SEGMENTS),
    # Each day is replaced by one of `hours`, so old ones may go.
    "partial-days": (
        TopicSetting("cleanup.policy", "compact,delete"),
        TopicSetting("retention.ms", str(45 * DAY_MS)),
        *_COMPACT[2:],
        _SEGMENTS,
    ),
    "peaks": (*_COMPACT, _SMALL_SEGMENTS),
    "alerts": _kept(None, needed=False),
    "charges": (*_kept(None, needed=True), _ROOMY),
    "rejects": (*_kept(None, needed=False), _ROOMY),
    "notices": _kept(None, needed=False),
    "inbox": (*_kept(35, needed=True), _ROOMY),
    CHANGELOG: (*_COMPACT, _SEGMENTS),
}


def partitions_of(name: str, partitions: int) -> int:
    return 1 if name in OF_ONE_PARTITION else partitions


def durability(replication: int) -> tuple[TopicSetting, ...]:
    """The settings that are held to beside a topic's shape."""
    risk = "one broker's failure could lose what it has acknowledged"
    in_sync = TopicSetting("min.insync.replicas", "2", risk, also_safe=lambda count: count > 2)
    clean = TopicSetting("unclean.leader.election.enable", "false", risk)
    return (in_sync, clean) if replication > 2 else (clean,) if replication > 1 else ()


def config_for_new(name: str, replication: int) -> dict[str, str]:
    config = {setting.key: setting.value for setting in SHAPES[name]}
    return config | {"min.insync.replicas": "2" if replication > 2 else "1"}
