"""The comparison allows added fields, and notices every other change."""

import pytest

from tests.release.checks import failures

ENERGY, UCAP = {"code": "energy", "inputs": {"kwh": "1.000"}}, {"code": "ucap"}
RECORD = {"revision": 1, "nypa": None, "lines": [ENERGY, UCAP]}


def compared(*ours):
    theirs = {"charges": {"A1 2017-06-01": [[3, RECORD]]}}
    chains = {"A1 2017-06-01": [[3, record] for record in ours]} if ours else {}
    return "\n".join(failures(7, [("bill", theirs, {"charges": chains})]))


def test_fields_may_be_added_at_any_depth():
    energy = ENERGY | {"formula": "kwh", "inputs": {"days": "30", "kwh": "1.000"}}
    assert compared(RECORD | {"new": 1, "lines": [energy, UCAP]}) == ""


@pytest.mark.parametrize(
    ("ours", "complaint"),
    [
        (
            [RECORD | {"lines": [ENERGY | {"inputs": {"kwh": "1.0"}}, UCAP]}],
            "1: lines[0].inputs.kwh",
        ),
        ([RECORD | {"lines": [UCAP, ENERGY]}], '1: lines[0].code is "ucap"'),
        ([RECORD | {"lines": [ENERGY]}], "1: lines[1] is absent"),
        ([RECORD | {"lines": [ENERGY, UCAP, UCAP]}], "1: lines[2] is"),
        ([RECORD | {"revision": 1.0}], "1: revision is 1.0"),
        ([{"revision": 1, "lines": [ENERGY, UCAP]}], "1: nypa is absent"),
        ([RECORD, RECORD], "2: the record is {"),
        ([], "1: the record is absent"),
    ],
)
def test_a_failure_names_the_seed_the_period_and_the_field(ours, complaint):
    assert compared(*ours).startswith(f"seed 7, bill: charges of A1 2017-06-01, record {complaint}")
