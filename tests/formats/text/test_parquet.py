import sys
from decimal import Decimal

import pyarrow
import pyarrow.parquet
import pytest

from tests.formats.reading import counting, elapsed, read_paths

AUTUMN = "2025-11-02"
STARTS = [start for start, _ in elapsed(AUTUMN, 60)]


def saved(tmp_path, **columns):
    pyarrow.parquet.write_table(pyarrow.table(columns), tmp_path / "load.parquet")
    return tmp_path / "load.parquet"


@pytest.mark.parametrize(
    "start",
    [
        pyarrow.array(
            [int(one.timestamp()) for one in STARTS], pyarrow.timestamp("s", "America/New_York")
        ),
        pyarrow.array([one.replace(tzinfo=None) for one in STARTS], pyarrow.timestamp("ns")),
        pyarrow.array([one.isoformat() for one in STARTS]).dictionary_encode(),
    ],
    ids=["with a zone", "on the wall clock", "text"],
)
def test_times(tmp_path, start):
    path = saved(tmp_path, meter=["007"] * 25, start=start, kwh=range(1, 26))
    assert read_paths(path).clean.values(meter="007") == counting(AUTUMN, 60)


@pytest.mark.parametrize(
    "kwh",
    [
        pyarrow.array([0.1, None, float("nan")], pyarrow.float32()),
        pyarrow.array([Decimal("0.100"), None, None]),
    ],
)
def test_numbers_keep_their_digits_and_a_null_is_a_gap(tmp_path, kwh):
    result = read_paths(
        saved(tmp_path, start=[one.isoformat() for one in STARTS[:3]], kwh=kwh), account="A"
    )
    assert list(result.clean.values().values()) == [0.1]


def test_what_cannot_be_read_says_why(tmp_path, monkeypatch):
    assert "holds lists" in read_paths(saved(tmp_path, start=STARTS[:1], kwh=[[1]])).refusal
    path = saved(tmp_path, a=pyarrow.nulls(10_000_000, "int8"), b=pyarrow.nulls(10_000_000, "int8"))
    assert "zip bomb" in read_paths(path).refusal
    path.write_bytes(path.read_bytes()[:-20])
    assert "not a readable Parquet file" in read_paths(path).refusal
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "wattledger[parquet]" in read_paths(path).refusal
