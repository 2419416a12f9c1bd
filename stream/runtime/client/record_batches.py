"""Reads any record batch that a broker has taken, in bounded memory.

aiokafka's reader stops at a header name that is not UTF-8, and unpacks a batch of any size.
"""

import gzip
import io
import struct
import threading
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import cramjam
import google_crc32c
import numpy as np
from aiokafka.codec import snappy_decode
from aiokafka.errors import CorruptRecordException
from aiokafka.record.default_records import DefaultRecordBatch
from aiokafka.record.util import decode_varint

from stream.model.errors import Unreadable

MOST_BATCH_BYTES = 64 << 20
_HEADER = struct.Struct(">qiibIhiqqqhii")
_SIZE_END, _CHECKED_FROM = 12, 21
_GZIP, _SNAPPY, _LZ4, _ZSTD = 1, 2, 3, 4
_CODEC, _TRANSACTIONAL, _CONTROL = 0x07, 0x10, 0x20

_scratch = threading.local()


class _KafkaRecord(NamedTuple):
    offset: int
    key: bytes | None
    value: bytes | None
    timestamp: int
    timestamp_type: int = 0
    checksum: None = None
    headers: tuple[()] = ()


class RecordBatches:
    """A fetch's batches, in place of aiokafka's MemoryRecords. The last may be cut short."""

    def __init__(self, data: bytes | None) -> None:
        self._data, self._start = data or b"", 0

    def size_in_bytes(self) -> int:
        return len(self._data)

    def has_next(self) -> bool:
        return self._end() <= len(self._data)

    def next_batch(self) -> "_FetchedBatch":
        start, self._start = self._start, self._end()
        return _FetchedBatch(self._data[start : self._start])

    def _end(self) -> int:
        after_size = self._start + _SIZE_END
        return after_size + int.from_bytes(self._data[after_size - 4 : after_size])


class _FetchedBatch:
    def __init__(self, data: bytes) -> None:
        if len(data) < _HEADER.size or (header := _HEADER.unpack_from(data))[3] != 2:
            raise CorruptRecordException("the records are not in the format of Kafka 0.11 or later")
        self._data, self._header, self._attributes = data, header, header[5]
        self.base_offset, self.next_offset = header[0], header[0] + header[6] + 1
        self.producer_id = header[9]
        self.is_transactional = self._attributes & _TRANSACTIONAL
        self.is_control_batch = self._attributes & _CONTROL
        self.unpacked_bytes = 0
        """The batch's unpacked size, known once it has been read."""

    def validate_crc(self) -> bool:
        return bool(google_crc32c.value(self._data[_CHECKED_FROM:]) == self._header[4])

    def __iter__(self) -> Iterator[Any]:
        try:
            plain = self._unpacked()
        except (cramjam.DecompressionError, OSError, EOFError, OverflowError, zlib.error):
            whole = Unreadable(self._data)
            whole.reason = (
                f"the batch of offsets {self.base_offset} to {self.next_offset - 1} is damaged or "
                f"unpacks to over {MOST_BATCH_BYTES >> 20} MB: send it again in smaller batches"
            )
            return iter([_KafkaRecord(self.next_offset - 1, None, whole, self._header[8])])
        self.unpacked_bytes = len(plain)
        try:
            return iter(list(DefaultRecordBatch(plain)))
        except (UnicodeDecodeError, CorruptRecordException):
            return self._without_headers(plain)

    def _unpacked(self) -> bytes:
        if not (codec := self._attributes & _CODEC):
            return self._data
        body: Any = self._data[_HEADER.size :]
        if codec == _GZIP:
            body = gzip.GzipFile(fileobj=io.BytesIO(body)).read(MOST_BATCH_BYTES + 1)
        elif codec == _SNAPPY:
            # It cannot shrink anything to under a twentieth.
            body = snappy_decode(body)
        else:
            if not hasattr(_scratch, "room"):
                _scratch.room = np.empty(MOST_BATCH_BYTES + 1, np.uint8)
            into = (cramjam.lz4 if codec == _LZ4 else cramjam.zstd).decompress_into
            body = _scratch.room[: into(body, _scratch.room)].data
        if len(body) > MOST_BATCH_BYTES:
            raise OverflowError
        header = (*self._header[:5], self._attributes & ~_CODEC, *self._header[6:])
        return b"".join((_HEADER.pack(*header), body))

    def _without_headers(self, plain: bytes) -> Iterator[_KafkaRecord]:
        end, data = _HEADER.size, bytearray(plain)
        for _ in range(self._header[-1]):
            size, at = decode_varint(data, end)
            end = at + size
            _, at = decode_varint(data, at + 1)
            offset, at = decode_varint(data, at)
            fields: list[bytes | None] = []
            for _ in ("key", "value"):
                size, at = decode_varint(data, at)
                fields.append(None if size < 0 else plain[at : (at := at + size)])
            yield _KafkaRecord(self.base_offset + offset, fields[0], fields[1], self._header[8])
