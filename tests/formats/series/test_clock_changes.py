"""One day written in many ways, with one result."""

from datetime import timedelta

import pytest

from tests.formats.reading import counting, elapsed, table

SPRING, AUTUMN, PLAIN = "2026-03-08", "2025-11-02", "2025-07-15"

WRITINGS = {
    "start": ("start", lambda start, end: f"{start:%F %R}"),
    "offset": ("start", lambda start, end: start.isoformat()),
    "epoch": ("start", lambda start, end: str(int(start.timestamp()))),
    "zone column": ("start,time zone", lambda start, end: f"{start:%F %R,%Z}"),
    "am and pm": ("date,start time", lambda start, end: f"{start:%m/%d/%Y,%I:%M %p}"),
    "clock at the end": ("interval end", lambda start, end: f"{end:%F %R}"),
    "start plus length": (
        "interval end",
        lambda start, end: (
            f"{start + timedelta(seconds=end.timestamp() - start.timestamp()):%F %R}"
        ),
    ),
    "start and end": ("start,end", lambda start, end: f"{start:%F %R},{end:%F %R}"),
    "times of day": ("date,start,end", lambda start, end: f"{start:%F,%R},{end:%R}"),
}


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("day", [SPRING, AUTUMN, PLAIN])
@pytest.mark.parametrize("writing", WRITINGS)
def test_every_interval_lands_in_its_place(read, writing, day, minutes, newest_first):
    header, written = WRITINGS[writing]
    rows = [f"{written(*edges)},{n}" for n, edges in enumerate(elapsed(day, minutes), 1)]
    result = read(table(f"{header},kwh", rows[::-1] if newest_first else rows), account="A")
    assert result.clean.values() == counting(day, minutes)
    assert "missing" not in result.notes


@pytest.mark.parametrize(
    ("day", "title", "hours"),
    [
        (PLAIN, "hour", range(24)),
        (PLAIN, "hour", range(1, 25)),
        (SPRING, "HE", range(1, 24)),
        (SPRING, "HE", [1, 2, *range(4, 25)]),
        (SPRING, "HE", [1, *range(3, 25)]),
        (SPRING, "hour beginning", [0, 1, *range(3, 24)]),
        (AUTUMN, "HE", range(1, 26)),
        (AUTUMN, "HE", [1, 2, *range(2, 25)]),
        (AUTUMN, "hour", range(25)),
    ],
)
def test_numbered_hours(read, day, title, hours):
    rows = [f"{day},{hour},{n}" for n, hour in enumerate(hours, 1)]
    result = read(table(f"date,{title},kwh", rows), account="A")
    assert result.clean.values() == counting(day, 60)


@pytest.mark.parametrize(
    ("day", "titles", "cells"),
    [
        (PLAIN, [f"HE{n}" for n in range(1, 26)], [*range(1, 25), ""]),
        (PLAIN, [f"HE{n}" for n in range(1, 26)], [*range(1, 25), 0]),
        (PLAIN, range(24), range(1, 25)),
        (PLAIN, [f"{n % 24}:00" for n in range(1, 25)], range(1, 25)),
        (PLAIN, [f"{n % 12 or 12}:00 {'AP'[n // 12]}M" for n in range(24)], range(1, 25)),
        (PLAIN, [f"{n:02}:00-{n + 1:02}:00" for n in range(24)], range(1, 25)),
        (PLAIN, [f"kWh_{n}" for n in range(1, 97)], range(1, 97)),
        (AUTUMN, [f"HE{n}" for n in range(1, 26)], range(1, 26)),
        (AUTUMN, ["HE1", "HE2", "HE2*", *(f"HE{n}" for n in range(3, 25))], range(1, 26)),
        (AUTUMN, range(1, 101), range(1, 101)),
        (SPRING, [f"HE{n}" for n in range(1, 25)], [1, 2, "", *range(3, 24)]),
        (SPRING, [f"HE{n}" for n in range(1, 25)], [1, 2, 0, *range(3, 24)]),
        (SPRING, [f"HE{n}" for n in range(1, 25)], [1, "", *range(2, 24)]),
        (SPRING, [f"HE{n}" for n in range(1, 26)], [*range(1, 24), "", ""]),
    ],
)
def test_a_day_a_row(read, day, titles, cells):
    header, row = (",".join(map(str, line)) for line in (titles, cells))
    result = read(f"date,{header}\n{day},{row}\n", account="A", unit="kWh")
    assert result.clean.values() == counting(day, 60 if len(titles) < 48 else 15)


def test_a_date_whose_last_row_is_0000_ends_at_its_own_midnight(read):
    days = (PLAIN, "2025-07-16")
    rows = [f"{day},{n % 24:02}:00,{n}" for day in days for n in range(1, 25)]
    result = read(table("date,end time,kwh", rows), account="A")
    assert result.clean.values() == counting(days[0], 60) | counting(days[1], 60)


def test_an_autumn_row_of_24_columns_reports_the_missing_hour(read):
    header = ",".join(f"HE{n}" for n in range(1, 25))
    result = read(f"date,{header}\n{AUTUMN}{',1' * 24}\n", account="A", unit="kWh").clean
    assert counting(AUTUMN, 60).keys() - result.values().keys() == {f"{AUTUMN}T01:00-05:00"}
    assert "the repeated one is missing" in result.notes


@pytest.mark.parametrize("title", ["start", "end"])
def test_24_hours_on_the_spring_day_need_a_fixed_offset(read, title):
    content = table(f"{title},kwh", [f"{SPRING} {hour:02}:00,7" for hour in range(24)])
    refused = read(content, account="A")
    assert "--timezone" in refused.refusal
    assert refused.events == []
    assert read(content, account="A", timezone="-05:00").clean.total() == 24 * 7
    named = read(content, account="A", timezone="America/New_York")
    assert (len(named.rejections), named.total()) == (1, 23 * 7)


def test_a_lone_row_in_a_doubled_hour_is_not_guessed_at(read):
    rows = [f"{start:%F %R},{n}" for n, (start, _) in enumerate(elapsed(AUTUMN, 15), 1)]
    del rows[5]
    result = read(table("start,kwh", rows), account="A")
    assert list(result.rejections.values()) == [f"{AUTUMN} 01:15 came twice, and has one row"]
    assert result.values().items() < counting(AUTUMN, 15).items()


def test_est_in_a_header_is_taken_at_its_word_unless_the_clocks_change(read):
    summer = read("HE (EST),kWh\n2025-07-01 01:00,1\n2025-07-01 02:00,2\n", account="A").clean
    assert next(iter(summer.values())) == "2025-07-01T01:00-04:00"
    assert "--timezone America/New_York" in summer.notes
    spring = f"HE (EST),kWh\n{SPRING} 01:00,1\n{SPRING} 02:00,2\n"
    assert "--timezone" in read(spring, account="A").refusal
