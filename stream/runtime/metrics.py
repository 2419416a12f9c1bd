"""What a worker tells Prometheus. No metric names an account."""

from prometheus_client import Counter, Gauge, Histogram

from stream.model.output import NOTICE_KINDS

MESSAGES = Counter("wattledger_messages", "LaneInput messages applied.", ["topic"])
CHARGES = Counter("wattledger_charges", "Charge records committed.")
REJECTS = Counter("wattledger_rejects", "Rejects committed.")
_NOTICES = Counter("wattledger_notices", "Notices committed, with those left out.", ["kind"])
# Each starts at 0, so that an alert sees the first.
NOTICES = {kind: _NOTICES.labels(kind) for kind in NOTICE_KINDS}
REOPENS = Counter("wattledger_partition_failures", "Times that a partition had to be reopened.")
FAULTS = Counter("wattledger_internal_errors", "Messages and accounts set aside after a bug.")
EXPIRED = Counter("wattledger_expired_messages", "Offsets that retention removed before a read.")
COMMIT_SECONDS = Histogram(
    "wattledger_commit_seconds",
    "Time from the start of a transaction to its local write.",
    buckets=(0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30),
)
PARTITIONS = Gauge("wattledger_partitions", "Partitions that this worker has open.")
LAG = Gauge("wattledger_lag_messages", "Input offsets not yet applied.", ["topic", "partition"])
HELD = Gauge("wattledger_held_periods", "Periods held on this worker's partitions.")
PARKED = Gauge("wattledger_parked_readings", "Intervals waiting for an account or a meter.")
