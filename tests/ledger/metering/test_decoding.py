"""Decoding by columns must never disagree with the careful decoder."""

import random

import orjson
import pytest

from stream.ledger.metering.decoding import id_faults, ordinary_runs, run_of
from stream.ledger.metering.runs import GAP, Runs
from stream.model.decode import decode_event

ABSENT = object()
VALUES = [
    0,
    0.0000005,
    833_333.3,
    9e5,
    1e7,
    99_999_999.5,
    -1,
    True,
    "1",
    [],
    [1, 2.5],
    [1, None],
    None,
]
CHOICES = {
    "type": [ABSENT, "reading", "register", "usage", None],
    "account": ["A1", "A1", "é 1", " ", "a\nb", "x" * 129, 7, ABSENT, ABSENT, None],
    "meter": ["M1", "", ABSENT, ABSENT],
    "start": ["2025-07-01T00:15:00-04:00", "2025-07-01T04:00:00Z", "2025-07-01T00:00:00"],
    "kwh": VALUES + [ABSENT] * 12,
    "reads": VALUES + [ABSENT] * 12,
    "minutes": [5, 15, 60, ABSENT, 7, 15.0],
    "version": [ABSENT, 0, 3, 2**62, -1, 2**63],
    "estimated": [ABSENT, False, True, 1],
    "multiplier": [ABSENT] * 9 + [40, 0.0015, 0, 1e-9],
    "rollover": [ABSENT] * 9 + [2.5, 1e6, 0],
}


def test_whatever_it_accepts_the_careful_decoder_reads_the_same():
    rng, payloads = random.Random(1), []
    for _ in range(150_000):
        fields = {name: rng.choice(values) for name, values in CHOICES.items()}
        payloads.append(
            orjson.dumps({name: one for name, one in fields.items() if one is not ABSENT})
        )
    lots, others = ordinary_runs(payloads, range(len(payloads)))
    assert len(lots) == 4
    assert sorted([*others, *(at for _, runs in lots for at in runs.message)]) == list(
        range(len(payloads))
    )
    for by_meter, runs in lots:
        refused = id_faults(runs.holder, "id")
        runs = runs.where(~(runs.holder[:, None] == list(refused)).any(1))
        events = {
            place: decode_event(payloads[place], "readings") for place in runs.message.tolist()
        }
        assert len(events) > 5
        assert {event.account is None for event in events.values()} == {by_meter}
        careful = Runs.of([run_of(event, place) for place, event in events.items()])
        assert [one.tolist() for one in runs] == [one.tolist() for one in careful]


@pytest.mark.parametrize("count", [1, 15, 16, 65_535, 65_536])
@pytest.mark.parametrize("last", [2.5, [2.5], [None], [None] * 8, [1, None, 2]])
def test_values_of_any_number_and_mix_keep_their_places(count, last):
    sent = [*(number / 8 for number in range(count - 1)), last]
    reading = {"account": "A1", "start": "2025-07-01T04:00:00Z"}
    payloads = [orjson.dumps(reading | {"kwh": kwh}) for kwh in sent]
    [(_, runs)], others = ordinary_runs(payloads, range(count))
    flat = [*sent[:-1], *(last if isinstance(last, list) else [last])]
    assert runs.values.tolist() == [GAP if kwh is None else kwh * 10**6 for kwh in flat]
    assert not others
