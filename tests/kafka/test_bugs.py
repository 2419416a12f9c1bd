"""A bug that one message or one account sets off stops neither the worker nor the others."""

import sys

from tests.kafka import book
from tests.support import Worker, produce, read_json, wait_until

# Each bug strikes after the ledger has been changed, so only a replay can give the right bills.
WITH_BUGS = """
from stream.cli.main import main
from stream.ledger.periods.intake import Intake
from stream.ledger.rating import charges
from stream.model.ranking import rank

take, issue = Intake.take, charges.issue

def buggy_take(intake, runs, faults):
    take(intake, runs, faults)
    assert rank(13) not in runs.rank

def buggy_issue(record, *rest):
    assert record.account != "CURSED"
    return issue(record, *rest)

Intake.take, charges.issue = buggy_take, buggy_issue
main()
"""


def test_what_sets_off_a_bug_is_set_aside_and_the_rest_is_billed_once(kafka, prefix, tmp_path):
    launcher = [sys.executable, "-c", WITH_BUGS]
    with Worker(kafka, prefix, tmp_path, "--partitions", 1, launcher=launcher) as worker:
        produce(kafka, f"{prefix}.accounts", [book.account("A"), book.account("CURSED")])
        readings = [
            book.month(1, account="CURSED"),
            book.month(9, account="A", version=13),
            book.month(2, account="A"),
        ]
        produce(kafka, f"{prefix}.readings", readings)
        book.wait_for(kafka, f"{prefix}.charges", 1)
        wait_until(lambda: "'CURSED' will not close" in worker.log, "the account to be set aside")
        assert worker.running

    records = read_json(kafka, f"{prefix}.charges")
    assert [(one["id"], one["kwh"]) for one in records] == [("A/2025-06-01/1", "1440.000")]
    (reject,) = read_json(kafka, f"{prefix}.rejects")
    assert (reject["offset"], reject["reason"][:14]) == (1, "internal error")
