"""Damaged files may be refused or lose rows, but never crash a reader."""

import random
import re

import pytest

from stream.formats.options import parse_options
from stream.formats.read import read_batches
from stream.formats.sources import Source
from tests.formats import samples
from tests.formats.reading import write
from tests.support import ROOT

ROUNDS = 60
SAMPLES = (
    {
        path.stem: "".join(path.read_text().splitlines(keepends=True)[:5])
        for path in sorted((ROOT / "templates/csv").iterdir())
    }
    | {
        path.stem: "".join(path.read_text().splitlines(keepends=True)[:60])
        for path in sorted((ROOT / "tests/formats/downloads").iterdir())
        if path.suffix != ".zip"
    }
    | {
        "green button": samples.feed(
            samples.usage_point(),
            samples.channel(samples.intervals([5, 6]), accumulationBehaviour=4),
            samples.channel(samples.intervals([7], 30 * 86_400), "P2"),
        ),
        "cim": samples.cim(
            samples.cim_meter(samples.cim_block([samples.cim_reading("2025-11-02T01:15:00", 1)]))
        ),
        "cmep": samples.cmep(["202511020000,,1", ",E,2"])
        + samples.cmep(["202507010400,,1"], "WHREG"),
        "hours": "meter,date,hour,kwh\nM,11/2/2025,1,1\nM,11/2/2025,25,2\nM,3/9/2025,3,2\n",
        "array": '[{"account":"A","start":"2025-07-01T04:00:00Z","kwh":1},\n{"kwh":2}]',
    }
)
SCRAPS = [
    *("", "0", "-1", "24", "25", "1e99", "9" * 30, "0.0000001", "1,5", "²", "٣", "\0", '"', "\n"),
    *("1990-01-01", "2199-12-31 24:00", "2025-03-09 02:30", "13/1/25", "00:00+23:59", "n/a", "kW"),
]


@pytest.mark.parametrize("name", SAMPLES)
def test_damage_is_reported_and_never_raised(name, tmp_path):
    chance = random.Random(name)
    pieces = re.split(r"([,\n<>])", SAMPLES[name])
    for _ in range(ROUNDS):
        damaged = list(pieces)
        for _ in range(chance.randint(1, 3)):
            damaged[chance.randrange(len(damaged))] = chance.choice(SCRAPS + pieces[:20])
        path = write(tmp_path / "file", "".join(damaged).encode())
        options = parse_options({"timezone": "America/New_York", "account": "A"})
        findings = []
        batches = list(read_batches([Source("file", path)], options, findings.append))
        told = any(one.refusal or one.rejected or one.skipped for one in findings)
        assert any(batches) or told or name in ("allocations", "meters"), damaged
