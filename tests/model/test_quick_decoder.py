"""The shortcut for ordinary readings must never disagree with the careful decoder."""

import itertools

import orjson

from stream.model.decode import build_event
from stream.model.decode_quick import ordinary_reading

CHOICES = {
    "account": ["A1", "é 1", " ", "", "a\nb", "x" * 129, 7],
    "start": ["2025-07-01T00:15:00-04:00", "2025-07-01T04:00:00Z", "2025-07-01T00:00:00"],
    "kwh": [0, 0.0000005, 833_333, 9e5, -1, True, "1", [], [1, 2.5], [1, None], [False]],
    "minutes": [5, 60, 7, True, 15.0],
    "version": [0, 3, -1, 2**63],
    "estimated": [False, True, 1],
}


def test_whatever_it_accepts_the_careful_decoder_reads_the_same():
    accepted = 0
    for values in itertools.product(*CHOICES.values()):
        fields = dict(zip(CHOICES, values, strict=True))
        if reading := ordinary_reading(orjson.dumps(fields)):
            assert reading == build_event(fields), fields
            accepted += 1
    assert accepted > 50
