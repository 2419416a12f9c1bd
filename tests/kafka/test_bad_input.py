"""Bad messages reach the rejects topic with their cause, and the partition carries on."""

import base64
import json

from tests.kafka import book
from tests.support import Worker, produce, read_json, run_cli
from tests.support.admin import Admin


def reading(**fields):
    return {"account": "A", "start": book.START, "kwh": 1, "version": 9} | fields


def allocation(start):
    return {"program": "recharge_ny", "kw": 100, "start": start}


CAPACITY = {"type": "capacity", "month": "2025-06", "monthly_price": 4, "spot_price": 4}
# Topic, message, and words that the reason must have.
BAD = [
    ("readings", b'{"account":"A","kwh":', "JSON"),
    ("readings", b'{"account":"\xff"}', "UTF-8"),
    ("readings", b"[" * 100_000, "nest"),
    ("readings", b"", "empty"),
    ("readings", None, "empty"),
    ("readings", reading(kwh=float("nan")), "NaN"),
    ("readings", reading(kwh=True), "kwh"),
    ("readings", reading(kwh=-4), "negative"),
    ("readings", reading(kwh=1e15), "kwh"),
    ("readings", reading(kwh=[1] * 40_001), "40,000"),
    ("readings", reading(start="2025-06-01T00:07:00-04:00"), "grid"),
    ("readings", reading(start="2025-06-31T00:00:00-04:00"), "start"),
    ("readings", reading(start="2025-06-01T00:00:00"), "offset"),
    ("readings", reading(start="2099-06-01T00:00:00-04:00"), "24 hours"),
    ("readings", reading(account="A" * 129), "128"),
    ("readings", reading(type="weather"), "weather"),
    ("readings", b" " * 1_000_000 + b"{}", "1,000,000"),
    ("readings", book.account("A", version=9), "accounts"),
    ("accounts", book.account("A", version=9, cycle_dya=15), "cycle_dya"),
    (
        "accounts",
        book.account("A", version=9, nypa=[allocation("2025-01-01"), allocation("2025-06-10")]),
        "overlap",
    ),
    ("prices", CAPACITY | {"reserve": 18, "demand_curve_reserve": 0.09}, "reserve"),
    ("prices", b"\x00\x01", "JSON"),
    ("inbox", b"stray", "only workers"),
]


def original(reject):
    text = reject["original"]
    return base64.b64decode(reject["original_base64"]) if text is None else text.encode()


def test_each_is_rejected_once_with_its_cause_and_the_rest_is_billed(kafka, prefix, tmp_path):
    roomy = {"message.max.bytes": 2_000_000}
    with Worker(kafka, prefix, tmp_path, "--partitions", 2) as worker:
        for topic, message, _ in BAD:
            produce(
                kafka,
                f"{prefix}.{topic}",
                [message],
                key="1001/2025-06-01",
                partition=0,
                config=roomy,
            )
        produce(kafka, f"{prefix}.accounts", [book.account("A")], partition=0)
        produce(kafka, f"{prefix}.readings", [book.month(2, account="A")], partition=0)
        (record,) = book.wait_for(kafka, f"{prefix}.charges", 1)
        Admin(kafka, prefix).wait_caught_up()
        assert worker.running
    assert (record["kwh"], record["nypa"]) == ("1440.000", None)

    rejects = read_json(kafka, f"{prefix}.rejects")
    assert len(rejects) == len(BAD)
    for topic, message, words in BAD:
        payload = json.dumps(message).encode() if isinstance(message, dict) else message or b""
        reject = next(one for one in rejects if original(one) == payload)
        assert (reject["topic"], reject["partition"]) == (f"{prefix}.{topic}", 0)
        assert words in reject["reason"]


def test_a_reject_can_be_printed_mended_and_sent_again(kafka, prefix, tmp_path):
    flags = ("--broker", kafka, "--prefix", prefix)
    with Worker(kafka, prefix, tmp_path, "--partitions", 1):
        produce(kafka, f"{prefix}.accounts", [book.account("A", rate="Retail")])
        produce(kafka, f"{prefix}.readings", [book.month(2, account="A")])
        book.wait_for(kafka, f"{prefix}.rejects", 1)
        printed = run_cli("rejects", "--originals", *flags, status=0).stdout
        run_cli("send", "-", *flags, stdin=printed.replace("Retail", "retail"), status=0)
        (record,) = book.wait_for(kafka, f"{prefix}.charges", 1)
    assert record["kwh"] == "1440.000"
