"""Slips are planted by the reference, which shares no code with the audit."""

import json
from datetime import datetime
from fractions import Fraction

import pytest

from stream.ledger import bill
from tests import cases, reference
from tests.formats.reading import read_paths, table, write
from tests.ledger.portfolios import AS_OF
from tests.reference.basics import HOUR
from tests.support import ROOT, SHARED, json_lines, run_cli

REAL = SHARED / "cases/real-2017/events.jsonl"
REAL_PRICES = SHARED / "data/nyiso/day-ahead-2017"


def terms_with(change):
    return lambda one: one | change(one) if one.get("type") == "account" else one


def an_hour_late(one):
    if one.get("type") != "price":
        return one
    return one | {"start": (datetime.fromisoformat(one["start"]) + HOUR).isoformat()}


def scaled(one):
    if one.get("type", "reading") != "reading":
        return one
    return one | {"kwh": [kwh and round(kwh * 1.25, 6) for kwh in one["kwh"]]}


def last_years(terms):
    tags = terms.get("ucap_kw", {})
    return {"ucap_kw": tags | {str(int(year) + 1): kw for year, kw in tags.items()}}


SLIPS = {
    "loss_factor": terms_with(
        lambda one: {"loss_factor": 0.0648 if one["volts"] > 600 else 0.0468}
    ),
    "nypa_split": terms_with(lambda _: {"nypa": []}),
    "last_years_tag": terms_with(last_years),
    "hour_shift": an_hour_late,
    "zone": terms_with(lambda _: {"zone": "WEST"}),
    "kwh": scaled,
}


def audited(folder, files, records):
    rows = [
        f"{one['account']},{one['period_start']},{one['kwh']},{one['total']}" for one in records
    ]
    billed = write(folder / "billed.csv", table("account,period_start,kwh,total", rows))
    return json_lines(run_cli("audit", *files, "--billed", billed, status=0).stdout)


def check_each_slip_is_named(folder, files, events, work_out):
    right = {(one["account"], one["period_start"]): one for one in work_out(events)}
    planted = [(None, one) for one in right.values()]
    for cause, slip in SLIPS.items():
        wrong = [
            (one, right.get((one["account"], one["period_start"])))
            for one in work_out(list(map(slip, events)))
        ]
        wrong = [
            one
            for one, ours in wrong
            if ours and abs(Fraction(one["total"]) - Fraction(ours["total"])) > 0.05
        ]
        assert wrong, cause
        planted += [(cause, one) for one in wrong]
    planted += [
        ("unexplained", one | {"total": float(one["total"]) + 77.77}) for one in right.values()
    ]
    rows = audited(folder, files, [record for _, record in planted])
    assert [row["cause"] for row in rows] == [cause for cause, _ in planted]
    return planted


def test_each_slip_in_a_made_up_book_is_named(tmp_path):
    start, hours = "2017-05-31T00:00:00-04:00", range(32 * 24)
    terms = {"type": "account", "account": "A", "rate": "hourly", "volts": 4160}
    terms |= {"start": "2017-06-01", "end": "2017-07-01", "ucap_kw": {"2016": 500, "2017": 640}}
    terms |= {"nypa": [{"program": "recharge_ny", "kw": 200, "start": "2017-01-01"}]}
    auction = {"monthly_price": 3, "spot_price": 2, "reserve": 0.07, "demand_curve_reserve": 0.09}
    events = [
        terms | {"peak_period_demand_kw": {"2017": 900}},
        {"type": "capacity", "month": "2017-06"} | auction,
        {"account": "A", "start": start, "kwh": [300 + at * 37 % 24 * 20 for at in hours]},
        *(
            {"type": "price", "zone": zone, "start": start}
            | {"usd_per_mwh": [base + at * 5 % 24 for at in hours]}
            for zone, base in (("GENESE", 20), ("WEST", 17))
        ),
    ]
    path = write(tmp_path / "book.jsonl", "".join(f"{json.dumps(one)}\n" for one in events))
    # The table of bills lies in the folder that is read, and must not be taken for usage.
    check_each_slip_is_named(
        tmp_path, [path.parent], events, lambda some: reference.bill(some, AS_OF)
    )


@pytest.mark.skipif(not REAL.exists(), reason="needs ../shared, which holds other people's data")
def test_each_slip_in_the_real_buildings_bills_is_named(tmp_path):
    prices = [
        one for one in read_paths(REAL_PRICES).events if one["zone"] in ("GENESE", "WEST", "HUD VL")
    ]
    path = write(tmp_path / "prices.jsonl", "".join(f"{json.dumps(one)}\n" for one in prices))
    events = prices + cases.read_jsonl(REAL)
    # The reference would take many minutes here.
    planted = check_each_slip_is_named(
        tmp_path, [REAL, path], events, lambda some: bill(some, as_of=AS_OF).records
    )
    assert len(planted) > 400


def test_rows_keep_their_order_and_show_lines_and_what_could_not_be_billed(tmp_path):
    billed = write(
        tmp_path / "billed.csv",
        """
        Account,Period Start,Total,Energy,Sales Tax
        C9,7/1/2025,5,,
        C1,7/1/2025,"$1,675.00",1292.67,124.27
        C1,7/1/2025,soon,,
        """,
    )
    given = (ROOT / "templates/contracts", "--billed", billed)
    result = run_cli("audit", *given, status=1)
    unknown, near = json_lines(result.stdout)
    assert (unknown["computed"], unknown["cause"]) == (None, "unexplained")
    assert (near["difference"], near["cause"]) == ("0.21", "unexplained")
    assert [(one["code"], one["difference"]) for one in near["lines"]] == [
        ("energy", "0.00"),
        ("sales_tax", "0.21"),
    ]
    assert "billed.csv:4: rejected" in result.stderr
    assert json_lines(run_cli("audit", *given, "--tolerance", "0.25").stdout)[1]["cause"] is None
