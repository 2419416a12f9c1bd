import random
from datetime import datetime, time

import openpyxl
import pytest

from stream.formats.series import spool
from tests.formats.reading import counting, elapsed, read_paths, table, write

MIDNIGHT, ONE, TWO = (f"2025-07-15T0{hour}:00-04:00" for hour in range(3))
PLAIN = "account,start,kwh\nA,2025-07-15 00:00,1234.5\nA,2025-07-15 01:00,2\n"


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", " , "),
        "sep=;\n" + PLAIN.replace(",", ";").replace("1234.5", "1.234,5"),
        PLAIN.replace("1234.5", '"1,234.5 kWh"'),
        PLAIN.replace("1234.5", "1.2345E+03"),
        PLAIN.replace("2025-07-15", "15/07/2025"),
        PLAIN.replace("2025-07-15", "15-Jul-25"),
        PLAIN.replace("2025-07-15 00:00", "45853").replace("2025-07-15 01:00", "45853.0416667"),
        "Usage report\n\n" + PLAIN + ",,\nTotal,,1236.5\n",
        PLAIN + PLAIN,
        *(PLAIN.replace("kwh", unit) for unit in ("k Wh", "kW·h", "Kilowatt-Hours", "KWHr")),
        PLAIN.replace("kwh\n", "kwh\n,-,-\n"),
        PLAIN.replace("kwh\n", "Energy\n,,kWh\n"),
        PLAIN.replace("kwh", "Wh").replace("1234.5", "1234500").replace(",2\n", ",2000\n"),
        PLAIN.replace("kwh", "MWh").replace("1234.5", "1.2345").replace(",2\n", ",.002\n"),
        "Café ".encode("cp1252") + b"report\n" + PLAIN.encode(),
    ],
)
def test_ordinary_spellings_give_one_result(read, content):
    assert read(content).clean.values(account="A") == {MIDNIGHT: 1234.5, ONE: 2}


def test_rge_download_mixes_electricity_and_gas(read):
    when = "2025-07-15,2025-07-15 00:00:00-04:00,2025-07-15 01:00:00-04:00"
    result = read(f"""
        Name,Address,Account Number,Service,Type,Date,Start Time,End Time,Usage,Units,Costs,Weather
        Shop,1 Mill St,0042,Electric,electric,{when},3.5,kWh,$0.41,70
        Shop,1 Mill St,0042,Gas,gas,{when},0.2,therms,$0.22,70
    """).clean
    assert result.values(account="0042") == {MIDNIGHT: 3.5}
    assert result.skipped == {"gas readings": 1}


def test_con_edison_download_names_its_account_above_the_header(read):
    content = (
        'Name,SHOP\nAddress,"1 MILL ST, NEW YORK"\nAccount Number,0042\nService,Service 1\n\n'
        "TYPE,DATE,START TIME,END TIME,USAGE (kWh),NOTES\n"
        "Electric usage,2025-07-15,23:30,23:44,0.5,\n"
        "Electric usage,2025-07-15,23:45,23:59,0.25,* This data was estimated\n"
    )
    result = read(content.encode("utf-8-sig")).clean
    assert result.values(account="0042", minutes=15) == {
        "2025-07-15T23:30-04:00": 0.5,
        "2025-07-15T23:45-04:00": 0.25,
    }
    assert list(result.values(estimated=True).values()) == [0.25]
    both = read(content + content.replace("0042", "0043")).clean
    assert both.values(account="0042") == both.values(account="0043") == result.values()


def test_mv_web_download_is_padded_and_interval_ending(read):
    rows = [
        f" {end.month}/{end.day}/{end:%y %R} ,  {n:>6} ,  3.1 ,  0.97"
        for n, (_, end) in enumerate(elapsed("2020-11-01", 15), 1)
    ]
    result = read(table(" Date / Time ,   kWh , kVARh , Power Factor", rows), account="A").clean
    assert result.values() == counting("2020-11-01", 15)
    assert result.skipped == {"reactive readings": 100}


def rows_at(*stamps, value="1"):
    return [f"2025-07-{stamp},{value}" for stamp in stamps]


@pytest.mark.parametrize(
    ("content", "flag", "settled", "first"),
    [
        (table("start,usage", rows_at("15 00:00", "15 01:00")), "--unit", {"unit": "Wh"}, 0.001),
        (
            table("time,kwh", rows_at(*(f"15 {h:02}:00" for h in range(1, 24)), "16 00:00")),
            "--interval-ending",
            {"interval_ending": True},
            1,
        ),
        ("start,kW\n2025-07-15 00:00,8\n", "--minutes", {"minutes": 15}, 2),
        (table("start,kwh", rows_at("15 00:00", "16 00:00")), "--minutes", {"minutes": 60}, 1),
        ("start,east kWh,west kWh\n2025-07-15 00:00,1,2\n", "--column", {"column": "West kWh"}, 2),
        ("start,net kWh\n2025-07-15 00:00,3\n", "--column", {"column": "net kwh"}, 3),
        ("start;kwh;cost\n2025-07-15;1,234;0.15\n", "--decimal-point", {"decimal_comma": 0}, 1234),
        ("start;kwh\n2025-07-15 00:00;1,234\n", "--decimal-comma", {"decimal_comma": True}, 1.234),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(read, content, flag, settled, first):
    refused = read(content, account="A")
    assert flag in refused.refusal
    assert refused.events == []
    assert read(content, account="A", **settled).clean.values()[MIDNIGHT] == first


def test_daily_totals_are_not_taken_for_an_hour(read):
    assert "no time of day" in read("date,kwh\n2025-07-15,480\n", account="A").refusal


def test_dates_that_jump_by_months_need_their_order_named(read):
    content = table("start,minutes,kwh", [f"0{day}/07/2025 00:00,60,1" for day in (1, 2, 3)])
    assert "--day-first" in read(content, account="A").refusal
    assert "2025-07-03T00:00-04:00" in read(content, account="A", day_first=True).clean.values()


def test_a_change_of_interval_length_is_not_taken_for_gaps(read):
    hourly = [f"{start:%F %R},4" for start, _ in elapsed("2025-07-14", 60)]
    quarters = [f"{start:%F %R},1" for start, _ in elapsed("2025-07-15", 15)]
    refusal = read(table("start,kwh", hourly + quarters), account="A").refusal
    assert "15 minutes apart, but 60 from 2025-07-14 00:00" in refusal


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("A,2025-07-15 02:00,-3", "negative"),
        ("A,2025-07-15 02:00,(3)", "negative"),
        ("A,2025-07-15 02:00,#REF!", "not a number"),
        ("A,2025-07-15 02:00,inf", "not a number"),
        ("A,2025-07-15 02:00,3 MWh", "not a number"),
        ("A,2025-07-15 02:00,1,234", "4 cells"),
        ("A,2025-07-15 02:07,3", "off the 60-minute grid"),
        ("A,2025-02-30 02:00,3", "not a possible date"),
        ("A,1970-01-01 00:00,3", "outside the years"),
        (",2025-07-15 02:00,3", "account is missing"),
        ("1.23457E+11,2025-07-15 02:00,3", "lost digits"),
    ],
)
def test_a_bad_row_is_rejected_by_line_and_the_rest_are_read(read, row, reason):
    result = read(PLAIN + row)
    assert reason in result.rejections[4]
    assert result.values() == {MIDNIGHT: 1234.5, ONE: 2}


def test_a_blank_is_a_gap_and_zero_is_a_value(read):
    result = read(PLAIN.replace("1234.5", "0") + "A,2025-07-15 02:00,\nA,2025-07-15 03:00,N/A\n")
    assert result.clean.values() == {MIDNIGHT: 0, ONE: 2}
    assert result.skipped == {"blank values, left as gaps": 2}


def test_rows_that_contradict_each_other_are_both_rejected(read):
    result = read(PLAIN + "A,2025-07-15 01:00,3\n")
    assert (set(result.rejections), result.values()) == ({3, 4}, {MIDNIGHT: 1234.5})
    versioned = "account,start,minutes,kwh,version\nA,2025-07-15,60,2,\nA,2025-07-15,60,3,1\n"
    assert read(versioned).clean.values(version=1) == {MIDNIGHT: 3}


def test_an_open_quote_cannot_swallow_rows(read):
    content = 'account,start,kwh,notes\nA,2025-07-15 00:00,1,"oops\nA,2025-07-15 01:00,2,\n'
    assert "line 2 opens a quote" in read(content).refusal


def test_an_id_in_a_code_page_needs_the_encoding(read):
    content = PLAIN.replace("A,", "Café,").encode("cp1252")
    assert "--encoding" in read(content).rejections[2]
    assert read(content, encoding="cp1252").clean.events[0]["account"] == "Café"


def test_a_register_column_gives_register_events(read):
    rows = ["M,2025-07-15 00:01,99998,40", "M,2025-07-15 00:59,99999,40", "M,2025-07-15 02:00,3,40"]
    result = read(table("meter,timestamp,register kWh,multiplier", rows)).clean
    assert result.values(type="register", multiplier=40) == {MIDNIGHT: 99998, ONE: 99999, TWO: 3}


def meters(*pairs):
    return table("meter,start,minutes,kwh", [f"{m},2025-07-15 0{h}:00,60,1" for m, h in pairs])


def test_account_flag_takes_the_place_of_a_files_only_meter(read):
    assert read(meters(("M1", 0))).clean.events[0]["meter"] == "M1"
    [event] = read(meters(("M1", 0)), account="A").clean.events
    assert (event["account"], "meter" in event) == ("A", False)
    assert "--account" in read("start,kwh\n2025-07-15 00:00,1\n").refusal


def test_meters_side_by_side_keep_their_ids_and_an_exchange_does_not(read):
    together = read(meters(("M1", 0), ("M2", 0)), account="A").clean
    assert [event["meter"] for event in together.events] == ["M1", "M2"]
    assert "`meters`" in together.notes
    assert read(meters(("M1", 0), ("M2", 1)), account="A").clean.total(account="A") == 2


def test_a_second_meter_in_another_file_cannot_overwrite_the_first(tmp_path):
    for meter in ("M1", "M2"):
        write(tmp_path / f"{meter}.csv", meters((meter, 0)))
    result = read_paths(tmp_path, account="A")
    assert "'M2' would overwrite meter 'M1'" in result.refusal
    assert len(result.events) == 1


def test_shuffled_rows_that_spill_to_disk_give_the_same_day_blocks(read, monkeypatch):
    days = [f"2025-{month:02}-15" for month in (5, 6, 7)]
    rows = [
        f"{meter},{start.isoformat()},{n}"
        for meter in ("M1", "M2")
        for day in days
        for n, (start, _) in enumerate(elapsed(day, 60), 1)
    ]
    in_order = read(table("meter,start,kwh", rows)).clean.events
    assert len(in_order) == 6
    random.Random(4).shuffle(rows)
    monkeypatch.setattr(spool, "MAX_POINTS_IN_MEMORY", 50)
    shuffled = read(table("meter,start,kwh", rows)).clean.events
    assert sorted(shuffled, key=lambda event: event["meter"]) == in_order


def test_a_workbook_keeps_formatted_ids_and_reads_times(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes for the reader"])
    sheet = book.create_sheet("July")
    sheet.append(["Account", "Date", "Interval end", "kWh"])
    day = datetime.fromisoformat("2025-07-15")
    for clock, kwh in ((time(22, 59, 59, 999_000), 0.1 + 0.2), (1, 2)):
        sheet.append([123, day, clock, kwh])
        sheet.cell(sheet.max_row, 1).number_format = "00000"
        sheet.cell(sheet.max_row, 3).number_format = "h:mm"
    hidden = book.copy_worksheet(sheet)
    hidden.sheet_state, hidden["D2"] = "hidden", 99
    book.save(tmp_path / "book.xlsx")
    result = read_paths(tmp_path / "book.xlsx").clean
    assert result.values(account="00123") == {
        "2025-07-15T22:00-04:00": 0.3,
        "2025-07-15T23:00-04:00": 2,
    }
    assert "hidden" in result.notes
