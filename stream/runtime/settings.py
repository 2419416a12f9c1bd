"""A worker's settings."""

from dataclasses import dataclass
from pathlib import Path

from stream.model.rules import Rules
from stream.runtime.connection import Connection


@dataclass(frozen=True)
class WorkerSettings:
    connection: Connection
    rules: Rules
    data_dir: Path
    host: str
    port: int | None
    """None takes the usual port, or any other if that one is in use."""
    partitions: int | None
    replication: int | None
    session_timeout_s: float
    stall_timeout_s: float
    commit_interval_s: float
    agents: tuple[str, ...] = ()
    """Modules of the user's own, each with an `install(app)`."""
