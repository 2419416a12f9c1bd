"""Batches that a broker takes, and that aiokafka cannot read, or reads into all of memory."""

import asyncio
import json
from pathlib import Path

from aiokafka.client import AIOKafkaClient
from aiokafka.protocol.produce import ProduceRequest

from tests.kafka import book
from tests.runtime.client.test_record_batches import ZSTD, Latin1, batch_of
from tests.support import run_cli

PADDED_BYTES = 900_000


def send_batches(books, topic, *batches):
    async def send():
        client = AIOKafkaClient(bootstrap_servers=books.kafka)
        await client.bootstrap()
        for batch in batches:
            request = ProduceRequest(None, -1, 30_000, [(f"{books.prefix}.{topic}", [(0, batch)])])
            response = await client.send(client.get_random_node(), request)
            assert response.topics[0][1][0][1] == 0
        await client.close()

    asyncio.run(send())


def test_a_header_name_that_is_not_utf_8_stops_no_reader(books):
    header = [(Latin1("région"), b"x")]
    with books.worker():
        for topic, event in (
            ("accounts", book.account("A")),
            ("prices", {"zone": "WEST", "start": book.START, "usd_per_mwh": [30]}),
            ("readings", book.month(1, account="A")),
        ):
            send_batches(books, topic, batch_of([json.dumps(event).encode()], headers=header))
        assert books.billed(1) == ["A"]
        flags = ("--broker", books.kafka, "--prefix", books.prefix)
        assert "720" in run_cli("explain", "A", "2025-06-01", *flags, status=0).stdout


def test_a_backlog_that_compresses_well_is_unpacked_a_little_at_a_time(books):
    padded = json.dumps(book.month(1, account="A")).encode().ljust(PADDED_BYTES)
    with books.worker() as worker:
        worker.stop()
        books.send("accounts", [book.account("A")])
        send_batches(books, "readings", *[batch_of([padded] * 4, ZSTD)] * 200)
        send_batches(books, "readings", batch_of([padded] * 100, ZSTD))
        worker.start()
        (reject,) = book.wait_for(books.kafka, f"{books.prefix}.rejects", 1)
        status = Path(f"/proc/{worker.pid}/status").read_text()
        assert books.billed(1) == ["A"]
    assert "offsets 800 to 899 is damaged or unpacks to over 64 MB" in reject["reason"]
    assert int(status.partition("VmHWM:")[2].split()[0]) * 1024 < 800 * PADDED_BYTES / 2
