"""Prices, accounts and the other tables, and the templates that show them."""

import json
from datetime import UTC, datetime

import pytest

from stream.ledger import bill
from tests.formats.reading import read_paths, table, write
from tests.formats.samples import NYISO_HEADER
from tests.support import ROOT

TEMPLATES = ROOT / "templates"
DAY_AHEAD = table(NYISO_HEADER, [f"07/01/2025 0{h}:00,GENESE,61753,{h - 1.5},0,0" for h in (0, 1)])
PRICES = {"2025-07-01T00:00-04:00": -1.5, "2025-07-01T01:00-04:00": -0.5}
ACCOUNTS = "account,rate,volts,start\nA,hourly,480,2025-07-01\nB,retail,,2025-07-01\n"


def test_the_templates_bill_every_account_and_the_workbook_equals_them():
    from_csv = read_paths(TEMPLATES / "csv").clean
    from_workbook = read_paths(TEMPLATES / "wattledger.xlsx").clean
    assert sorted(map(json.dumps, from_csv.events)) == sorted(map(json.dumps, from_workbook.events))
    assert from_csv.notes == from_workbook.notes == ""
    billing = bill(from_csv.events, as_of=datetime(2025, 9, 1, tzinfo=UTC))
    assert [record["account"] for record in billing.records] == ["00123", "00456", "R1", "R2"]
    assert (billing.held, billing.rejects) == ([], [])
    metered = 40 * from_csv.total(meter="M7") + from_csv.total(meter="M8")
    assert billing.records[1]["kwh"] == f"{metered:.3f}"


def test_nyiso_ignores_the_flags_meant_for_meter_files(read):
    flags = {"timezone": "UTC", "interval_ending": True, "day_first": True, "unit": "Wh"}
    assert read(DAY_AHEAD, "20250701damlbmp_zone.csv", **flags).clean.values() == PRICES


def test_old_nyiso_files_are_quoted_with_a_short_last_header(read):
    lines = DAY_AHEAD.replace("Congestion ($/MWHr)", "Congestion ($/MWH").splitlines()
    content = "".join('"' + line.replace(",", '","') + '"\r\r\n' for line in lines)
    assert read(content, "damlbmp_zone.csv").clean.values() == PRICES


def test_oasis_gives_the_zone_of_each_hour_and_a_version(read):
    result = read("""
        Eastern Date Hour,Eastern Date Hour Time Zone,Zone Name,DAM Zonal LBMP,DAM Price Version
        2025/11/2 1:00,EST,N.Y.C.,20,2
        2025/11/2 1:00,EDT,N.Y.C.,30,1
    """).clean
    assert result.values() == {"2025-11-02T01:00-04:00": 30, "2025-11-02T01:00-05:00": 20}
    assert list(result.values(version=1).values()) == [20]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("20250701rtlbmp_zone.csv", DAY_AHEAD, "real-time"),
        ("prices.csv", DAY_AHEAD.replace("01:00", "00:05"), "real-time"),
        ("prices.csv", DAY_AHEAD.replace("Time Stamp", "RTC End Time Stamp"), "real-time"),
        ("prices.csv", DAY_AHEAD.replace("GENESE", "MILL ST_GT_1"), "generator"),
        ("20250701damlbmp_gen.csv", DAY_AHEAD, "generator"),
        ("prices.csv", "zone,start,usd_per_mwh\nGENESE,2025-07-01,3\n", "`market`"),
    ],
)
def test_other_prices_are_refused_by_name(read, name, content, cause):
    result = read(content, name)
    assert cause in result.refusal
    assert result.events == []


def test_a_renamed_nyiso_file_draws_a_warning(read):
    assert "real-time" in read(DAY_AHEAD, "prices.csv").clean.notes


def test_forward_quotes_follow_the_peak_hours_and_nerc_holidays(read):
    rows = ["Nov-25,GENESE,50,30", "2021-07,GENESE,50,30"]
    hours = read(table("month,zone,on-peak,off-peak", rows)).clean.values(market="forward")
    november = [price for start, price in hours.items() if start.startswith("2025")]
    assert (len(november), november.count(50)) == (721, 19 * 16)
    edges = [hours[f"2025-11-03T{hour}:00-05:00"] for hour in ("06", "07", "22", "23")]
    assert edges == [30, 50, 50, 30]
    assert hours["2021-07-05T12:00-04:00"] == 30


def test_auction_prices_need_their_reserves(read):
    content = "month,NYCA_Monthly,NYCA_Spot,GHIJ_Monthly,GHIJ_Spot\n2025-07-01,4,3,$9.50,8\n"
    assert "--reserve and --demand-curve-reserve" in read(content).refusal
    events = read(content, reserve="0.07", demand_curve_reserve="0.09").clean.events
    assert [(one["locality"], one["monthly_price"]) for one in events] == [
        ("NYCA", 4),
        ("G-J", 9.5),
    ]


def test_percentages_and_accountants_negatives(read):
    capacity = "month,monthly_price,spot_price,reserve,demand_curve_reserve\n7/2025,4,3,7%,0.09\n"
    assert read(capacity).clean.events[0]["reserve"] == 0.07
    adders = "Month,Service Class,Hedge ($/kWh)\nJuly 2025,SC1,(0.002)\n"
    assert read(adders).clean.events[0]["usd_per_kwh"] == {"hedge": -0.002}


def test_a_misspelt_adder_is_not_dropped(read):
    assert "'hedj'" in read("month,service_class,ufe,hedj\n2025-07,SC1,0.1,0.2\n").refusal


@pytest.mark.parametrize("first", [0, 1])
def test_a_profile_an_hour_a_row(read, first):
    rows = [f"July,Weekday,101,{hour + first},{hour}.5" for hour in reversed(range(24))]
    content = table("month,day type,class,hour,load", rows)
    assert "--unit" in read(content).refusal
    [profile] = read(content, unit="kW").clean.events
    assert (profile["month"], profile["kw"]) == (7, [hour + 0.5 for hour in range(24)])
    assert "each hour" in read(content.rpartition("July")[0], unit="kW").rejections[2]


def test_usage_whose_end_is_its_last_day_must_say_so(read):
    content = "account,start,end,kwh\nR,2025-06-12,2025-07-13,5\nR,2025-07-14,2025-08-12,6\n"
    assert "`last_day`" in read(content).refusal
    events = read(content.replace("end", "last_day")).clean.events
    assert [event["end"] for event in events] == ["2025-07-14", "2025-08-13"]


def test_allocations_join_their_accounts_in_any_order(tmp_path):
    accounts = write(tmp_path / "a.csv", ACCOUNTS)
    allocations = write(
        tmp_path / "b.csv",
        "account,program,kw,start\nA,ReCharge NY,250,2025-07-09 13:00\nZ,recharge_ny,1,\n",
    )
    result = read_paths(accounts, allocations)
    start = "2025-07-09T13:00:00-04:00"
    assert result.events[0]["nypa"] == [{"program": "recharge_ny", "kw": 250, "start": start}]
    assert "'Z' is in no accounts table" in result.rejections[3]


@pytest.mark.parametrize(
    ("allocations", "sent"),
    [
        ("account,program,kw\nA,recharge_ny,lots\n", ["B"]),
        ("account,program\nA,recharge_ny\n", []),
        ("account,program,kw\nA,recharge_ny,1,250\n", []),
    ],
)
def test_an_account_is_never_sent_without_its_allocation(tmp_path, allocations, sent):
    result = read_paths(write(tmp_path / "a", ACCOUNTS), write(tmp_path / "b", allocations))
    assert [event["account"] for event in result.events] == sent


def test_an_account_may_take_a_row_for_each_meter_but_not_differ(read):
    header = "account,rate,start,meter"
    [event] = read(table(header, ["A,retail,2025-07-01,M1", "A,retail,2025-07-01,M2"])).events
    assert event["meters"] == [{"meter": "M1"}, {"meter": "M2"}]
    result = read(table(header, ["A,retail,2025-07-01,M1", "A,retail,2025-08-01,M2"]))
    assert (result.events, set(result.rejections)) == ([], {2, 3})


def test_kilovolts_would_take_the_wrong_loss_factor(read):
    assert "looks like kV" in read(ACCOUNTS.replace("480", "4.16")).rejections[2]


def test_a_month_may_be_a_spreadsheets_serial_and_a_zone_its_letter(read):
    [quote] = read("month,zone,on_peak,off_peak\n45839,Zone G,50,30\n").clean.events
    assert (quote["start"][:10], quote["zone"]) == ("2025-07-01", "HUD VL")


def test_a_term_that_is_not_understood_is_not_ignored(read):
    assert "ucap_kw_2025" in read("account,rate,start,ucap_kw\nA,retail,2025-07-01,5\n").refusal
    assert "'name'" in read("account,rate,start,name\nA,retail,2025-07-01,Mill\n").clean.notes
