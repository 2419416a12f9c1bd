"""Each billing case, through Apache Kafka to a worker."""

import pytest

from tests import cases
from tests.support import SHARED, Worker, json_lines, read_json, run_cli, wait_until
from tests.support.admin import Admin

REAL = SHARED / "cases/real-2017"
REAL_PRICES = SHARED / "data/nyiso/day-ahead-2017"


def billed(kafka, prefix, expected):
    """Every record, once the latest of each period is the expected one and the input is read."""

    def latest():
        records = read_json(kafka, f"{prefix}.charges")
        return cases.by_period({(r["account"], r["period_start"]): r for r in records}.values())

    Admin(kafka, prefix).wait_caught_up()
    try:
        wait_until(lambda: latest() == cases.by_period(expected), timeout_s=30)
    finally:
        assert latest() == cases.by_period(expected)
    return read_json(kafka, f"{prefix}.charges")


def send(kafka, prefix, *files):
    run_cli("send", *files, "--broker", kafka, "--prefix", prefix, status=0)


@pytest.mark.parametrize("name", cases.NAMES)
def test_a_case_waiting_in_the_topics_gives_one_record_a_period(name, kafka, prefix, tmp_path):
    send(kafka, prefix, cases.FOLDER / name / "events.jsonl")
    with Worker(kafka, prefix, tmp_path):
        records = billed(kafka, prefix, cases.expected(name))
    # That case corrects itself, so how many revisions it has depends on timing.
    if name != "corrections":
        assert len(records) == len(cases.expected(name))


@pytest.mark.skipif(not REAL.exists(), reason="needs ../shared, which holds other people's data")
@pytest.mark.parametrize("worker_first", [True, False], ids=["worker first", "input first"])
def test_a_real_year_gives_one_record_a_period(worker_first, kafka, prefix, tmp_path):
    expected = cases.read_jsonl(REAL / "expected.jsonl")
    if not worker_first:
        send(kafka, prefix, REAL_PRICES, REAL / "events.jsonl")
    with Worker(kafka, prefix, tmp_path):
        if worker_first:
            send(kafka, prefix, REAL_PRICES, REAL / "events.jsonl")
        assert len(billed(kafka, prefix, expected)) == len(expected)
    printed = run_cli("charges", "--broker", kafka, "--prefix", prefix, status=0).stdout
    assert cases.by_period(json_lines(printed)) == cases.by_period(expected)


@pytest.mark.parametrize("rates_first", [True, False], ids=["rates first", "rates last"])
@pytest.mark.parametrize("name", ["made-up", "real-2024"])
def test_contracts_are_billed_whenever_their_rates_come(name, rates_first, kafka, prefix, tmp_path):
    folder, prices = cases.FOLDER / cases.CONTRACTS, []
    if name == "real-2024":
        folder, prices = SHARED / "rates" / name, [SHARED / "data/nyiso/day-ahead-2024"]
    if not folder.exists():
        pytest.skip("needs ../shared, which holds other people's data")
    parts = {True: tmp_path / "rates.jsonl", False: tmp_path / "rest.jsonl"}
    lines = (folder / "events.jsonl").read_text().splitlines(keepends=True)
    for is_rate, path in parts.items():
        kinds = ('{"type":"rate"', '{"type":"series"')
        path.write_text("".join(one for one in lines if one.startswith(kinds) == is_rate))
    with Worker(kafka, prefix, tmp_path):
        send(kafka, prefix, *prices, parts[rates_first])
        Admin(kafka, prefix).wait_caught_up()
        send(kafka, prefix, parts[not rates_first])
        billed(kafka, prefix, cases.read_jsonl(folder / "expected.jsonl"))


def test_a_backfill_to_a_running_worker_gives_one_record_a_period(kafka, prefix, tmp_path):
    expected = cases.expected("metered-tag")
    with Worker(kafka, prefix, tmp_path):
        send(kafka, prefix, cases.FOLDER / "metered-tag/events.jsonl")
        assert len(billed(kafka, prefix, expected)) == len(expected)
