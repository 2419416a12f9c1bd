"""An explanation holds all that is needed to redo the bill."""

import csv
import re
from fractions import Fraction

import pytest

from stream.explain import report
from stream.explain.hours import hours_of
from stream.ledger import bill
from tests import cases
from tests.ledger import events as e
from tests.ledger.portfolios import AS_OF, portfolio
from tests.reference.basics import printed
from tests.support import json_lines, run_cli


def evaluate(calculation):
    """As a spreadsheet would, but exactly."""
    assert re.fullmatch(r"([-+*/(), .0-9]|MAX|MIN)+", calculation)
    exact = re.sub(r"[0-9.]+", r"Fraction('\g<0>')", calculation)
    return eval(exact, {"Fraction": Fraction, "MAX": max, "MIN": min})


def explained(events):
    for account in {event["account"] for event in events if event["type"] == "account"}:
        billing = bill(events, as_of=AS_OF, hours_for=account)
        for record in billing.records:
            if record["account"] == account:
                hours = hours_of(record, billing.hours, billing.market)
                assert report.disagreement(record, hours) is None
                yield record, list(report.rows(record, hours))


def check_sums(record, rows):
    hours = [row for row in rows if row["kind"] == "hour"]
    for row in rows:
        inputs = row.get("inputs", {})
        own = [hour for hour in hours if hour["tou"] == row.get("tou")]
        for name, factors in (
            ("sum_of_kwh_x_price", ("kwh", "usd_per_mwh")),
            ("sum_of_profile_x_price", ("profile_kw", "usd_per_mwh")),
        ):
            if name in inputs:
                products = (Fraction(hour[factors[0]]) * Fraction(hour[factors[1]]) for hour in own)
                assert sum(products) == Fraction(inputs[name])
    assert len([row for row in rows if row["kind"] == "line"]) == len(record["lines"])


def check_calculations(rows):
    """A line gives its amount. So does a step, unless it is marked as approximate."""
    for row in (row for row in rows if "calculation" in row):
        wanted, value = row.get("amount") or row["value"], evaluate(row["calculation"])
        if row.get("approximate"):
            assert row["kind"] == "step" and abs(value - Fraction(wanted)) < Fraction(1, 2)
        else:
            assert printed(value, len(wanted.split(".")[1])) == wanted


@pytest.mark.parametrize("name", cases.NAMES)
def test_redoing_a_case_gives_each_amount(name):
    redone = []
    for record, rows in explained(cases.events(name)):
        check_sums(record, rows)
        check_calculations(rows)
        redone.append(record)
    assert cases.by_period(redone) == cases.by_period(cases.expected(name))


@pytest.mark.parametrize("seed", range(6))
def test_inputs_with_six_decimals_are_redone_to_the_cent(seed):
    lines = []
    for record, rows in explained(portfolio(seed)):
        check_sums(record, rows)
        check_calculations(rows)
        lines += [row for row in rows if row["kind"] == "line"]
    assert lines


def test_a_record_of_format_1_is_explained_by_its_leaf():
    billing = bill(cases.events("recharge-late-peak"), as_of=AS_OF, hours_for="Q30")
    (record,) = (one for one in billing.records if one["account"] == "Q30")
    hours = hours_of(record, billing.hours, billing.market)
    wanted = [row.get("calculation") for row in report.rows(record, hours)]
    for line in record["lines"]:
        del line["formula"]
        line.pop("precise_inputs", None)
    assert [row.get("calculation") for row in report.rows(record, hours)] == wanted


def test_hours_that_are_newer_than_the_record_are_pointed_out():
    events = [e.account(), *e.june_market(), e.load()]
    (record,) = bill(events, as_of=AS_OF).records
    later = bill([*events, e.reading(e.JUNE, 99)], as_of=AS_OF, hours_for="A1")
    assert "71999.000" in report.disagreement(record, hours_of(record, later.hours, later.market))


def run_explain(case, account, day, *flags, status=0):
    events = cases.FOLDER / case / "events.jsonl"
    return run_cli("explain", account, day, "--from", events, *flags, status=status)


def test_the_energy_line_from_the_csv_alone():
    result = run_explain("recharge-late-peak", "Q30", "2017-11-20", "--format", "csv")
    rows = list(csv.DictReader(result.stdout.splitlines()))
    hours = [row for row in rows if row["kind"] == "hour"]
    assert len({hour["start"] for hour in hours}) == 721
    assert printed(sum(Fraction(row["kwh"] or 0) for row in rows), 3) == "324440.955"
    share = next(evaluate(row["calculation"]) for row in rows if row["name"] == "energy_share")
    cost = sum(Fraction(hour["kwh"]) * Fraction(hour["usd_per_mwh"]) for hour in hours) / 1000
    energy = next(row for row in rows if row["code"] == "energy")
    assert "loss_factor=0.035000" in energy["inputs"]
    assert printed((1 - share) * cost / (1 - Fraction("0.035")), 2) == energy["amount"] == "6515.06"


def test_the_table_names_each_leaf_and_marks_estimates():
    text = run_explain("corrections", "A1", "2017-06-01", "--format", "table").stdout
    assert "ucap, 2017-06: $3495.92 (PSC 19 leaf 194.5)" in text
    assert len(re.findall(r"^2017-06-\d\dT", text, re.MULTILINE)) == 720
    assert " estimate\n" in text and text.endswith("Total: $11275.17\n")


def test_several_files_follow_one_from():
    other = cases.FOLDER / "non-interval-splits" / "events.jsonl"
    result = run_explain("hourly-2017", "JOBS", "2011-07-04", other, "--no-hours")
    assert {row["kind"] for row in json_lines(result.stdout)} == {"period", "step"}


@pytest.mark.parametrize(
    ("account", "day", "cause"),
    [("A1", "2017-09-09", "not billed yet"), ("B2", "2017-07-09", "B2 has no period")],
)
def test_a_period_with_no_bill(account, day, cause):
    assert cause in run_explain("hourly-2017", account, day, status=2).stderr
