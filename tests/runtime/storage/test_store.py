import shutil
import time
from types import SimpleNamespace

import pytest

from stream.model.errors import FatalError
from stream.runtime.storage.store import DamagedStoreError, PartitionStore, claim_folder

ROWS = [(b"a/%d" % number, b"[1,%d]" % number * 20) for number in range(5000)]


@pytest.fixture
def folder(tmp_path):
    store = PartitionStore(tmp_path)
    store.write([*ROWS, (b"b/1", b"other")], 42)
    store.close()
    return tmp_path


def test_rows_come_back_with_their_changelog_offset(folder):
    store = PartitionStore(folder)
    assert store.next_offset == 42
    assert dict(store.scan(b"a/")) == dict(ROWS)


def test_rows_being_committed_hide_the_stored_ones(folder):
    store = PartitionStore(folder)
    store.in_flight = {b"a/1": None, b"a/2": b"new"}
    assert [store.get(key) for key in (b"a/1", b"a/2", b"b/1")] == [None, b"new", b"other"]


def test_a_copy_older_than_kafkas_tombstones_is_dropped(folder, monkeypatch):
    later = time.time() + 8 * 86_400
    monkeypatch.setattr(time, "time", lambda: later)
    store = PartitionStore(folder)
    assert (store.next_offset, store.get(b"b/1")) == (0, None)


def test_a_bad_block_is_an_error_and_not_the_end_of_the_rows(folder):
    table = next(folder.glob("*.sst"))
    damaged = bytearray(table.read_bytes())
    damaged[len(damaged) // 3] ^= 0xFF
    table.write_bytes(damaged)
    with pytest.raises(DamagedStoreError):
        list(PartitionStore(folder).scan(b"a/"))


def test_a_scan_that_is_abandoned_leaves_the_folder_free(folder):
    store = PartitionStore(folder)
    unfinished, abandoned = store.scan(b"a/"), store.scan(b"a/")
    next(unfinished)
    store.abandon()
    with pytest.raises(InterruptedError):
        next(abandoned)
    store.close()
    assert PartitionStore(folder).next_offset == 42


def test_a_worker_with_a_full_disk_does_not_start(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=3 << 20))
    with pytest.raises(FatalError, match="only 3 MB of its disk is free"):
        claim_folder(tmp_path)


def test_workers_that_share_a_volume_get_a_folder_each(tmp_path):
    assert [claim_folder(tmp_path).name for _ in range(2)] == ["worker-1", "worker-2"]
