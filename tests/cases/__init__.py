"""Billing cases: each folder has `events.jsonl` in and `expected.jsonl` out.

`mishaps` has a pair of files for each of its cases.
"""

import json
from pathlib import Path

FOLDER = Path(__file__).parent
CONTRACTS = "contracts"
NAMES = sorted({path.parent.name for path in FOLDER.glob("*/events.jsonl")} - {CONTRACTS})
"""Those on the built-in rates."""
MISHAPS = sorted(path.stem for path in FOLDER.glob("mishaps/*.jsonl"))
SHARED = FOLDER.parents[2] / "shared"

_FIELDS = ("period_end", "kwh", "estimated_kwh", "demand_kw", "total")
_NYPA_FIELDS = (
    "program",
    "ratio",
    "energy_share",
    "kwh",
    "balance_kwh",
    "demand_kw",
    "balance_demand_kw",
    "capacity_ratio",
)


def read_jsonl(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def events(name):
    return read_jsonl(FOLDER / name / "events.jsonl")


def expected(name):
    return read_jsonl(FOLDER / name / "expected.jsonl")


def mishap_path(name):
    return FOLDER / "mishaps" / f"{name}.jsonl"


def mishap_outcome(name):
    """Any of `records`, an `exit` status, a `warning` kind and a word on `stderr`."""
    return json.loads(mishap_path(name).with_suffix(".expected.json").read_text())


def check_mishap(name, records):
    """Each field that the outcome gives must match, and there may be no other record or line."""
    wanted = mishap_outcome(name)
    if "records" in wanted:
        assert len(records) == len(wanted["records"]), name
        for record, part in zip(records, wanted["records"], strict=True):
            assert (record["account"], record["period_start"]) == (
                part["account"],
                part["period_start"],
            ), name
            assert figures(record) == figures(record | part), name
    kinds = [text.partition(":")[0] for record in records for text in record["warnings"]]
    if "warning" in wanted:
        assert wanted["warning"] in kinds if wanted["warning"] else not kinds, (name, kinds)


def figures(record):
    """What two implementations must agree on, with the lines in a fixed order."""
    nypa = record["nypa"] and {field: record["nypa"][field] for field in _NYPA_FIELDS}
    lines = sorted(
        (line["code"], line.get("month", "") + line.get("tou", ""), line["amount"])
        for line in record["lines"]
    )
    return {field: record[field] for field in _FIELDS} | {"nypa": nypa, "lines": lines}


def by_period(records):
    found = {(one["account"], one["period_start"]): figures(one) for one in records}
    assert len(found) == len(records), "a period has two records"
    return found
