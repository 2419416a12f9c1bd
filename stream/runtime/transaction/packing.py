"""Packs records into Kafka's record batches (magic 2), many at a time.

aiokafka's builder takes a record at a time, which cost a tenth of a worker's time.
"""

import gzip
import struct
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import accumulate
from typing import Any

import cramjam
import google_crc32c
import numpy as np
from aiokafka.codec import snappy_encode

from stream.model.columns import Column, offsets, ranges, run_ends
from stream.model.output import Row
from stream.model.splicing import Printed, PrintedRecords

# Under Kafka's default limit of 1 MB even if it does not compress.
BATCH_BYTES = 900_000

_IN_A_TRANSACTION = 0x10
# The magic number, then independent blocks of up to 1 MiB with no checksums, and its check byte.
_LZ4_FRAME_START = bytes.fromhex("04224d18606051")
_LZ4_BLOCK_BYTES = 1 << 20
_LZ4_STORED_AS_IS = 1 << 31
_LZ4_ACCELERATION = 4
_MOST_FRAMING_BYTES = 24
_QUICKER_HERE_BYTES = 200_000

# It is given only the call that lets go of the GIL. Anything more would compete with the ledger.
_compressing = ThreadPoolExecutor(1, "compressing")


class RecordBatch:
    """What `send_batch` needs of a builder. Wait for `compressed` first."""

    def __init__(self, parts: list[Printed], compression: str) -> None:
        *numbers, self._count = accumulate((len(part.key_size) for part in parts), initial=0)
        framed = list(map(_framed, parts, numbers))
        self._codec, compress = _CODECS[compression]
        plain = (np.concatenate(framed) if len(framed) > 1 else framed[0]).data
        if len(plain) > _QUICKER_HERE_BYTES:
            self.compressed = _compressing.submit(compress, plain)
        else:
            self.compressed = Future[bytes]()
            self.compressed.set_result(compress(plain))
        self._created_ms = int(time.time() * 1000)
        self._producer = (-1, -1, 0)

    def record_count(self) -> int:
        return self._count

    def closed(self) -> bool:
        return True

    def close(self) -> None:
        """Do nothing: a packed batch is closed from the start."""

    def _set_producer_state(self, producer_id: int, epoch: int, base_sequence: int) -> None:
        self._producer = (producer_id, epoch, base_sequence)

    def _build(self) -> bytes:
        times, count = (self._created_ms, self._created_ms), self._count
        head = struct.pack(
            ">hiqqqhii", _IN_A_TRANSACTION | self._codec, count - 1, *times, *self._producer, count
        )
        records = self.compressed.result()
        crc = google_crc32c.extend(google_crc32c.value(head), records)
        return struct.pack(">qiibI", 0, len(head) + len(records) + 9, -1, 2, crc) + head + records


class Packer:
    def __init__(self, compression: str | None = None) -> None:
        self._compression = compression or "lz4"
        self._batches: list[RecordBatch] = []
        self._unpacked: list[Printed] = []
        self._room_bytes = BATCH_BYTES
        self.records = 0

    def add(self, records: Sequence[Row] | PrintedRecords) -> None:
        """Packs each batch as soon as it is full."""
        self.records += len(records)
        for part in records.parts if isinstance(records, PrintedRecords) else [Printed.of(records)]:
            starts = np.append(0, (part.key_size + part.value_size + _MOST_FRAMING_BYTES).cumsum())
            first = 0
            while first < len(part.key_size):
                end = int(starts.searchsorted(starts[first] + self._room_bytes, "right")) - 1
                # An empty batch takes a record of any size, and the broker judges it.
                if (end := max(end, first + (not self._unpacked))) > first:
                    self._unpacked.append(part.between(first, end))
                    self._room_bytes -= int(starts[end] - starts[first])
                if (first := end) < len(part.key_size):
                    self._pack()

    def take(self) -> list[RecordBatch]:
        if self._unpacked:
            self._pack()
        batches, self._batches, self.records = self._batches, [], 0
        return batches

    def _pack(self) -> None:
        self._batches.append(RecordBatch(self._unpacked, self._compression))
        self._unpacked, self._room_bytes = [], BATCH_BYTES


def _framed(records: Printed, first_number: int) -> Column:
    """Each has its length, no attributes, no time, its number, key and value, and no headers."""
    numbers = first_number + np.arange(len(records.key_size))
    words, sizes = _varints(np.array([numbers, records.key_size, records.value_size]))
    key_bytes, value_bytes = np.maximum(records.key_size, 0), np.maximum(records.value_size, 0)
    length, length_size = _varints(body := 3 + key_bytes + value_bytes + sizes.sum(axis=0))
    ends = (length_size + body).cumsum()
    value_at = ends - 1 - value_bytes
    key_at = value_at - sizes[2] - key_bytes
    target, first = offsets(records.pieces.size), records.first_piece
    target += (value_at - key_bytes - target[first]).repeat(run_ends(first, len(target)) - first)
    target[first] = key_at
    text = records.pieces.laid(target, int(ends[-1]), records.width)
    starts = (
        ends - body - length_size,
        key_at - sizes[1] - sizes[0],
        key_at - sizes[1],
        key_at + key_bytes,
    )
    word, byte = ranges(
        np.zeros(4 * len(ends), np.int64), np.concatenate((length_size + 2, *sizes))
    )
    text[np.concatenate(starts)[word] + byte] = np.concatenate((length, *words))[word] >> 8 * byte
    text[ends - 1] = 0
    return text


def _varints(numbers: Column) -> tuple[Column, Column]:
    """Each in the low bytes of a word, and how many those are."""
    rest = numbers << 1 ^ numbers >> 63
    words, sizes = rest & 0x7F, np.ones_like(rest)
    for place in range(1, 5):
        if not (more := (rest := rest >> 7) > 0).any():
            break
        words |= (rest & 0x7F) << 8 * place | more * (0x80 << 8 * (place - 1))
        sizes += more
    return words, sizes


def _lz4_frame(records: memoryview) -> bytes:
    # Block by block, because that is the call of cramjam's that lets other threads run.
    parts = [_LZ4_FRAME_START]
    for first in range(0, len(records), _LZ4_BLOCK_BYTES):
        plain = records[first : first + _LZ4_BLOCK_BYTES]
        settings: Any = {"mode": "fast", "acceleration": _LZ4_ACCELERATION, "store_size": False}
        block = bytes(cramjam.lz4.compress_block(plain, **settings))
        if len(block) < len(plain):
            parts += struct.pack("<I", len(block)), block
        else:
            parts += struct.pack("<I", len(plain) | _LZ4_STORED_AS_IS), bytes(plain)
    return b"".join([*parts, bytes(4)])


_CODECS: dict[str, tuple[int, Callable[[memoryview], bytes]]] = {
    "none": (0, bytes),
    "gzip": (1, lambda records: gzip.compress(records, 1)),
    "snappy": (2, lambda records: snappy_encode(bytes(records))),
    "lz4": (3, _lz4_frame),
    "zstd": (4, lambda records: bytes(cramjam.zstd.compress(records, level=1))),
}
