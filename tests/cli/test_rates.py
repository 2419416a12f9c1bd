"""Rate files, and `wattledger rates`, `compare` and `explain` on them."""

import csv
import io
import re
from decimal import Decimal

import pytest

from stream.formats.rate_file import rate_event
from stream.ledger import bill
from stream.tariff.catalogue import entries
from tests import cases
from tests.formats.reading import read_paths, write
from tests.ledger.portfolios import AS_OF, portfolio
from tests.support import ROOT, json_lines, run_cli

TEMPLATES = ROOT / "templates/contracts"
HOURLY = cases.FOLDER / "hourly-2017/events.jsonl"


def on_rate(events, old, new):
    return [one | {"rate": new} if one.get("rate") == old else one for one in events]


def test_a_printed_and_renamed_leaf_bills_the_same(tmp_path):
    printed = run_cli("rates", "leaf-194.5", status=0).stdout
    copy = write(tmp_path / "mine.toml", printed.replace('"leaf-194.5"', '"mine"').encode())
    events = re.sub(r'"rate": ?"hourly"', '"rate":"mine"', HOURLY.read_text())
    records = json_lines(run_cli("bill", copy, write(tmp_path / "a.jsonl", events.encode())).stdout)
    assert {one["rate"] for one in records} == {"mine"}
    assert cases.by_period(records) == cases.by_period(cases.expected("hourly-2017"))


@pytest.mark.parametrize(
    ("leaf", "built_in", "seed"),
    [("leaf-194.5", "hourly", 1), ("leaf-204.6", "hourly", 4), ("leaf-160.26.1.1", "profile", 3)],
)
def test_each_leafs_file_is_its_built_in_rate(leaf, built_in, seed):
    [rate] = [rate_event(one.text) for one in entries() if one.name == leaf]
    terms = {"nypa": None, "volts": 480} if built_in == "profile" else {}
    events = [one | terms if one.get("rate") == built_in else one for one in portfolio(seed)]
    ours, copied = (
        bill(one, as_of=AS_OF) for one in (events, [rate, *on_rate(events, built_in, leaf)])
    )
    assert any(one["rate"] == leaf for one in copied.records)
    assert cases.by_period(copied.records) == cases.by_period(ours.records)


def test_every_listed_example_is_sound():
    listed = json_lines(run_cli("rates", status=0).stdout)
    examples = [one["name"] for one in listed if one["kind"] == "example"]
    checked = run_cli("rates", ROOT / "stream/tariff/examples", status=0).stdout
    assert (len(listed), re.findall(r"(\S+) is sound", checked)) == (11, examples)


def test_a_mistake_in_a_file_is_placed(tmp_path):
    text = (TEMPLATES / "contract.toml").read_text().replace("* tag_price", "* tagprice")
    said = run_cli("rates", write(tmp_path / "a.toml", text.encode()), status=2).stderr
    assert 'line 2 ("capacity"): position 10: tagprice is unknown; did you mean tag_price?' in said
    assert "(see line 14 of the file)" in said


def test_the_manual_shows_the_template_and_its_bill():
    page = (ROOT / "docs/rates.md").read_text()
    assert rate_event(re.findall(r"```toml\n(.*?)```", page, re.DOTALL)[0]) == rate_event(
        (TEMPLATES / "contract.toml").read_text()
    )
    flags = ("--from", TEMPLATES, "--no-hours", "--format", "table")
    explained = run_cli("explain", "C1", "2025-07-01", *flags, status=0).stdout
    assert "= 640.000 * 6.250000 * 2 / 31 = 258.06" in explained
    assert explained.splitlines()[-1] in page


def test_a_contracts_hours_explain_each_of_its_lines():
    flags = ("--from", cases.FOLDER / "contracts/events.jsonl", "--no-hours")
    rows = json_lines(run_cli("explain", "C1-7", "2025-05-15", *flags, status=0).stdout)
    steps = {(one.get("tou"), one.get("name")) for one in rows if one["kind"] == "step"}
    assert {("on_peak", "flat_cost_usd"), ("off_peak", "balance_cost_usd")} <= steps
    assert not [one for one in rows if one.get("approximate")]


def test_parameters_series_and_demand_hours_are_columns(tmp_path):
    write(
        tmp_path / "accounts.csv",
        """
        account,rate,start,block_kw,expected_kwh_a_day,demand hours
        A,My Block,2025-07-01,400,9000,weekday 7-23 months 6+7
        B,Retail,2025-07-01,1,1,
        """,
    )
    write(tmp_path / "series.csv", "Name,Month,Value\nTag price,2025-07,$8.24\n")
    own, retail, series = read_paths(tmp_path).clean.events
    assert (own["rate"], own["parameters"]) == (
        "My Block",
        {"block_kw": 400, "expected_kwh_a_day": 9000},
    )
    assert own["demand_hours"] == [{"days": ["weekday"], "from": 7, "to": 23, "months": [6, 7]}]
    assert (retail["rate"], "parameters" in retail) == ("retail", False)
    assert list(series.values()) == ["series", "tag_price", "2025-07-01", "2025-08-01", 8.24]


def test_a_rates_text_stays_text_in_a_spreadsheet(tmp_path):
    for path in TEMPLATES.iterdir():
        text = path.read_text().replace("my-contract", "=1+1").replace('"subtotal', '"-1+subtotal')
        write(tmp_path / path.name, text.encode())
    for command in (("bill",), ("explain", "C1", "2025-07-01", "--from")):
        printed = run_cli(*command, tmp_path, "--format", "csv", status=0).stdout
        cells = [cell for row in csv.reader(io.StringIO(printed)) for cell in row]
        assert "'=1+1" in cells
        assert not [cell for cell in cells if cell.startswith(("=", "-1+"))]


def test_compare_prices_each_period_and_the_total():
    flags = (
        "--rate",
        "hourly",
        "--rate",
        "leaf-194.5",
        "--rate",
        "fixed",
        "--parameter",
        "price=0.1",
    )
    rows = json_lines(run_cli("compare", HOURLY, *flags, status=0).stdout)
    hourly, copy, fixed = (one for one in rows if one["kind"] == "total")
    expected = cases.expected("hourly-2017")
    assert Decimal(hourly["total"]) == sum(Decimal(one["total"]) for one in expected)
    assert (copy["difference"], hourly["periods"], len(rows)) == (
        "0.00",
        len(expected),
        3 * len(expected) + 3,
    )
    assert Decimal(fixed["difference"]) == Decimal(fixed["total"]) - Decimal(hourly["total"])
    assert 0.11 < float(fixed["usd_per_kwh"]) < 0.112


def test_compare_never_ranks_on_fewer_periods_in_silence(tmp_path):
    starts = sorted({one["period_start"] for one in cases.expected("month-ends")})
    text = f'name = "late"\neffective = {starts[1]}\n[[lines]]\ncode = "a"\nformula = "kwh"\n'
    late = write(tmp_path / "late.toml", text.encode())
    result = run_cli(
        "compare",
        cases.FOLDER / "month-ends/events.jsonl",
        "--rate",
        "hourly",
        "--rate",
        late,
        status=0,
    )
    totals = [one for one in json_lines(result.stdout) if one["kind"] == "total"]
    assert totals[0]["kwh"] == totals[1]["kwh"] and totals[0]["periods_left_out"] > 0
    assert "the totals cover only" in result.stderr and "held on late" in result.stderr


def test_compare_sizes_an_allocation():
    [name] = [one for one in cases.NAMES if "recharge" in one][:1]
    given = (cases.FOLDER / name / "events.jsonl", "--allocation-kw", 0, "--allocation-kw", 100)
    bare, priced = (
        run_cli("compare", *given),
        run_cli("compare", *given, "--nypa-usd-per-kwh", 0.04),
    )
    assert ("not included" in bare.stderr, "not included" in priced.stderr) == (True, False)
    (none, some), (_, with_nypa) = (json_lines(one.stdout)[-2:] for one in (bare, priced))
    assert (none["nypa_kwh"], Decimal(some["difference"]) < 0) == ("0.000", True)
    added = Decimal(with_nypa["total"]) - Decimal(some["total"])
    assert abs(added - Decimal(some["nypa_kwh"]) * Decimal("0.04")) < Decimal("0.05")
