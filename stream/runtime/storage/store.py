"""A partition's rows on disk. They are a cache of the changelog, written only after a commit."""

import fcntl
import logging
import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from itertools import count
from pathlib import Path
from typing import NamedTuple

import msgspec
import rocksdict

from stream.model.errors import FatalError
from stream.model.output import Pair, Row
from stream.runtime.cluster.topic_shapes import TOMBSTONE_RETENTION_MS

logger = logging.getLogger(__name__)

POSITION_FORMAT = 1
_POSITION_KEY = b"~position"
_WRITE_BUFFER_BYTES = 16 << 20
_ROWS_A_PAGE = 500
_BLOCK_CACHE = rocksdict.Cache(64 << 20)


class DamagedStoreError(Exception):
    """The local copy cannot be trusted. It is rebuilt from the changelog."""


class DataFolder(NamedTuple):
    """A worker's own folder, with one inside it for each partition."""

    path: Path
    tombstones_last_s: float
    """How long the changelog keeps a deletion."""


class Position(msgspec.Struct, array_like=True):
    """How much of the changelog the rows hold. Written in the same batch as they are."""

    format: int
    next_offset: int
    written_s: int


class PartitionStore:
    def __init__(
        self, folder: Path, tombstones_last_s: float = TOMBSTONE_RETENTION_MS / 1000
    ) -> None:
        self._folder = folder
        self.in_flight: dict[bytes, bytes | None] = {}
        """Rows of the transaction being committed, which the ledger may already read back."""
        self.next_offset = 0
        self.on_scan: Callable[[], None] = lambda: None
        """Called as a scan gets further."""
        try:
            self._db = self._open()
            stored = self._db.get(_POSITION_KEY)
            position = stored and msgspec.json.decode(stored, type=Position)
        except Exception as error:  # rocksdict raises nothing narrower
            logger.warning("%s is damaged, and will be rebuilt: %s", folder, error)
            position = None
        # After long enough, Kafka has compacted away deletions that this copy never saw.
        oldest_s = time.time() - tombstones_last_s / 2
        if position and position.format == POSITION_FORMAT and position.written_s > oldest_s:
            self.next_offset = position.next_offset
        else:
            self.wipe()

    def get(self, key: bytes) -> bytes | None:
        if key in self.in_flight:
            return self.in_flight[key]
        try:
            value: bytes | None = self._db.get(key)
        except Exception as error:
            raise DamagedStoreError(str(error)) from error
        return value

    def scan(self, prefix: bytes) -> Iterator[Pair]:
        start = prefix
        while rows := self._page(prefix, start):
            self.on_scan()
            yield from rows
            start = rows[-1][0] + b"\0"

    def write(self, rows: Iterable[Row], next_offset: int) -> None:
        batch = rocksdict.WriteBatch(raw_mode=True)
        put = batch.put
        for key, value in rows:
            if value is None:
                batch.delete(key)
            else:
                put(key, value)
        put(
            _POSITION_KEY,
            msgspec.json.encode(Position(POSITION_FORMAT, next_offset, int(time.time()))),
        )
        # No log of its own: a crash loses whole batches from the end, and the changelog has them.
        options = rocksdict.WriteOptions()
        options.disable_wal = True  # type: ignore[method-assign,assignment]
        try:
            self._db.write(batch, options)
        except Exception as error:
            if str(error).startswith("IO error"):
                # A rebuild would only meet it again.
                raise _unfit(self._folder, str(error)) from None
            raise DamagedStoreError(str(error)) from error
        self.next_offset = next_offset
        self.in_flight = {}

    def abandon(self) -> None:
        """Make a scan on another thread fail."""

        def fail() -> None:
            raise InterruptedError("the partition has been released")

        self.on_scan = fail

    def wipe(self) -> None:
        self.discard()
        try:
            self._db = self._open()
        except Exception as error:
            raise _unfit(self._folder, str(error)) from None

    def discard(self) -> None:
        self.close()
        shutil.rmtree(self._folder, ignore_errors=True)
        self.next_offset = 0

    def close(self) -> None:
        db = self.__dict__.pop("_db", None)
        try:
            if db is not None:
                db.close()
        except Exception as error:
            logger.warning("could not flush %s: %s", self._folder, error)

    def _page(self, prefix: bytes, start: bytes) -> list[Pair]:
        rows: list[Pair] = []
        try:
            cursor = self._db.iter()
            cursor.seek(start)
            while len(rows) < _ROWS_A_PAGE and cursor.valid():
                if not (key := cursor.key()).startswith(prefix):
                    break
                rows.append((key, cursor.value()))
                cursor.next()
            # A cursor that meets a bad block just stops, which would pass for the end.
            cursor.status()
        except Exception as error:
            # A cursor keeps the folder locked, and a traceback would keep the cursor.
            cursor = None
            raise DamagedStoreError(str(error)) from error
        return rows

    def _open(self) -> rocksdict.Rdict:
        table = rocksdict.BlockBasedOptions()
        table.set_block_cache(_BLOCK_CACHE)
        table.set_bloom_filter(10, False)
        # Otherwise indexes and filters would take memory in step with the closed months.
        table.set_cache_index_and_filter_blocks(True)
        # In pieces, since a large file's would not stay in the cache, and be read for each row.
        table.set_index_type(rocksdict.BlockBasedIndexType.two_level_index_search())
        table.set_partition_filters(True)
        options = rocksdict.Options(raw_mode=True)
        options.create_if_missing(True)
        options.set_block_based_table_factory(table)
        options.set_write_buffer_size(_WRITE_BUFFER_BYTES)
        options.set_compression_type(rocksdict.DBCompressionType.lz4())
        options.set_max_open_files(256)
        options.set_keep_log_file_num(2)
        self._folder.mkdir(parents=True, exist_ok=True)
        return rocksdict.Rdict(str(self._folder), options)


class PartitionStores:
    """The stores in one worker's folder. Each is open while the worker has its partition."""

    def __init__(self, folder: DataFolder) -> None:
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
        """The partitions that have a store, the most recently used first."""
        folders = sorted(
            self._folder.path.glob("partition-*"), key=lambda folder: -folder.stat().st_mtime
        )
        numbers = (folder.name.rpartition("-")[2] for folder in folders)
        return [int(number) for number in numbers if number.isdecimal()]


def claim_folder(parent: Path) -> Path:
    """The first folder under `parent` that no live worker holds, so workers can share a volume."""
    for number in count(1):
        folder = parent / f"worker-{number}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            lock = (folder / "lock").open("w")
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            lock.close()
        except OSError as error:
            raise _unfit(folder, error.strerror) from None
        else:
            _held_locks.append(lock)
            break
    # Before it joins the group, where it would take partitions from workers that can keep them.
    if (free_bytes := shutil.disk_usage(folder).free) < _WRITE_BUFFER_BYTES:
        raise _unfit(folder, f"only {free_bytes >> 20} MB of its disk is free")
    return folder


def _unfit(folder: Path, cause: str | None) -> FatalError:
    return FatalError(
        f"cannot keep state in {folder} ({cause}): make room on the disk, or give another "
        "--data-dir. Kafka has all the state, so the folder may be deleted"
    )


_held_locks: list[object] = []
