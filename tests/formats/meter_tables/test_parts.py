"""A download may come in parts: channels, columns or sections, and a description beside them."""

import zipfile
from datetime import date, timedelta

import pytest

from tests.formats.reading import read_paths, table, write

HOURS = [(f"2025-07-{15 + hour // 24} {hour % 24:02}:00", hour % 24) for hour in range(72)]


def tariff(hour):
    return "Hi" if 7 <= hour < 22 else "Lo"


def by_register(tmp_path):
    rows = [
        f"{at},60,{way}{tariff(hour)},{kwh}"
        for at, hour in HOURS
        for way, kwh in (("A", 2), ("B", 9))
    ]
    return write(tmp_path / "a.csv", table("Time,Minutes,Register,kWh", rows))


def test_channels_that_take_turns_are_named_together(tmp_path):
    path = by_register(tmp_path)
    assert "with + between any that take turns" in read_paths(path, account="A").refusal
    whole = read_paths(path, account="A", channel="Register=ALo+AHi").clean
    assert (whole.total(), "take turns" in whole.notes) == (144, False)


def test_one_of_them_alone_gets_a_note_and_two_at_once_are_refused(tmp_path):
    path = by_register(tmp_path)
    assert "if others take turns" in read_paths(path, account="A", channel="Register=AHi").notes
    assert "differ in column" in read_paths(path, account="A", channel="Register=AHi+BHi").refusal


def test_a_channel_may_have_a_plus_in_its_name(tmp_path):
    rows = [f"{at},{way},{kwh}" for at, _ in HOURS for way, kwh in (("A+ 1", 2), ("A", 9))]
    path = write(tmp_path / "a.csv", table("Time,Ch,kWh", rows))
    assert read_paths(path, account="A", channel="Ch=A+ 1").clean.total() == 144


def test_a_blank_is_a_gap_in_a_sum_unless_the_columns_take_turns(tmp_path):
    in_turn = [f"{at},2," if tariff(hour) == "Hi" else f"{at},,1" for at, hour in HOURS]
    together = [f"{at},2,{1 if hour else ''}" for at, hour in HOURS]
    for rows, kwh, count in ((in_turn, 117, 72), (together, 207, 69)):
        path = write(tmp_path / "a.csv", table("Time,x kWh,y kWh", rows))
        values = read_paths(path, account="A", column="2+3").clean.values().values()
        assert (sum(filter(None, values)), sum(map(bool, values))) == (kwh, count)


def test_columns_that_stop_taking_turns_late_in_the_file_leave_gaps_again(tmp_path):
    cells = ["2,", ",1"] * 300 + ["2,1", "2,"]
    days = [date(2025, 7, 1) + timedelta(days=at) for at in range(26)]
    rows = [f"{days[at // 24]} {at % 24:02}:00,{pair}" for at, pair in enumerate(cells)]
    path = write(tmp_path / "a.csv", table("Time,x kWh,y kWh", rows))
    assert read_paths(path, account="A", column="2+3").clean.total() == 903


@pytest.mark.parametrize(
    ("cells", "kwh"),
    [
        pytest.param(["2,,0", "0,,1", ",,0", "0,,0"], [2, 1, 0], id="idle periods show 0"),
        pytest.param(["2,,", ",,1", ",,0", ",,"], [2, 1, 0], id="idle periods are blank"),
        pytest.param(["2,,", "1,,3", ",,1", "5,,"], [2, 4, 1, 5], id="an hour spans two periods"),
    ],
)
def test_a_missing_rate_period_is_never_zero(tmp_path, cells, kwh):
    rows = [f"{at},{row}" for (at, _), row in zip(HOURS, cells, strict=False)]
    path = write(tmp_path / "a.csv", table("Time,On-peak kWh,Mid-peak kWh,Off-peak kWh", rows))
    values = read_paths(path, account="A").clean.values().values()
    assert [one for one in values if one is not None] == kwh


def test_a_sections_span_of_time_may_be_titled_received(tmp_path):
    def section(way, kwh):
        rows = [f"{at} to {at[:-2]}30,{kwh}" for at, _ in HOURS]
        return f"Energy {way} time period,Usage {way} (kWh)\n" + "\n".join(rows) + "\n\n"

    path = write(tmp_path / "a.csv", section("Delivered", 2) + section("Received", 9))
    assert read_paths(path, account="A").clean.total() == 144


@pytest.mark.parametrize("unit", ["W", "Watt"], ids=["like a table", "like none"])
def test_the_refusal_is_of_the_long_table_and_not_of_the_row_that_describes_it(tmp_path, unit):
    about = f"Site,From,To,Unit,Step\n1234567,2025-07-15,2025-07-18,{unit},60\n"
    path = write(
        tmp_path / "a.csv", about + "When,Amount\n" + "".join(f"{at},2\n" for at, _ in HOURS)
    )
    assert "--column Amount" in read_paths(path, account="A").refusal
    assert read_paths(path, account="A", column="Amount", unit="kWh").clean.total() == 144


def test_a_web_page_beside_the_data_is_passed_over(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", table("Time,kWh", [f"{at},2" for at, _ in HOURS]))
        archive.writestr("a.html", '<html xmlns:espi="http://naesb.org/espi"><br><p>Usage</html>')
    assert read_paths(tmp_path / "a.zip", account="A").clean.total() == 144
