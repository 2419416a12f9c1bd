"""Packs records into Kafka's record batches (magic 2), and compresses them on another thread.

aiokafka's builder takes a record at a time and compresses on the event loop, which together cost a
tenth of a worker's time.
"""

import asyncio
import gzip
import struct
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from operator import itemgetter

import cramjam
import numpy as np
from aiokafka.codec import snappy_encode
from aiokafka.record.util import calc_crc32c

from stream.model.columns import Column, objects
from stream.model.output import Row

# Under Kafka's default limit of 1 MB even if it does not compress.
BATCH_BYTES = 900_000

_IN_A_TRANSACTION = 0x10
# The magic number, then independent blocks of up to 1 MiB with no checksums, and its check byte.
_LZ4_FRAME_START = bytes.fromhex("04224d18606051")
_LZ4_BLOCK_BYTES = 1 << 20
_LZ4_STORED_AS_IS = 1 << 31
_MOST_FRAMING_BYTES = 24
_QUICKER_HERE_BYTES = 300_000

_compressing = ThreadPoolExecutor(1, "compressing")


def _varint(number: int) -> bytes:
    rest, digits = 2 * number if number >= 0 else -2 * number - 1, bytearray()
    while rest > 0x7F:
        digits.append(rest & 0x7F | 0x80)
        rest >>= 7
    return bytes([*digits, rest])


# The last stands for -1, the length of a null.
_VARINTS = objects([*map(_varint, range(20_000)), _varint(-1)])


class RecordBatch:
    """What `send_batch` needs of a builder. Await `compressed` first."""

    def __init__(self, records: bytes, count: int, compression: str) -> None:
        self._codec, compress = _CODECS[compression]
        self._count, self._created_ms = count, int(time.time() * 1000)
        loop = asyncio.get_running_loop()
        if len(records) > _QUICKER_HERE_BYTES:
            self.compressed = loop.run_in_executor(_compressing, compress, records)
        else:
            self.compressed = loop.create_future()
            self.compressed.set_result(compress(records))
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
        checked = head + self.compressed.result()
        return struct.pack(">qiibI", 0, len(checked) + 9, -1, 2, calc_crc32c(checked)) + checked


class Packer:
    def __init__(self, compression: str | None = None) -> None:
        self._compression = compression or "lz4"
        self._batches: list[RecordBatch] = []
        self._unpacked: list[Row] = []
        self._unpacked_sizes = np.zeros((2, 0), np.int64)
        self.records = 0

    def add(self, records: Sequence[Row]) -> None:
        """Packs each batch as soon as it is full, while its records are in the CPU's cache."""
        if records:
            self.records += len(records)
            self._unpacked += records
            sizes = [_sizes(list(map(itemgetter(part), records))) for part in (0, 1)]
            self._unpacked_sizes = np.concatenate((self._unpacked_sizes, sizes), axis=1)
            self._pack(BATCH_BYTES)

    def take(self) -> list[RecordBatch]:
        self._pack(0)
        batches, self._batches, self.records = self._batches, [], 0
        return batches

    def _pack(self, bytes_to_leave: int) -> None:
        sizes, first = self._unpacked_sizes, 0
        starts = np.append(0, (sizes.sum(axis=0) + _MOST_FRAMING_BYTES).cumsum())
        while starts[-1] - starts[first] > bytes_to_leave:
            # An empty batch takes a record of any size, and the broker judges it.
            end = max(first + 1, int(starts.searchsorted(starts[first] + BATCH_BYTES, "right")) - 1)
            records = _framed(self._unpacked[first:end], *sizes[:, first:end])
            self._batches.append(RecordBatch(records, end - first, self._compression))
            first = end
        self._unpacked, self._unpacked_sizes = self._unpacked[first:], sizes[:, first:]


def _sizes(values: list[bytes | None]) -> Column:
    try:
        return np.fromiter(map(len, values), np.int64, len(values))  # type: ignore[arg-type]
    except TypeError:
        return np.array([-1 if value is None else len(value) for value in values])


def _framed(records: list[Row], key_size: Column, value_size: Column) -> bytes:
    numbers = (np.arange(len(records)), key_size, value_size)
    size = 3 + key_size.clip(0) + value_size.clip(0) + sum(map(_varint_sizes, numbers))
    # Its length, no attributes, no time after the batch's, its number, key, value and no headers.
    pieces = [b"", b"\0\0", b"", b"", b"", b"", b"", b"\0"] * len(records)
    for place, column in zip((0, 2, 3, 5), (size, *numbers), strict=True):
        is_small = column.max() < len(_VARINTS) - 1
        pieces[place::8] = _VARINTS[column].tolist() if is_small else map(_varint, column.tolist())
    for place, part, sizes in ((4, 0, key_size), (6, 1, value_size)):
        parts = map(itemgetter(part), records)
        pieces[place::8] = parts if sizes.min() >= 0 else (part or b"" for part in parts)
    return b"".join(pieces)


def _varint_sizes(numbers: Column) -> Column:
    return np.asarray(1 + np.searchsorted([1 << 6, 1 << 13, 1 << 20, 1 << 27], numbers, "right"))


def _lz4_frame(records: bytes) -> bytes:
    # Block by block, because that is the call of cramjam's that lets other threads run.
    parts, whole = [_LZ4_FRAME_START], memoryview(records)
    for first in range(0, len(records), _LZ4_BLOCK_BYTES):
        plain = whole[first : first + _LZ4_BLOCK_BYTES]
        block = bytes(cramjam.lz4.compress_block(plain, store_size=False))
        if len(block) < len(plain):
            parts += struct.pack("<I", len(block)), block
        else:
            parts += struct.pack("<I", len(plain) | _LZ4_STORED_AS_IS), bytes(plain)
    return b"".join([*parts, bytes(4)])


_CODECS: dict[str, tuple[int, Callable[[bytes], bytes]]] = {
    "none": (0, bytes),
    "gzip": (1, lambda records: gzip.compress(records, 1)),
    "snappy": (2, snappy_encode),
    "lz4": (3, _lz4_frame),
    "zstd": (4, lambda records: bytes(cramjam.zstd.compress(records, level=1))),
}
