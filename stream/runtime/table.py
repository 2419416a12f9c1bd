"""The Faust table that holds the ledger's rows, a RocksDB store for each partition."""

from collections.abc import Iterator
from typing import Any

import faust
from faust.stores.base import SerializedStore

from stream.runtime.store import DataFolder, PartitionStore

_ONLY_BY_COMMIT = "rows change only through the commit, which puts them in the transaction"
_NO_BACKUPS = "the changelog is the backup"


class LedgerStore(SerializedStore[bytes, bytes]):
    """Readable as any Faust table is. Faust's own writes would go outside the transaction."""

    def __init__(self, table: "LedgerTable", folder: DataFolder) -> None:
        super().__init__(
            "wattledger://", table.app, table, key_serializer="raw", value_serializer="raw"
        )
        self._folder = folder
        self._open: dict[int, PartitionStore] = {}

    def open(self, partition: int) -> PartitionStore:
        path = self._folder.path / f"partition-{partition}"
        self._open[partition] = PartitionStore(path, self._folder.tombstones_last_s)
        return self._open[partition]

    def close(self, partition: int, *, discard: bool) -> None:
        if store := self._open.pop(partition, None):
            store.discard() if discard else store.close()

    def partitions_on_disk(self) -> list[int]:
        """Most recently used first."""
        folders = sorted(
            self._folder.path.glob("partition-*"), key=lambda one: -one.stat().st_mtime
        )
        numbers = (folder.name.rpartition("-")[2] for folder in folders)
        return [int(number) for number in numbers if number.isdecimal()]

    def reset_state(self) -> None:
        for store in self._open.values():
            store.wipe()

    async def backup_partition(self, *_: Any, **__: Any) -> None:
        raise TypeError(_NO_BACKUPS)

    def restore_backup(self, *_: Any, **__: Any) -> None:
        raise TypeError(_NO_BACKUPS)

    def _get(self, key: bytes) -> bytes | None:
        return next(filter(None, (store.get(key) for store in self._open.values())), None)

    def _iteritems(self) -> Iterator[tuple[bytes, bytes]]:
        return (pair for store in self._open.values() for pair in store.scan(b""))

    def _iterkeys(self) -> Iterator[bytes]:
        return (key for key, _ in self._iteritems())

    def _itervalues(self) -> Iterator[bytes]:
        return (value for _, value in self._iteritems())

    def _size(self) -> int:
        return sum(1 for _ in self._iteritems())

    def _contains(self, key: bytes) -> bool:
        return self._get(key) is not None

    def _set(self, key: bytes, value: bytes | None) -> None:
        raise TypeError(_ONLY_BY_COMMIT)

    def _del(self, key: bytes) -> None:
        raise TypeError(_ONLY_BY_COMMIT)

    def _clear(self) -> None:
        raise TypeError(_ONLY_BY_COMMIT)


class LedgerTable(faust.Table[bytes, bytes]):
    def __init__(self, app: faust.App, changelog: str, folder: DataFolder) -> None:
        topic = app.topic(changelog, key_type=bytes, value_type=bytes, acks=False)
        super().__init__(
            app, name="ledger", key_type=bytes, value_type=bytes, changelog_topic=topic
        )
        self.stores = LedgerStore(self, folder)

    def _new_store(self) -> Any:
        return self.stores
