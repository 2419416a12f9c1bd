"""A restart after any message of a live feed loses nothing and counts nothing twice."""

import random
from datetime import UTC, datetime, timedelta

import pytest

from stream.ledger import Books

MIDNIGHT = datetime(2025, 7, 1, 4, tzinfo=UTC)
ACCOUNT = {
    "type": "account",
    "account": "A1",
    "rate": "hourly",
    "volts": 480,
    "start": "2025-07-01",
}


def live_feed(draw):
    yield ACCOUNT
    yield {"start": MIDNIGHT.isoformat(), "usd_per_mwh": [draw.randint(9, 90) for _ in range(72)]}
    sent = []
    for quarter in range(200):
        start = (MIDNIGHT + timedelta(minutes=15 * quarter)).isoformat()
        sent.append({"account": "A1", "start": start, "minutes": 15, "kwh": draw.randint(1, 99)})
        if draw.random() < 0.97:
            yield sent[-1]
        if draw.random() < 0.1:
            yield draw.choice(sent)
        if draw.random() < 0.01:
            yield draw.choice(sent) | {"kwh": 7, "version": 1}


@pytest.mark.parametrize("seed", range(5))
def test_restarted_books_publish_what_unbroken_ones_do(seed):
    draw = random.Random(seed)
    unbroken, broken = (Books(MIDNIGHT + timedelta(days=3)) for _ in range(2))
    for event in live_feed(draw):
        assert broken.send(event) == unbroken.send(event)
        if draw.random() < 0.15:
            broken = broken.restarted()
