"""The schemas against what the code accepts and emits. The gateway's tests cover the rest."""

import json
import re
from datetime import UTC, datetime

import pytest

from stream.ledger import Books
from stream.model.decode import build_event
from stream.model.errors import EventError
from tests.formats.reading import read_paths
from tests.formats.schemas import validator
from tests.support import ROOT

_BLOCKS = re.findall(r"```jsonl?\n(.*?)```", (ROOT / "docs/events.md").read_text(), re.DOTALL)
EXAMPLES = [json.loads(one) for block in _BLOCKS for one in re.split(r"\n(?=\{)", block)]
EVENTS = [example for example in EXAMPLES if "type" in example]
ODD_VALUES = [None, True, -1, "", "x", [], {"x": []}, ["x"], "2025-07-01T00:00:00"]


def accepts(event):
    try:
        return not getattr(build_event(event), "faults", ())
    except EventError:
        return False


def fault(event):
    try:
        return f"accepted: {build_event(event)}"
    except EventError as error:
        return str(error)


def mutations(value):
    """Copies with one field removed, added or replaced, at any depth."""
    if isinstance(value, dict):
        yield value | {"Unknown": []}
        for name, entry in value.items():
            yield {key: other for key, other in value.items() if key != name}
            for changed in (*ODD_VALUES, *mutations(entry)):
                yield value | {name: changed}
    elif isinstance(value, list) and value:
        for changed in (*ODD_VALUES, *mutations(value[0])):
            yield [changed, *value[1:]]
    elif type(value) in (int, float):
        yield str(value)


def test_the_manual_shows_every_type_of_event():
    listed = {one["$ref"].rpartition("/")[2] for one in validator("event").schema["anyOf"]}
    assert {event["type"] for event in EVENTS} == listed


@pytest.mark.parametrize("event", EVENTS, ids=lambda event: event["type"])
def test_the_event_schema_and_the_code_agree(event):
    assert accepts(event)
    validator("event").validate(event)
    disputed = [one for one in mutations(event) if accepts(one) != validator("event").is_valid(one)]
    # A schema cannot parse a formula.
    assert [one for one in disputed if "position" not in fault(one)] == []


def test_the_manuals_records_fit():
    records = [example for example in EXAMPLES if "schema" in example]
    for name, record in zip(("charge", "hours", "reject", "notice"), records, strict=True):
        validator(name).validate(record)


def test_what_the_readers_and_the_ledger_emit_fits():
    events = read_paths(ROOT / "templates/csv").clean.events
    for event in events:
        validator("event").validate(event)
    reading = {"account": "00123", "start": "2025-07-01T04:00:00Z", "minutes": 30, "kwh": 9000}
    later = [
        reading | {"version": 1, "estimated": True},
        reading | {"account": "unknown"},
        {"meter": "unknown", "start": reading["start"], "kwh": 1},
        {"type": "account", "account": "empty", "rate": "retail", "start": "2025-03-01"},
        events[0] | {"start": "2025-07-02"},
    ]
    books = Books(datetime(2025, 7, 20, tzinfo=UTC))
    outputs = [books.send(event) for event in [*reversed(events), *later]]
    outputs.append(books.advance(datetime(2025, 9, 9, tzinfo=UTC)))
    topics = {"accrual": "accruals", "charge": "charges", "hours": "hours", "status": "status"}
    emitted = {
        name: [record for output in outputs for record in getattr(output, topic)]
        for name, topic in topics.items()
    }
    for name, records in emitted.items():
        assert records
        for record in records:
            validator(name).validate(record)
    assert {"complete", "reading", "void"} <= {one["reason"] for one in emitted["charge"]}
    assert {"open", "closed", "void"} <= {one["status"] for one in emitted["accrual"]}
