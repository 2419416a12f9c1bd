"""A column's role follows from its title and its contents, or from a flag."""

import pytest

from tests.formats.reading import counting, elapsed, read_paths, table, write

MIDNIGHT, ONE, TWO = (f"2025-07-15T0{hour}:00-04:00" for hour in range(3))
EXPECTED = {MIDNIGHT: 5, ONE: 2}
AUTUMN = "2025-11-02"


def hours(header, *rows):
    """Each row twice: with `{h}` as 0 and 1, `{e}` an hour on, and `{v}` as 5 and 2."""
    filled = ({"h": 0, "e": 1, "v": 5}, {"h": 1, "e": 2, "v": 2})
    return table(header, [row.format(**one) for one in filled for row in rows])


AT = "2025-07-15 0{h}:00"


@pytest.mark.parametrize(
    "content",
    [
        hours("Zeitpunkt,kWh", AT + ",{v}"),
        hours("a,b,kWh", AT + ",2025-07-15 0{e}:00,{v}"),
        hours("Day,Slot,kWh", "7/15/2025,0{h}:00-0{e}:00,{v}"),
        hours("Period,kWh", "7/15/2025 0{h}:00 - 0{e}:00,{v}"),
        hours("Date,Time,kWh", "7/15/2025 12:00:00 AM,[0{h}:00],{v}"),
        "Date,Time,kWh\n7/15/2025,12:00:am,5\n7/15/2025,1:0 AM,2\n",
        hours("Time,kWh", '"Tuesday, July 15th, 2025 at 0{h}:00",{v}'),
        hours("Time,kWh", "15JUL2025:0{h}:00:00,{v}"),
        hours("Time,kWh", "0{h}:00 07/15/2025,{v}"),
        hours("Time,kWh", "2025-07-15 0{h}:59,{v}"),
        hours("Year,Month,Day,Hour,Minute,kWh", "2025,7,15,{h},0,{v}"),
        hours("Date,Time,kWh", "20250715,0{h}00,{v}"),
        hours(
            "Last Updated,Bill Start,Time,kWh", "2025-08-01 03:1{h},2025-07-01 00:00," + AT + ",{v}"
        ),
        hours("Time (UTC-4),kWh", AT + ",{v}"),
        hours("Time Zone,Pacific Time\nTime,kWh", "2025-07-14 2{e}:00,{v}"),
        hours("All times are in UTC\nTime,kWh", AT + ",{v}")
        .replace("00:00", "04:00")
        .replace("01:00", "05:00"),
        hours("Values are hour ending\nTime,kWh", "2025-07-15 0{e}:00,{v}"),
        hours("Time,Duration,Usage", AT + ",PT1H,{v} kWh"),
        hours("Time,Usage w/ losses (kWh)", AT + ",{v}"),
        hours("Time,Hourly Total,Daily Total,UOM", AT + ",{v},7,kWh"),
        hours("Time,Usage,Usage Unit,Demand,Demand Unit", AT + ",{v},kWh,9,kW"),
        hours("Time,On-peak kWh,Off-peak kWh", AT + ",,{v}"),
        hours("Time,Total kWh,On-peak kWh,Off-peak kWh", AT + ",{v},1,1"),
        hours("Time,Meter Reading (kWh),Usage (kWh)", AT + ",7100{h}.5,{v}"),
        hours("Time,Received from grid (kWh),Delivered to grid (kWh)", AT + ",{v},9"),
        hours("Time,What,kWh", AT + ",Export,9", AT + ",Import,{v}"),
        hours("Time,Rate Plan,Address,kWh", AT + ",Solar,1 Water St,{v}"),
        hours("Start,Meter,kWh", AT + ",#80123 - Off-Peak,{v}", AT + ",#80123g - Off-Peak,-1"),
        hours("Start,Meter,kWh", AT + ",#80123 - {v}ff-Peak,{v}")
        .replace("5ff", "Off")
        .replace("2ff", "On"),
        hours("Period,kWh", AT + "\xa0to 2025-07-15 0{e}:00,{v}"),
        "Time,kWh\n7/15/2025 12\u202fAM,5\n7/15/2025 1\u202fAM,2\n",
        hours("# Exported: 2025-08-10\nTime,kWh", AT + ",{v}"),
        hours("Interval Data Export\nGenerated on 8/10/2025\nTime,kWh", AT + ",{v}"),
        hours("Time,TotalkWh", AT + ",{v}"),
        hours("Time,OffPeakWh,OnPeakWh", AT + ",{v}000,"),
        hours("Time,Wing W Usage (kWh)", AT + ",{v}"),
        hours("Time,Duration,kWh", AT + ",Hour,{v}"),
        hours("Flow,kWh,Start", "From grid,{v},2025-07-15T0{h}:00", "To grid,9,2025-07-15T0{h}:00"),
        "Flow,kWh,Start\nTo grid,9,1752552000\nFrom grid,5,1752552000\nFrom grid,2,1752555600\n",
        hours("Time,Usage,Price ($/kWh)", AT + ",{v} kWh,0.11"),
        hours("Account,Rate\nA,SC1-9\n\nTime,kWh", AT + ",{v}").replace("A,SC", "A1,SC"),
        hours("Time,kWh", AT + ",{v}") + "\nThese figures may differ from those on your bill.\n",
    ],
)
def test_a_layout_never_seen_needs_no_flag(read, content):
    result = read(content, account="A").clean
    assert result.values(minutes=60) == EXPECTED
    assert all("account" in one for one in result.events)


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        (hours("Time,Ch,kWh", AT + ",E1,{v}", AT + ",B1,9"), {"channel": "Ch=E1"}),
        (
            hours("Time,Channel,kWh", AT + ",9001 1,{v}", AT + ",9001 2,{v}"),
            {"channel": "Channel=9001 1"},
        ),
        (hours("Time,Direction,kWh", AT + ",E,{v}"), {"channel": "Direction=E"}),
        (hours("Time,kWh", AT + ",9") + hours("Time,kWh", AT + ",{v}"), {"channel": "section=2"}),
        (hours("Time,X,Y", AT + ",{v},9"), {"column": "X", "unit": "kWh"}),
        (hours("", AT + ",{v}"), {"column": "2", "unit": "kWh"}),
        (
            hours("Time,East kWh,West kWh", AT + ",{h},{v}").replace("1,2", "1,1"),
            {"column": "East kWh+West kWh"},
        ),
        (hours("Time,Other Time,kWh", AT + ",2025-07-15 0{e}:30,{v}"), {"time_column": "Time"}),
        (
            hours(
                "Kind,Electric,,,\nFrom,7/1/25,,,\nTo,7/9/25,,,\nDay,7/9/25,,,\n"
                "Time,kWh,Interval,kWh,Interval",
                AT + ",9,15min,{v},60min",
            ),
            {"column": "4"},
        ),
        (hours("Time Zone,Eastern\nTime,X1", AT + ",{v}"), {"column": "X1", "unit": "kWh"}),
        (hours("Export\nTime,kWh", AT + ",{v}"), {"channel": "section=export"}),
        (hours("Name: MW Energy\nJohn W Smith\nTime,Usage", AT + ",{v}"), {"unit": "kWh"}),
        (hours("Time,Max kW", AT + ",{v}"), {"column": "Max kW"}),
        (hours("Time,Net kWh", AT + ",{v}"), {"net": True}),
        (hours("Time,Zone,Value", AT + ",WEST,{v}"), {"id_column": "Zone", "unit": "kWh"}),
        (hours("Time Zone,Mars\nTime,kWh", AT + ",{v}"), {"timezone": "America/New_York"}),
        (
            hours("Date,Interval,kWh", "2025-07-15,{e},{v}"),
            {"minutes": 60, "interval_ending": True},
        ),
    ],
)
def test_a_refusal_names_the_flag_that_settles_it(read, content, flags):
    refused = read(content, account="A")
    assert (f"--{next(iter(flags)).replace('_', '-')}" in refused.refusal, refused.events) == (
        True,
        [],
    )
    assert read(content, account="A", **flags).clean.values() == EXPECTED


def test_flags_name_each_role(read):
    content = hours(
        "a,b,c,d,e,f,g", "7/15/2025,{h},{e},M{h},D,A,{v}", "7/15/2025,{h},{e},M{h},R,A,9"
    )
    names = ("date_column", "time_column", "end_column", "id_column", "direction_column")
    flags = dict(zip((*names, "quality_column", "column"), "abcdefg", strict=True))
    result = read(content.replace("D,A,2", "D,E,2"), unit="kWh", **flags).clean
    assert (result.values(meter="M0"), result.values(meter="M1", estimated=True)) == (
        {MIDNIGHT: 5},
        {ONE: 2},
    )
    assert read(content, unit="kWh", **flags | {"id_column": None, "account_column": "d"}).values(
        account="M1"
    ) == {ONE: 2}


def test_a_flag_that_fits_no_column_or_no_row_is_not_ignored(read):
    content = hours("Time,Ch,kWh", AT + ",E1,{v}")
    assert "no column 'Chan'" in read(content, account="A", channel="Chan=E1").clean.notes
    assert "holds 'E1'" in read(content, account="A", channel="Ch=E2").refusal


def test_a_column_that_parts_rows_late_in_a_file_is_still_found(read):
    days = [f"2025-07-{day:02}" for day in range(1, 8)]
    rows = [f"{start:%F %R},{{}},1" for day in days for start, _ in elapsed(day, 15)]

    def content(*labels):
        return table("Time,Ref,kWh", [row.format(label) for label in labels for row in rows])

    assert "--channel Ref=one" in read(content("one", "two"), account="A").refusal
    assert read(content("Usage", "Solar"), account="A").clean.skipped == {"export readings": 672}
    assert read(content("77001", "88002"), account="A").clean.total(meter="88002") == 672


def test_a_number_for_each_row_is_no_channel(read):
    content = hours("Time,Row,kWh", AT + ",1000{h},{v}", AT + ",2000{h},{v}")
    assert read(content, account="A").clean.values(account="A") == EXPECTED


def test_a_text_column_that_varies_draws_a_note(read):
    notes = read(hours("Start,Sky,Town,kWh", AT + ",Rain {h},Troy,{v}"), account="A").clean.notes
    assert notes == "passed over column 'Sky', whose values vary ('Rain 0', 'Rain 1')"


def test_a_list_of_appliances_is_no_direction(read):
    rows = [f"{AT},700{n},{kind},{{v}}" for n, kind in enumerate(("Solar", "Oven", "Fan", "Mains"))]
    result = read(hours("Time,Device,Sort,kWh", *rows)).clean
    assert (result.values(meter="7003"), result.skipped) == (EXPECTED, {"export readings": 2})


def test_another_countrys_standard_is_named(read):
    assert "NEM12" in read("200,1,E1,E1,E1,,1,KWH,30,\n300,20250715,1,2,A\n").refusal


def test_a_meter_a_column(read):
    result = read(hours("Start,77001 kWh,88002 kWh", AT + ",{v},9")).clean
    assert (result.values(meter="77001"), result.total(meter="88002")) == (EXPECTED, 18)


@pytest.mark.parametrize(
    "content",
    [
        hours("Time,Delivered kWh", AT + ",{v}") + hours("Time,Received kWh", AT + ",9"),
        hours("Received\nTime,kWh", AT + ",9") + hours("\nDelivered\nTime,kWh", AT + ",{v}"),
        hours("Time,kWh", AT + ",{v}") + hours("Total,7\nEnergy received", AT + ",9"),
        hours("Time,kWh", AT + ",{v}") + hours("kWh,Type,Time", "9,Export," + AT),
        hours("Date: 7/15/2025\nTime,kWh", "0{h}:00,{v}") + hours("Date: 7/16/2025", "0{h}:00,"),
    ],
)
def test_sections(read, content):
    assert read(content, account="A").clean.values() == EXPECTED


def test_each_section_may_have_its_own_day_or_owner(read):
    days = hours("7/15/2025\nTime,kWh", "0{h}:00,{v}") + hours("7/16/2025", "0{h}:00,9")
    assert list(read(days, account="A").clean.values().values()) == [5, 2, 9, 9]
    meters = hours("Meter: M1\nTime,kWh", AT + ",{v}") + hours("Meter: M2", AT + ",9")
    result = read(meters).clean
    assert (result.values(meter="M1"), result.total(meter="M2")) == (EXPECTED, 18)


def test_words_among_the_rows_that_are_not_understood_are_rejected(read):
    content = (
        hours("Time,kWh", AT + ",{v}")
        + "What went back over the wire that day\n2025-07-15 02:00,1\n"
    )
    assert list(read(content, account="A").rejections) == [4]


def test_a_damaged_row_with_a_date_is_no_heading(read):
    content = hours("Time,kWh", AT + ",{v}") + "<b>2025-07-15 02:00</b> at,1\n2025-07-15 03:00,1\n"
    assert list(read(content, account="A").rejections) == [4]
    first = hours("Period,Usage in kWh\n2025-07-14 23:00 to ?,1", AT + " to 2025-07-15 0{e}:00,{v}")
    assert list(read(first, account="A").rejections) == [2]


def test_two_addresses_of_one_account_cannot_overwrite_each_other(tmp_path):
    for number in (1, 2):
        write(
            tmp_path / f"{number}.csv",
            hours("Account,Address,Start,kWh", f"A,{number} Mill St," + AT + ",{v}"),
        )
    assert "would overwrite service 'A/1 Mill St'" in read_paths(tmp_path).refusal


def test_a_second_download_that_nothing_tells_apart_draws_a_note(tmp_path):
    for number in (1, 2):
        write(tmp_path / f"{number}.csv", hours("Account,Start,kWh", "A," + AT + ",{v}"))
    assert "values here replace those there" in read_paths(tmp_path).clean.notes


def series(values, title="kWh"):
    edges = elapsed("2025-07-15", 15)
    return table(
        f"start,{title}",
        [f"{start:%F %R},{one}" for (start, _), one in zip(edges, values, strict=False)],
    )


@pytest.mark.parametrize(
    "content",
    [
        series([43_397.1, 43_397.2]),
        series([n * n / 100 for n in range(30)]),
        series([900 + n // 6 for n in range(96)]),
        series([(99_990 + n + n // 3) % 100_000 for n in range(40)]),
        series([12, 13, 15], "Reading (kWh)"),
    ],
    ids=["two reads", "a new meter", "whole kWh", "a rollover", "titled"],
)
def test_values_that_only_rise_need_a_flag(read, content):
    assert "look cumulative" in read(content, account="A").refusal
    for kind, is_cumulative in (("register", True), ("reading", False)):
        assert {
            one["type"] for one in read(content, account="A", cumulative=is_cumulative).clean.events
        } == {kind}


@pytest.mark.parametrize(
    "values",
    [[500, 510, 530, 570], [7100] * 96, [100] * 50 + [101] * 46, [n % 24 + 100 for n in range(96)]],
)
def test_load_that_rises_or_stands_still_is_use(read, values):
    assert list(read(series(values), account="A").clean.values(type="reading").values()) == values


def test_cumulative_does_not_make_registers_of_use(read):
    assert (
        "not --cumulative" in read(series([3, 1, 4, 1, 5, 2]), account="A", cumulative=True).refusal
    )


def test_a_register_with_a_start_and_an_end_is_read_at_the_end(read):
    content = hours("Start,End,Wh", AT + ",2025-07-15 0{e}:00,90000{h}")
    result = read(content, account="A", cumulative=True).clean
    assert result.values(multiplier=0.001) == {ONE: 900_000, TWO: 900_001}


def test_net(read):
    signed = hours("Start,kWh", AT + ",{v}").replace(",2", ",-2")
    assert "--net" in read(signed, account="A").rejections[3]
    assert read(signed, account="A", net=True).clean.values(net=True) == {MIDNIGHT: 5, ONE: -2}
    for beside in (
        hours("Start,Net kWh,Import kWh", AT + ",-1,{v}"),
        hours("Start,Type,kWh", AT + ",Net,-1", AT + ",Import,{v}"),
    ):
        result = read(beside, account="A", net=True).clean
        assert (result.values(), result.skipped) == (EXPECTED, {"net readings": 2})


@pytest.mark.parametrize(("minutes", "whole"), [(1, 5), (10, 30)])
@pytest.mark.parametrize("unit", ["kWh", "kW"])
def test_shorter_intervals_add_up_and_an_incomplete_one_is_a_gap(read, minutes, whole, unit):
    rows = [
        f"{start:%F %R},{6 + n % 2 * 6}"
        for n, (start, _) in enumerate(elapsed("2025-07-15", minutes))
    ]
    result = read(table(f"start,{unit}", rows[:-1]), account="A", minutes=15).clean
    first = (6 + 12) * (whole // minutes // 2) + 6
    assert result.values(minutes=whole)[MIDNIGHT] == (
        first if unit == "kWh" else first * minutes / 60
    )
    assert len(result.values()) == 1440 // whole - 1


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([f"2025-07-{day} 00:00,480" for day in (15, 16, 17)], "a day or more apart"),
        ([f"2025-07-15 00:{7 * n:02},1" for n in range(8)], "7 minutes apart"),
    ],
)
def test_minutes_cannot_make_intervals_of_what_are_none(read, rows, cause):
    for minutes in (None, 15):
        refusal = read(table("start,kWh", rows), account="A", minutes=minutes).refusal
        assert (cause in refusal, "--minutes" in refusal) == (True, False)


@pytest.mark.parametrize(
    ("header", "cells", "order"),
    [
        ("HE", lambda at: f"{at.hour + 1}{'*' * at.fold}", "shuffled"),
        ("HE", lambda at: f"{at.hour + 1:02}{'X' * at.fold}", "shuffled"),
        ("HE", lambda at: f"{at.hour + 1}{'AB'[at.fold] * (at.hour == 1)}", "shuffled"),
        ("HE,DSTFlag", lambda at: f"{at.hour + 1:02}:00,{'NY'[at.fold]}", "shuffled"),
        ("start,is_dst", lambda at: f"{at:%R},{bool(at.dst())}", "shuffled"),
        ("HE", lambda at: f"{at.hour + 1:02}:00{' DST' * at.fold}", "in order"),
        ("HB", lambda at: 25 if at.fold else at.hour, "in order"),
        ("HE", lambda at: 25 if at.fold else at.hour + 1, "in order"),
    ],
)
def test_labels_of_the_repeated_hour(read, header, cells, order):
    rows = [f"{AUTUMN},{cells(start)},{n}" for n, (start, _) in enumerate(elapsed(AUTUMN, 60), 1)]
    if order == "shuffled":
        rows[1], rows[2] = rows[2], rows[1]
    assert read(table(f"date,{header},kwh", rows), account="A").clean.values() == counting(
        AUTUMN, 60
    )


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Interval", lambda n, at: n),
        (
            "Hour Ending,Delivery Interval,DSTFlag",
            lambda n, at: f"{at.hour + 1},{at.minute // 15 + 1},{'NY'[at.fold]}",
        ),
    ],
)
@pytest.mark.parametrize("day", [AUTUMN, "2026-03-08", "2025-07-15"])
def test_numbered_quarter_hours(read, day, header, cells):
    rows = [f"{day},{cells(n, start)},{n}" for n, (start, _) in enumerate(elapsed(day, 15), 1)]
    assert read(table(f"date,{header},kwh", rows), account="A").clean.values() == counting(day, 15)


def test_billing_periods_by_read_date_and_days(read):
    content = "Read Date,Usage (kWh),Number of Days,Usage per Day,Charge\n8/14/25,600,30,20,$90\n"
    [event] = read(content, account="A").clean.events
    assert (event["start"], event["end"], event["kwh"]) == ("2025-07-15", "2025-08-14", 600)
