"""Scratch copies of the product with a safeguard removed, to show that the suite can fail."""

import shutil

from tests.support import ROOT

# Each is a list of (text, replacement) in stream/runtime/transaction/commit.py.
EDITS = {
    "fencing": [
        (
            'transactional_id=f"{connection.prefix}-{name or partition}"',
            "transactional_id=str(__import__('uuid').uuid4())",
        )
    ],
    # The offsets still go in a transaction, of their own. The rows and records do not.
    "transaction": [
        ("await self._producer.start()", "await self._producer.start(); await self._plain.start()"),
        (
            "TRANSACTION_TIMEOUT_S = 30",
            "TRANSACTION_TIMEOUT_S = 30; packing._IN_A_TRANSACTION = 0",
        ),
        ("import asyncio", "import asyncio; from stream.runtime.transaction import packing"),
        (
            "self._producer = AIOKafkaProducer(",
            "self._plain = AIOKafkaProducer(**client_options(connection), acks='all', "
            "max_request_size=MAX_OUTPUT_BYTES); self._producer = AIOKafkaProducer(",
        ),
        ("self._producer.send_batch(", "self._plain.send_batch("),
    ],
}
# Otherwise a worker sees the damage and stops, and there is nothing to audit.
CONTINUITY = (
    "if self._group_is_ahead(checkpoint) or await self._has_later_bills(checkpoint):",
    "if False:",
)


def copy_without(safeguard, folder):
    shutil.copytree(ROOT / "stream", folder / "stream")
    files = {"transaction/commit.py": EDITS[safeguard], "recovery/continuity.py": [CONTINUITY]}
    for name, edits in files.items():
        file = folder / "stream/runtime" / name
        source = file.read_text()
        for text, replacement in edits:
            assert source.count(text) == 1, f"{name} no longer has one {text}"
            source = source.replace(text, replacement)
        file.write_text(source)
    return folder
