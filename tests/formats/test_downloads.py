"""Small made-up files, each with a fault that real downloads have."""

from decimal import Decimal
from pathlib import Path

import pytest

from tests.formats.reading import read_paths

DOWNLOADS = Path(__file__).with_name("downloads")
A, MIDNIGHT = {"account": "A"}, "2025-07-15T00:00-04:00"
READ = [
    ("cim-pending-calculation.xml", A, 60, [60, 100]),
    ("cmep-template-record.dat", A | {"timezone": "UTC"}, 60, [1.5, 2.5]),
    ("surplus-rows.csv", A, 15, [0.5, 0.25]),
    ("time-range-cell.csv", A, 15, [0.5, 0.25]),
    ("time-title.csv", A, 15, [0.5, 0.25]),
    ("unit-above-header.csv", {}, 15, [0.5, 0.25]),
    ("mvweb-channel-titles.csv", A, 15, [4, 6, 5]),
    ("espi-no-reading-type.xml", A, 15, [0.5, 0.25]),
    ("espi-no-time-period.xml", A, 60, [0.5, 0.25]),
    ("start-one-second-late.csv", A, 15, [12, 13]),
    ("end-seconds-late.csv", A, 60, [1, 2, 3]),
]


@pytest.mark.parametrize(("name", "flags", "minutes", "kwh"), READ)
def test_it_is_read(name, flags, minutes, kwh):
    values = read_paths(DOWNLOADS / name, **flags).clean.values(type="reading", minutes=minutes)
    assert (min(values), list(values.values())) == (MIDNIGHT, kwh)


def test_an_estimate_under_any_title_is_one():
    result = read_paths(DOWNLOADS / "surplus-rows.csv", **A)
    assert list(result.values(estimated=True).values()) == [0.25]
    assert result.skipped == {"export readings": 3}


def test_a_second_service_cannot_overwrite_the_first():
    path = DOWNLOADS / "two-services.zip"
    assert "would overwrite service '5550001/Service 1'" in read_paths(path).refusal
    assert "--by-meter" in read_paths(path).refusal
    result = read_paths(path, by_meter=True).clean
    assert [result.total(meter=f"5550001/Service {one}") for one in (1, 2)] == [30, 3]


@pytest.mark.parametrize(
    ("name", "reads", "kwh"),
    [("dial-reads-short.csv", 4, "0.6"), ("dial-reads-new-meter.csv", 24, "34.5")],
)
def test_reads_of_a_dial_are_not_billed_as_use(name, reads, kwh):
    refused = read_paths(DOWNLOADS / name, **A)
    assert ("give --cumulative" in refused.refusal, refused.events) == (True, [])
    values = read_paths(DOWNLOADS / name, **A, cumulative=True).clean.values(type="register")
    first, *_, last = (Decimal(str(one)) for one in values.values())
    assert (min(values), len(values), last - first) == (MIDNIGHT, reads, Decimal(kwh))


@pytest.mark.parametrize(
    ("name", "prices"),
    [
        ("gridstatus-day-ahead.csv", {"CAPITL": [31.5, 32.5], "GENESE": [30.5, 31.5]}),
        ("eia-day-ahead-zones.csv", {"WEST": [20, 22], "GENESE": [21, 23]}),
    ],
)
def test_prices_are_prices_whatever_the_flags_say_of_meter_files(name, prices):
    events = read_paths(DOWNLOADS / name, **A, unit="kWh", timezone="UTC").clean.events
    assert {one["zone"]: one["usd_per_mwh"] for one in events} == prices
    assert {(one["market"], one["start"]) for one in events} == {
        ("day_ahead", "2025-07-15T00:00:00-04:00")
    }


@pytest.mark.parametrize("flags", [{}, A | {"unit": "kWh"}, {"day_ahead": True}])
def test_real_time_prices_by_day_are_refused_as_prices(flags):
    result = read_paths(DOWNLOADS / "real-time-prices-by-day.csv", **flags)
    assert ("real-time prices" in result.refusal, result.events) == (True, [])


def test_channels_with_serial_numbers_of_their_own_are_meters():
    result = read_paths(DOWNLOADS / "two-channels-by-day.csv").clean
    assert [result.total(meter=one) for one in ("900 1", "901 1")] == [24, 48]
    assert min(result.values(meter="900 1")) == MIDNIGHT
    assert result.skipped == {"readings that are not of energy": 24}


def test_an_autumn_start_may_be_the_last_rows_end():
    result = read_paths(DOWNLOADS / "autumn-start-is-last-end.csv", **A).clean
    [event] = result.events
    assert event["start"] == "2025-11-02T00:45:00-04:00"
    assert (event["minutes"], event["kwh"]) == (15, [3, 1, 4, 1, 5, 9, 2, 6, 5, 3])
