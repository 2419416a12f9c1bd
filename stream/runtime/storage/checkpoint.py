"""The row that says how far a partition's inputs have been applied.

It is in the changelog with the other rows, so state and offsets cannot part, even if the broker
expires the group's offsets.
"""

import uuid

import msgspec

from stream.model.errors import FatalError
from stream.model.output import Store

# Raised with the format of any row, so that an older release stops before it reads one.
FORMAT = 3
KEY = b"~checkpoint"
OPENING_ROW = (b"~opened", b"[%d]" % FORMAT)
"""Each owner of a partition writes this row first, and restores up to there."""


class Checkpoint(msgspec.Struct, array_like=True):
    format: int = FORMAT
    lineage: str = msgspec.field(default_factory=lambda: uuid.uuid4().hex)
    """Names this partition's history, to tell a data folder that came from another cluster."""
    offsets: dict[str, int] = {}
    partitions: int = 0
    """The book's partition count, or 0 if that is unknown."""
    topic_ids: dict[str, str] = {}
    charges: tuple[int, int] | None = None
    """An offset of `charges`, and how many records had been issued from there on, if known."""


def read_checkpoint(store: Store) -> Checkpoint | None:
    return decode_checkpoint(store.get(KEY))


def decode_checkpoint(stored: bytes | None) -> Checkpoint | None:
    if stored is None:
        return None
    version = msgspec.json.decode(stored)[0]
    if version > FORMAT:
        raise FatalError(
            f"the stored state has format {version}, and this release reads up to {FORMAT}: "
            "run a newer wattledger"
        )
    return msgspec.structs.replace(msgspec.json.decode(stored, type=Checkpoint), format=FORMAT)
