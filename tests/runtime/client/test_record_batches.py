import pytest
from aiokafka.record.default_records import _DefaultRecordBatchBuilderPy

from stream.model.errors import Unreadable
from stream.runtime.client import record_batches
from stream.runtime.client.record_batches import RecordBatches

NONE, GZIP, SNAPPY, LZ4, ZSTD = range(5)
VALUES = [b"first", None, b"", b"x" * 70_000]


class Latin1(str):
    def encode(self, *_):
        return super().encode("latin-1")


def batch_of(values, codec=NONE, headers=()):
    builder = _DefaultRecordBatchBuilderPy(2, codec, 0, -1, -1, -1, 1 << 30)
    for offset, value in enumerate(values):
        builder.append(offset, None, b"key" if offset else None, value, list(headers))
    return bytes(builder.build())


@pytest.mark.parametrize("codec", [NONE, GZIP, SNAPPY, LZ4, ZSTD])
@pytest.mark.parametrize("header", ["region", Latin1("région")], ids=["UTF-8", "Latin-1"])
def test_records_come_back_and_a_batch_that_is_cut_short_is_left(codec, header):
    data = batch_of(VALUES, codec, [(header, b"west")])
    batches = RecordBatches(data + data[:-1])
    batch = batches.next_batch()
    assert batch.validate_crc()
    found = [(one.offset, one.key, one.value) for one in batch]
    assert found == list(zip(range(4), [None, b"key", b"key", b"key"], VALUES, strict=True))
    assert not batches.has_next()


@pytest.mark.parametrize("codec", [GZIP, SNAPPY, LZ4, ZSTD])
def test_a_batch_that_unpacks_to_too_much_is_kept_as_it_is(codec, monkeypatch):
    monkeypatch.setattr(record_batches, "MOST_BATCH_BYTES", 50_000)
    monkeypatch.setattr(record_batches, "_scratch", type(record_batches._scratch)())
    data = batch_of(VALUES, codec)
    (record,) = RecordBatches(data).next_batch()
    assert (record.offset, record.value, type(record.value)) == (3, data, Unreadable)
