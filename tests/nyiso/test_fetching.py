"""`wattledger nyiso` into a folder, from a site on loopback."""

from datetime import date, timedelta

import pytest

from stream.nyiso.datasets import DATASETS, BadFileError, checked
from tests.nyiso.made_up import forecast, load, month_zip, path_of, prices, today
from tests.support import SHARED, json_lines, run_cli

PRICES = "damlbmp_zone"
JULY = [date(2025, 7, 1) + timedelta(days) for days in range(3)]
LONG_AFTER_MINUTE = 10**8


@pytest.fixture
def fetch(mirror, tmp_path):
    def run(first, days, *flags, status=0):
        dates = ("--start", first, "--end", first + timedelta(days))
        where = ("--out", tmp_path / "out", "--data-dir", tmp_path, "--base-url", mirror.url)
        return run_cli("nyiso", *dates, *where, "--every-s", 0.1, *flags, status=status).stderr

    return run


def saved(tmp_path):
    files = (file for file in (tmp_path / "out").rglob("*") if file.is_file())
    return {str(file.relative_to(tmp_path / "out")): file.read_bytes() for file in files}


def test_older_days_come_from_one_zip_a_month_and_then_from_the_cache(mirror, fetch, tmp_path):
    makers = {PRICES: prices, "isolf": forecast, "pal": load}
    files = {kind: {day: make(day) for day in JULY} for kind, make in makers.items()}
    mirror.files = dict(month_zip(kind, by_day) for kind, by_day in files.items())
    assert fetch(JULY[0], 2) == "files: 6 new\n"
    assert saved(tmp_path) == {path_of(k, d): files[k][d] for k in files for d in JULY[:2]}
    assert fetch(JULY[0], 3) == "files: 3 new, 6 unchanged\n"
    assert [mirror.statuses(path) for path in mirror.files] == [[200, 304]] * 3
    assert len(mirror.asked) == 6
    rows = json_lines(run_cli("peaks", tmp_path / "out", status=0).stdout)
    assert [row["peak_so_far_mw"] for row in rows] == [None, "25000.0", "25000.0"]


def test_a_day_that_is_not_published_yet_is_normal_and_a_change_replaces_the_file(
    mirror, fetch, tmp_path
):
    day, path = today() - timedelta(2), path_of(PRICES, today() - timedelta(2))
    mirror.files[path] = prices(day)
    # At midnight, yesterday's would become an old day.
    mirror.files[path_of(PRICES, day + timedelta(1))] = prices(day + timedelta(1))
    mirror.files[path_of(PRICES, today() + timedelta(1))] = lines(prices(day), 1)
    assert fetch(day, 4, "--data", "prices") == "files: 2 new, 2 not published yet\n"
    mirror.files[path] = prices(day, 55)
    assert fetch(day, 1, "--data", "prices") == "files: 1 changed\n"
    assert saved(tmp_path)[path] == prices(day, 55)


def test_a_day_is_looked_for_in_both_places_and_an_old_one_that_is_in_neither_is_an_error(
    mirror, fetch
):
    recent = today() - timedelta(3)
    mirror.files = dict(month_zip(PRICES, {day: prices(day)}) for day in (JULY[0], recent))
    mirror.files[path_of(PRICES, JULY[1])] = prices(JULY[1])
    assert fetch(recent, 1, "--data", "prices") == "files: 1 new\n"
    said = fetch(JULY[0], 3, "--data", "prices", status=1)
    assert said.startswith("error: damlbmp/20250703damlbmp_zone.csv: there is no such file")
    assert said.endswith("files: 2 new, 1 failed\n")


def lines(content, end):
    return b"".join(content.splitlines(keepends=True)[:end])


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("prices", b"\n<html><body>Down for maintenance</body></html>\n", "a web page"),
        ("prices", b"", "it is empty"),
        ("prices", b"Try again later\n", "not a known format"),
        ("prices", prices(JULY[0])[:-4], "cut off within a line"),
        ("prices", lines(prices(JULY[0]), -1), "LONGIL has 23 of 24 hours"),
        ("prices", lines(prices(JULY[0]), 1), "no rows of data"),
        ("prices", prices(JULY[0], "n.a.x"), "is not a number"),
        ("prices", prices(JULY[1]), "it holds 2025-07-02"),
        ("prices", forecast(JULY[0]), "another kind of data"),
        ("forecast", forecast(JULY[0], days=5), "NYISO has 120 of 144 hours"),
        ("load", load(JULY[0], hours=23), "before the end of its day"),
        ("load", lines(load(JULY[0]), -1), "before the end of its day"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_the_whole_file_is_an_error(name, content, cause):
    with pytest.raises(BadFileError, match=cause):
        checked(DATASETS[name], JULY[0].toordinal(), content, LONG_AFTER_MINUTE)


@pytest.mark.parametrize("day", [date(2025, 3, 9), date(2025, 11, 2)])
def test_the_days_on_which_the_clocks_change_are_whole(day):
    for name, make in (("prices", prices), ("forecast", forecast), ("load", load)):
        dataset = DATASETS[name]
        first = checked(dataset, day.toordinal(), make(day), LONG_AFTER_MINUTE).events[0]
        assert len(first[dataset.values_field]) == (23 if day.month == 3 else 25)


@pytest.mark.parametrize(
    ("trouble", "cause", "tries"),
    [
        (503, "the answer is 503", 3),
        (403, "the answer is 403", 1),
        ("hang", "no answer in time", 3),
        ("cut", "the download was cut off", 3),
    ],
)
def test_a_failing_site_is_tried_a_few_times_and_nothing_is_saved(
    mirror, fetch, tmp_path, trouble, cause, tries
):
    mirror.files, mirror.trouble = dict([month_zip(PRICES, {JULY[0]: prices(JULY[0])})]), trouble
    assert cause in fetch(JULY[0], 3, "--data", "prices", "--timeout-s", 1, status=2)
    assert (len(mirror.asked), saved(tmp_path)) == (tries, {})


def test_a_bad_file_keeps_the_good_copy_and_is_not_cached(mirror, fetch, tmp_path):
    path, whole = month_zip(PRICES, {JULY[0]: prices(JULY[0])})
    mirror.files[path] = whole
    fetch(JULY[0], 1, "--data", "prices")
    mirror.files[path] = whole[:-30]
    for _ in range(2):
        assert "is cut off, or is no zip" in fetch(JULY[0], 1, "--data", "prices", status=2)
    assert mirror.statuses(path) == [200] * 3
    assert saved(tmp_path) == {path_of(PRICES, JULY[0]): prices(JULY[0])}


@pytest.mark.skipif(not (SHARED / "data/nyiso").exists(), reason="../shared/data is absent")
def test_nyisos_own_files_pass_as_whole(mirror, fetch):
    real = SHARED / "data/nyiso"
    mirror.files = {
        "damlbmp/20240301damlbmp_zone_csv.zip": "day-ahead-2024/20240301damlbmp_zone_csv.zip",
        "damlbmp/20171105damlbmp_zone.csv": "day-ahead-2017/20171105damlbmp_zone.csv",
        "pal/20130701pal_csv.zip": "summer-load/20130701pal_csv.zip",
        "isolf/20130701isolf_csv.zip": "summer-load/20130701isolf_csv.zip",
    }
    mirror.files = {path: (real / name).read_bytes() for path, name in mirror.files.items()}
    assert fetch(date(2024, 3, 1), 31, "--data", "prices") == "files: 31 new\n"
    assert fetch(date(2017, 11, 5), 1, "--data", "prices") == "files: 1 new\n"
    assert fetch(date(2013, 7, 1), 5, "--data", "load", "--data", "forecast") == "files: 10 new\n"
