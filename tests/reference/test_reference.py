"""The reference is only worth comparing with if it is right itself."""

import csv
import json
from collections import Counter
from datetime import UTC, datetime

import pytest

from tests import cases, reference
from tests.reference.basics import NEW_YORK
from tests.reference.doubts import KINDS

AS_OF = datetime(2019, 1, 1, tzinfo=UTC)
MISHAPS = sorted((cases.FOLDER / "mishaps").glob("*.jsonl"))


@pytest.mark.parametrize("name", cases.NAMES)
def test_reference_matches_the_case(name):
    records = reference.bill(cases.events(name), AS_OF)
    assert cases.by_period(records) == cases.by_period(cases.expected(name))


@pytest.mark.parametrize("path", MISHAPS, ids=lambda path: path.stem)
def test_reference_matches_the_mishap(path):
    expected = json.loads(path.with_suffix(".expected.json").read_text())
    records = reference.bill(cases.read_jsonl(path), datetime(2025, 12, 1, tzinfo=UTC))
    if "records" in expected:
        assert len(records) == len(expected["records"])
        for record, wanted in zip(records, expected["records"], strict=True):
            assert {field: record[field] for field in wanted} == wanted
    if "warning" in expected:
        warned = {kind for record in records for kind in record["warnings"]}
        assert warned == {expected["warning"]} & KINDS


def test_reference_matches_the_real_year():
    case = cases.SHARED / "cases" / "real-2017"
    if not case.exists():
        pytest.skip("the real buildings and NYISO's prices are not beside the checkout")
    events = [*cases.read_jsonl(case / "events.jsonl"), *nyiso_prices()]
    expected = cases.read_jsonl(case / "expected.jsonl")
    assert cases.by_period(reference.bill(events, AS_OF)) == cases.by_period(expected)


def nyiso_prices():
    seen = Counter()
    for path in sorted((cases.SHARED / "data" / "nyiso" / "day-ahead-2017").rglob("*.csv")):
        for stamp, zone, _, price, *_ in list(csv.reader(path.read_text().splitlines()))[1:]:
            if zone in ("GENESE", "HUD VL"):
                start = datetime.strptime(stamp, "%m/%d/%Y %H:%M").replace(
                    tzinfo=NEW_YORK, fold=seen[stamp, zone]
                )
                seen[stamp, zone] += 1
                yield {"zone": zone, "start": start.isoformat(), "usd_per_mwh": price}
