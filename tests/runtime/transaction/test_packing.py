"""aiokafka's reader gets back what was packed. The Kafka tests show the same of a broker."""

import random

import pytest
from aiokafka.record.memory_records import MemoryRecords

from stream.runtime.transaction.packing import BATCH_BYTES, Packer


def packed(compression, *lots):
    packer = Packer(compression)
    for records in lots:
        packer.add(records)
    batches = packer.take()
    for batch in batches:
        batch._set_producer_state(7, 2, 100)
    return [bytes(batch._build()) for batch in batches]


@pytest.mark.parametrize("compression", [None, "zstd", "gzip", "snappy", "none"])
def test_records_of_every_size_come_back_in_order(compression):
    rng = random.Random(1)
    sizes = [0, 1, 63, 64, 8191, 8192, 19_999, 20_000, 3_000_000, 5]
    odd = [(rng.randbytes(size % 300), rng.randbytes(size)) for size in sizes]
    lots = [
        odd,
        [(b"gone", None), (None, b"{}")],
        [],
        [(b"k%d" % n, b"v" * 9) for n in range(70_000)],
    ]
    found = []
    for data in packed(compression, *lots):
        batch = MemoryRecords(data).next_batch()
        assert batch.validate_crc()
        assert (batch.is_transactional, batch.producer_id, batch.base_sequence) == (True, 7, 100)
        records = list(batch)
        assert len(data) < BATCH_BYTES or len(records) == 1
        assert [record.offset for record in records] == list(range(batch.next_offset))
        found += [(record.key, record.value) for record in records]
    assert found == [record for lot in lots for record in lot]
