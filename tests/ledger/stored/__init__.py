"""Stored rows as each format wrote them, and the events on either side of the upgrade.

`python -m tests.ledger.stored` writes the current format's file. Once released, a file is never
written again, and BEFORE never changes.
"""

import json
from pathlib import Path

from stream.ledger.storage.rows import MemoryStore
from tests import cases
from tests.ledger import events as e

FOLDER = Path(__file__).parent
NOW = "2017-07-03T12:00"
NOON = "2017-06-12T12:00"

BEFORE = [
    *e.summer_market(),
    *e.profile_market(),
    e.price(NOON, 60),
    e.account(nypa=[e.allocation(50)], peak_period_demand_kw={"2017": 200}),
    e.profile_account(
        account="HOME", tou=[{"name": "on_peak", "days": ["weekday"], "from": 7, "to": 21}]
    ),
    e.account(account="SITE", rate="retail", meters=[{"meter": "M1", "multiplier": 2}]),
    e.account(account="GAP", rate="retail", read_dates=[e.JUNE, "2017-06-04", "2017-07-20"]),
    e.load(end=NOW),
    e.reading(NOON, [20, 20, 20, 20], minutes=15),
    e.usage(kwh={"on_peak": 200, "off_peak": 400}, account="HOME"),
    e.register(e.JUNE, list(range(0, 7000, 10)), meter="M1"),
    e.load(end="2017-06-04", account="GAP", but={"2017-06-02": [None]}),
    e.close(account="GAP"),
    e.load(end="2017-06-03", meter="PARKED"),
    e.account(account="LIVE", rate="retail", end="2017-06-02"),
    e.reading(e.JUNE, 3, account="LIVE"),
    e.reading("2017-06-01T01:00", 4, account="LIVE"),
]
AFTER = [
    e.reading("2017-06-01T02:00", [5] * 22, account="LIVE"),
    e.load(NOW, e.AUGUST),
    e.price(e.JUNE, 60, version=1),
    e.prices(market="forward", true_up=1, version=1),
    e.register("2017-06-30T04:00", list(range(7000, 7210, 10)), meter="M1"),
    e.reading("2017-06-02", 50, account="GAP"),
    e.account(account="LATE", rate="retail", end="2017-06-03", meters=[{"meter": "PARKED"}]),
]


def path_of(format_number):
    return FOLDER / f"format-{format_number}.jsonl"


def load(path):
    return MemoryStore({key.encode(): value.encode() for key, value in cases.read_jsonl(path)})


def save(store, path):
    pairs = ([key.decode(), value.decode()] for key, value in sorted(store.items()))
    path.write_text("".join(json.dumps(pair) + "\n" for pair in pairs))
