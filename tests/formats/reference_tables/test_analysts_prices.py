"""Prices as analysts keep them. None becomes a reading, and no load becomes a price."""

import pytest

from tests.formats.reading import counting, elapsed, table

AUTUMN = "2025-11-02"
HOURS = list(enumerate(elapsed(AUTUMN, 60), 1))
FOR_A_METER_FILE = {"account": "A", "unit": "kWh", "timezone": "UTC", "interval_ending": True}
GRIDSTATUS = "interval_start_utc,interval_end_utc,market,location,location_type,lmp,energy,loss"


def gridstatus(*places):
    return table(
        GRIDSTATUS,
        [
            f"{start.isoformat()},{end.isoformat()},{place},{n},1,1"
            for n, (start, end) in HOURS
            for place in places
        ],
    )


def wide(header, cells="{n},7"):
    return table(header, [f"{start:%F %R},{cells.format(n=n)}" for n, (start, _) in HOURS])


BY_DAY = table(
    "date,zone," + ",".join(f"he{n:02}" for n, _ in HOURS),
    [f"{AUTUMN},B," + ",".join(str(n) for n, _ in HOURS)],
)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        (
            "a.csv",
            gridstatus("DAY_AHEAD_HOURLY,GENESE,Zone", "DAY_AHEAD_HOURLY,MILL ST 1,Generator"),
        ),
        ("a.csv", gridstatus("REAL_TIME_HOURLY,GENESE,Zone", "DAY_AHEAD_HOURLY,GENESE,Zone")),
        ("a.csv", wide("Day-ahead prices ($/MWh)\nTime,B - Genessee LMP,B - Genessee (Loss)")),
        ("day_ahead.csv", wide("Time,Genesee,Long Island")),
        ("a.csv", wide("Time,Zone B DA LMP,Zone B RT LMP")),
        ("a.csv", wide("Time,Zone,DA Price,RT Price", "Zone B,{n},7")),
        ("dam.csv", BY_DAY),
    ],
)
def test_day_ahead_prices(read, name, content):
    result = read(content, name, **FOR_A_METER_FILE).clean
    assert result.values(type="price", market="day_ahead", zone="GENESE") == counting(AUTUMN, 60)
    assert {one["type"] for one in result.events} == {"price"}


@pytest.mark.parametrize(
    "content",
    [
        wide("Time,GENESE,WEST"),
        wide("Time,Name,Value", "GENESE,{n}").replace("Name", "Zone"),
        BY_DAY,
        wide("Time,Zone,LMP", "B,{n}"),
    ],
)
def test_prices_of_no_market_need_the_flag(read, content):
    refused = read(content, "a.csv", **FOR_A_METER_FILE)
    assert ("--day-ahead" in refused.refusal, "--unit" in refused.refusal, refused.events) == (
        True,
        False,
        [],
    )
    assert read(content, "a.csv", day_ahead=True).clean.values(zone="GENESE") == counting(
        AUTUMN, 60
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gridstatus("REAL_TIME_HOURLY,GENESE,Zone"), "real-time prices"),
        (gridstatus("DAY_AHEAD_HOURLY,MILL ST 1,Generator"), "generator prices"),
        (wide("Hourly real-time prices\nTime,A - West LMP,B - Genessee LMP"), "real-time prices"),
        (wide("Time,GENESE LMP,WEST LMP").replace(":00,", ":05,"), "real-time prices"),
        (wide("Time,LMP,Energy"), "name no zone"),
        (wide("Time,Zone,Price ($/kWh)", "B,0.0{n}"), "not in $/MWh"),
        (wide("Load forecast\nTime,Genese,West"), "loads of NYISO's zones"),
        (wide("Time,Name,Load", "GENESE,{n}"), "loads of NYISO's zones"),
    ],
)
def test_what_else_looks_like_them_is_refused_whatever_the_flags(read, content, cause):
    result = read(content, "a.csv", **FOR_A_METER_FILE, day_ahead=True)
    assert (cause in result.refusal, result.events) == (True, [])


def test_a_zone_that_nyiso_lacks_draws_a_note(read):
    for content in (
        gridstatus("DAY_AHEAD_HOURLY,GOTHAM,Zone"),
        wide("Time,GOTHAM DA LMP,WEST DA LMP"),
        "account,rate,start,zone\nA,retail,2025-07-01,GOTHAM\n",
    ):
        result = read(content).clean
        assert ("NYISO has no zone 'GOTHAM'" in result.notes, result.events[0]["zone"]) == (
            True,
            "GOTHAM",
        )


def test_a_customers_file_may_name_its_zone(read):
    result = read(wide("Start,Zone,kWh", "GENESE,{n}"), account="A").clean
    assert result.values(type="reading") == counting(AUTUMN, 60)
