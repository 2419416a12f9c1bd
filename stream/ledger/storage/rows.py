"""Stored rows: their keys, their encoding, and the ones changed since the last commit."""

from collections.abc import Iterator
from functools import cache
from itertools import islice
from typing import Any, TypeVar

import msgspec

from stream.ledger.storage.shapes import FORMAT, Part
from stream.model.errors import FatalError
from stream.model.output import Pair, Row, Store

HISTORY = b"f/"
PERIOD = b"p/"
DAY = b"d/"
METER_DAY = b"e/"
REGISTER_DAY = b"r/"
PRICE_DAY = b"$/"
FIGURE = b"c/"
METER = b"m/"
# These change often. They sort after the rest, so that the store can compact them without
# rewriting the months of cold rows in between.
REGISTER = b"u/"
ACCOUNT = b"w/"
HEADER = b"x/"
JOURNAL = b"y/"
LOAD = b"z/"

ROWS_A_PART = 4_000

AnyRow = TypeVar("AnyRow", bound=Part)

encode = msgspec.json.Encoder().encode


def decode(key: bytes, value: bytes, shape: type[AnyRow]) -> AnyRow:
    try:
        row: AnyRow = _decoder(shape).decode(value)
    except (msgspec.DecodeError, TypeError, ValueError) as error:
        version = value[1:].partition(b",")[0]
        if version.isdigit() and int(version) > FORMAT:
            raise FatalError(
                f"the stored state has format {int(version)}, and this release reads up to "
                f"{FORMAT}: run a newer wattledger"
            ) from None
        raise damaged(key, error) from None
    return row


def damaged(key: bytes, error: Exception) -> FatalError:
    return FatalError(f"the stored row {key!r} is damaged: {error}")


@cache
def _decoder(shape: type[Part]) -> msgspec.json.Decoder[Any]:
    return msgspec.json.Decoder(shape)


def row_key(kind: bytes, name: str, day: int) -> bytes:
    # The day leads so that the store's writes are nearly in key order, which it compacts cheaply.
    return b"%b%d/%b" % (kind, day, name.encode())


class Rows:
    """A store with this transaction's changes laid over it. A row is encoded once, at `drain`."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.changed: dict[bytes, Part | None] = {}

    def get(self, key: bytes, shape: type[AnyRow]) -> AnyRow | None:
        if key in self.changed:
            row = self.changed[key]
            assert row is None or isinstance(row, shape)
            return row
        value = self.store.get(key)
        return None if value is None else decode(key, value, shape)

    def scan(self, prefix: bytes, shape: type[AnyRow]) -> Iterator[tuple[str, AnyRow]]:
        """Committed rows only, with their keys less the prefix. For starting up."""
        for key, value in self.store.scan(prefix):
            yield key[len(prefix) :].decode(), decode(key, value, shape)

    def scan_in_parts(
        self, prefix: bytes, shape: type[AnyRow]
    ) -> Iterator[tuple[list[str], list[AnyRow]]]:
        found = self.scan(prefix, shape)
        while part := list(islice(found, ROWS_A_PART)):
            yield [name for name, _ in part], [row for _, row in part]

    def drain(self) -> list[Row]:
        rows = [(key, None if row is None else encode(row)) for key, row in self.changed.items()]
        self.changed.clear()
        return rows


class MemoryStore(dict[bytes, bytes]):
    """The store of a ledger that has no broker."""

    def scan(self, prefix: bytes) -> Iterator[Pair]:
        return iter(sorted(pair for pair in self.items() if pair[0].startswith(prefix)))

    def write(self, rows: list[Row]) -> None:
        for key, value in rows:
            if value is None:
                self.pop(key, None)
            else:
                self[key] = value
