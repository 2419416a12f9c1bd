"""`wattledger inspect`, and the layouts that it writes."""

import tomllib

import pytest

from tests.formats.reading import write
from tests.support import ROOT, json_lines, run_cli

DOWNLOAD = """
    Ref,When,Ch,Qty,Q,Sky
    M1,2025-07-15 00:00,E1,1500,A,Rain
    M1,2025-07-15 00:00,B1,9,A,Rain
    M1,2025-07-15 00:15,E1,250,E,Clear
    M1,2025-07-15 01:00,E1,1000,A,Clear
    M1,2025-07-15 01:15,E1,oops,A,Clear
"""
FLAGS = ("--id-column", "Ref", "--unit", "Wh", "--channel", "Ch=E1")


def test_it_shows_roles_span_gaps_total_and_doubts(tmp_path):
    path = write(tmp_path / "a.csv", DOWNLOAD)
    shown = run_cli("inspect", path, *FLAGS, status=1).stdout.replace(str(path), "a.csv")
    assert shown.splitlines() == [
        "a.csv: CSV of intervals, one a row",
        "  1  Ref   meter",
        "  2  When  time",
        "  3  Ch    channel",
        "  4  Qty   values",
        "  5  Q     quality",
        "  6  Sky   passed over",
        "  meter M1: readings, every 15 minutes",
        "    2025-07-15T00:00:00-04:00 to 2025-07-15T01:15:00-04:00",
        "    3 values, 1 estimated, 2 missing, 2.75 kWh",
        "    gap from 2025-07-15T00:30:00-04:00 to 2025-07-15T01:00:00-04:00",
        "  skipped 1 values of other channels",
        "  1 row rejected",
        "    a.csv:6: 'oops' is not a number",
        "  note: took the times as interval starts; --interval-ending changes that",
        "  note: passed over column 'Sky', whose values vary ('Clear', 'Rain')",
    ]


def test_a_refused_file_still_shows_its_columns(tmp_path):
    path = write(tmp_path / "a.csv", DOWNLOAD.replace("Sky", "\x1b[2J"))
    shown = run_cli("inspect", path, "--account", "A", status=2).stdout
    assert ("4  Qty" in shown, "give --unit" in shown, "\x1b" in shown) == (True, True, False)


def test_every_template_is_summed_up():
    reports = json_lines(
        run_cli("inspect", ROOT / "templates/csv", "--format", "jsonl", status=0).stdout
    )
    by_name = {one["file"].rpartition("/")[2]: one for one in reports}
    assert by_name["accounts.csv"]["other_events"] == {"account": 4}
    assert [one["kwh"] for one in by_name["usage.csv"]["series"]] == ["712", "685"]
    assert by_name["day-ahead-prices.csv"]["series"][0]["count"] == 48


def test_a_written_layout_stands_for_its_flags_and_a_flag_comes_first(tmp_path):
    path, layout = write(tmp_path / "a.csv", DOWNLOAD), tmp_path / "utility.toml"
    run_cli("inspect", path, *FLAGS, "--timezone", "-05:00", "--write-layout", layout, status=1)
    assert tomllib.loads(layout.read_text()) == {
        **{"timezone": "UTC-05:00", "unit": "Wh", "column": "Qty", "time_column": "When"},
        **{"id_column": "Ref", "quality_column": "Q", "channel": "Ch=E1"},
    }
    by_flags = run_cli("convert", path, *FLAGS, "--timezone", "-05:00", status=1).stdout
    assert run_cli("convert", path, "--layout", layout, status=1).stdout == by_flags
    in_kwh = run_cli("convert", path, "--layout", layout, "--unit", "kWh", status=1).stdout
    assert json_lines(in_kwh)[0]["kwh"] == [1500]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('units = "Wh"', "units: unknown"),
        ("unit = Wh", "line 1"),
        ("minutes = 7", "minutes: '7'"),
        ("[net]", "net: give one"),
    ],
)
def test_a_bad_layout_names_its_fault(tmp_path, content, cause):
    layout = write(tmp_path / "a.toml", content)
    assert cause in run_cli("bill", ROOT / "templates/csv", "--layout", layout, status=2).stderr
