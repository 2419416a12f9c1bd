"""NYISO's load forecast and actual load."""

from datetime import date, datetime

from stream.model.calendar import NEW_YORK
from tests.formats.reading import read_paths, write
from tests.nyiso.made_up import forecast, hot, load, load_rows

DAY = date(2025, 7, 15)
TITLES = "Time Stamp,Time Zone,Name,PTID,Load"


def read(tmp_path, content, **flags):
    return read_paths(write(tmp_path / "file.csv", content), **flags)


def samples(*mw_at):
    """Each is a time of day and New York's load then."""
    times = (
        (datetime.fromisoformat(f"{DAY}T{at}").replace(tzinfo=NEW_YORK), mw) for at, mw in mw_at
    )
    return "\n".join([TITLES, *(row for when, mw in times for row in load_rows(when, mw)), ""])


def test_a_forecast_is_issued_on_the_day_before_its_first(tmp_path):
    events = read(tmp_path, forecast(DAY, hot(30_000)), day_first=True).clean.events
    assert {one["issued"] for one in events} == {"2025-07-14"}
    assert [one["start"][:10] for one in events] == [f"2025-07-{day}" for day in range(15, 21)]
    assert events[0]["mw"][15:18] == [29_600, 30_000, 29_550]


def test_several_forecasts_in_one_file_are_refused(tmp_path):
    second = forecast(date(2025, 7, 16)).partition(b"\n")[2]
    assert "repeats an hour" in read(tmp_path, forecast(DAY) + second).refusal
    assert "not one forecast" in read(tmp_path, forecast(DAY, days=11)).refusal


def test_an_hours_load_is_a_mean_over_time_and_waits_for_the_hours_end(tmp_path):
    extra_stamps = [("00:45:00", 24_000), ("00:46:10", 24_000), ("00:47:30", 24_000)]
    content = samples(("00:00", 20_000), *extra_stamps, ("02:00", 22_000), ("03:50", 30_000))
    assert read(tmp_path, content).clean.events == [
        {"type": "system_load", "start": "2025-07-15T00:00:00-04:00", "mw": [21_000, None, 22_000]}
    ]


def test_a_blank_zone_is_never_zero(tmp_path):
    content = samples(("00:00", 20_000), ("00:30", 21_000), ("00:55", 20_000))
    result = read(tmp_path, content.replace(",20000\n", ",\n"))
    assert (result.events[0]["mw"], sum(result.skipped.values())) == ([20_000], 1)


def test_a_file_of_some_zones_is_not_new_yorks_load(tmp_path):
    rows = [row for row in load(DAY).splitlines(keepends=True) if b"LONGIL" not in row]
    assert "no load of 'LONGIL'" in read(tmp_path, b"".join(rows)).refusal


def test_the_city_and_the_island_may_be_one_zone(tmp_path):
    rows = [row for row in load(DAY).splitlines(keepends=True) if b"LONGIL" not in row]
    content = b"".join(rows).replace(b"N.Y.C.", b"N.Y.C._LONGIL")
    assert max(read(tmp_path, content).clean.events[0]["mw"]) == 24_900


def test_the_repeated_autumn_hour_goes_by_its_zone_or_else_by_order(tmp_path):
    content = load(date(2025, 11, 2), lambda when: 15_000 + 100 * when.fold, hours=4)
    unmarked = content.replace(b'"EDT",', b"").replace(b'"EST",', b"").replace(b'"Time Zone",', b"")
    for each in (content, unmarked):
        assert read(tmp_path, each).clean.events[0]["mw"] == [15_000, 15_000, 15_100, 15_000]
