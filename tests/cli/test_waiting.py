import pytest

from stream.cli.printing.waiting import describe
from stream.model import waits

PERIOD = {"account": "A", "period_start": "2025-06-01", "period_end": "2025-07-01"}
PERIOD |= {"intervals_received": 3, "intervals_expected": 720}


@pytest.mark.parametrize("fields", [("waiting_for", "waits"), ("waiting_for",)])
def test_only_the_plain_wait_for_readings_is_told_as_a_count(fields):
    both = waits.as_fields([waits.MORE_READINGS, waits.NO_READINGS, waits.ACCOUNT])
    assert describe(PERIOD | {name: both[name] for name in fields}) == (
        "A 2025-06-01 to 2025-07-01: waits for readings: 3 of 720 are in; "
        "readings: none received; account"
    )


def test_a_wait_is_known_by_its_kind_and_not_its_text():
    reworded = waits.as_fields([waits.MORE_READINGS._replace(text="more intervals")])
    assert describe(PERIOD | reworded).endswith("waits for readings: 3 of 720 are in")
