"""Each mishap's case by `wattledger bill`, and what `convert` says of doubtful figures."""

import json

import pytest
from click.testing import CliRunner

from stream.cli.main import wattledger
from tests import cases
from tests.ledger import events as e
from tests.support import json_lines


def run(*arguments):
    return CliRunner().invoke(wattledger, list(map(str, arguments)), catch_exceptions=False)


def file_of(folder, *events):
    (path := folder / "events.jsonl").write_text("".join(json.dumps(one) + "\n" for one in events))
    return path


@pytest.mark.parametrize("name", cases.MISHAPS)
def test_a_mishap_gives_its_result(name):
    result, wanted = run("bill", cases.mishap_path(name)), cases.mishap_outcome(name)
    cases.check_mishap(name, json_lines(result.stdout))
    assert result.exit_code == wanted.get("exit", 0)
    if "stderr" in wanted:
        assert result.stderr.startswith(f"{wanted['stderr']}: {cases.mishap_path(name)}:")


@pytest.mark.parametrize("command", ["bill", "convert"])
@pytest.mark.parametrize(
    ("event", "said"),
    [
        (e.account(loss_factor=0.9532), "is 0.0468 meant?"),
        (e.account(loss_factor=None, volts=13.2), "is 13200 meant?"),
        (e.adders(ntac=0.83), "looks like $/MWh"),
        (e.capacity(spot_price=140), "looks like $/kW-year"),
        (e.prices(usd_per_mwh=0.05), "look like $/kWh"),
        (e.system_peak(growth_factor={"SC1": 0.01}), "is 1.01 meant?"),
        (e.account(meters=[{"meter": "M1"}]), "M1 is on accounts B and A1 at once"),
    ],
)
def test_a_doubtful_figure_is_questioned_and_taken(command, event, said, tmp_path):
    path = file_of(tmp_path, e.account(account="B", meters=[{"meter": "M1"}]), event)
    result = run(command, path)
    (note,) = (line for line in result.stderr.splitlines() if line.startswith("note: "))
    assert (said in note, result.exit_code) == (True, 0)


@pytest.mark.parametrize("command", ["bill", "convert"])
def test_a_meter_that_changes_hands_is_not_questioned(command, tmp_path):
    listed = [{"meter": "M1"}]
    giver = e.account(account="B", meters=listed)
    events = [giver, e.account(meters=listed, start=e.JULY), giver | {"end": e.JULY}]
    assert "note" not in run(command, file_of(tmp_path, *events)).stderr


def test_convert_keeps_the_rest_of_a_list(tmp_path):
    result = run("convert", file_of(tmp_path, e.reading(e.JUNE, [5, -4, 6])), "--format", "csv")
    assert [line.split(",")[6] for line in result.stdout.splitlines()] == ["kwh", "5", "6"]
    assert (":1: rejected: kwh[1]: -4" in result.stderr, result.exit_code) == (True, 1)
