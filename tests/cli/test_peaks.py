"""`wattledger peaks`, and its record on real summers."""

import csv
import io
import zipfile
from collections import defaultdict
from datetime import date, timedelta

import pytest

from stream.model.calendar import tag_days
from tests.formats.reading import write
from tests.kafka.book import Book, wait_for
from tests.nyiso.made_up import forecast, hot, load, path_of, today
from tests.support import SHARED, json_lines, run_cli

SUMMERS = SHARED / "data/nyiso/summer-load"
real = pytest.mark.skipif(not SUMMERS.exists(), reason="../shared/data is absent")


def peaks(*arguments):
    return json_lines(run_cli("peaks", *arguments, status=0).stdout)


def lay_out(folder, first_day, days):
    """What is known as the last of these days begins. Each is hotter than the one before."""
    for number, day in enumerate(first_day + timedelta(ahead) for ahead in range(days)):
        write(folder / path_of("isolf", day), forecast(day, hot(26_000 + 300 * number)))
        if number < days - 1:
            write(folder / path_of("pal", day), load(day, hot(27_000 + 500 * number)))


def test_no_row_changes_when_later_files_are_added(tmp_path):
    rows = []
    for days in (2, 5, 8, 10):
        lay_out(tmp_path, date(2025, 6, 30), days)
        earlier, rows = rows, peaks(tmp_path)
        assert rows[: len(earlier)] == earlier and len(rows) > len(earlier)
    assert [(row["day"][-2:], row["alert"], row["peak_so_far_mw"]) for row in rows] == [
        ("01", False, None),
        ("02", True, "27500.0"),
        ("03", True, "28000.0"),
        ("07", True, "28500.0"),
        ("08", True, "30500.0"),
        ("09", False, "31000.0"),
    ]
    ahead = peaks(tmp_path, "--ahead")[len(rows) :]
    assert [(row["day"][-2:], row["days_missing"]) for row in ahead] == [
        ("10", 1),
        ("11", 2),
        ("14", 3),
    ]


def test_files_that_say_nothing_of_a_summer(tmp_path):
    lay_out(tmp_path, date(2025, 7, 5), 1)
    assert "--ahead gives later days" in run_cli("peaks", tmp_path, status=0).stderr
    assert "no forecast (isolf) or load" in run_cli("peaks", "templates/csv", status=0).stderr
    assert "give either" in run_cli("peaks", status=2).stderr


def test_a_broker_gives_the_same_rows_and_its_worker_alerts_once(kafka, prefix, tmp_path):
    book, files = Book(kafka, prefix, tmp_path), tmp_path / "files"
    coming = date.fromordinal(tag_days(today().year + 1)[0])
    lay_out(files, date(2025, 7, 1), 4)
    write(files / path_of("isolf", coming), forecast(coming, hot(30_000)))
    link = ("--broker", kafka, "--prefix", prefix)
    with book.worker("--session-timeout-s", 6, partitions=2) as worker:
        run_cli("send", files, *link, status=0)
        wait_for(kafka, f"{prefix}.alerts", 1)
        worker.kill()
        worker.start()
        write(files / path_of("isolf", coming), forecast(coming, hot(31_000)))
        run_cli("send", files / path_of("isolf", coming), *link, status=0)
        book.send_month("A")
        book.billed(1)
    assert peaks(*link) == peaks(files)
    assert book.read("peaks")[-1]["outlooks"][0]["forecast_mw"] == "31000.0"
    (alert,) = book.read("alerts")
    assert (alert["outlook"]["day"], alert["outlook"]["forecast_mw"]) == (str(coming), "30000.0")


def plain_means():
    """Each hour's load, worked out with none of the product's code."""
    hours = defaultdict(lambda: defaultdict(list))
    for path in SUMMERS.glob("*pal_csv.zip"):
        with zipfile.ZipFile(path) as month:
            for name in month.namelist():
                for stamp, _, zone, _, mw in list(
                    csv.reader(io.StringIO(month.read(name).decode()))
                )[1:]:
                    if mw:
                        day = f"{stamp[6:10]}-{stamp[:2]}-{stamp[3:5]}"
                        hours[day, int(stamp[11:13])][zone].append(float(mw))
    return {at: sum(sum(one) / len(one) for one in zones.values()) for at, zones in hours.items()}


@real
def test_the_record_on_real_summers_and_that_no_row_of_it_looks_ahead(tmp_path):
    rows, loads = {row["day"]: row for row in peaks(SUMMERS)}, plain_means()
    years = sorted({day[:4] for day in rows})
    assert len(years) == 8
    for year in years:
        day, hour = max((at for at in loads if at[0] in rows and at[0][:4] == year), key=loads.get)
        assert rows[day]["alert"] and hour in rows[day]["hours"], (day, hour)
    assert sum(row["alert"] for row in rows.values()) <= 9 * len(years)

    for path in SUMMERS.glob("201607*"):
        with zipfile.ZipFile(path) as month:
            month.extractall(tmp_path, [name for name in month.namelist() if name < "20160722p"])
    assert peaks(tmp_path) == [row for day, row in rows.items() if "2016" < day <= "2016-07-22"]
