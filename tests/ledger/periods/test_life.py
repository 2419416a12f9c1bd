"""Each row of the table of a period's life, reached as a user would reach it."""

import pytest

from stream.ledger.periods import life
from stream.ledger.periods.life import MOVES, STATUSES, Finding, Issue, State
from tests.ledger import events as ev
from tests.ledger.desk import Desk
from tests.ledger.events import JULY, JUNE

LAST_DAY = "2017-06-30"
FLAT = {"type": "rate", "name": "flat", "lines": [{"code": "energy", "formula": "kwh * 0.1"}]}


def terms(version=0, **fields):
    return ev.account(rate="flat", version=version) | fields


# The deadline is far off, so that only a missing rate holds a period.
ALL_BUT_A_DAY, WHOLE = [terms(), ev.load(JUNE, LAST_DAY)], [terms(), ev.load()]
TO_REACH = {
    State.RUNNING: [ALL_BUT_A_DAY],
    State.HELD: [[terms(rate="unsent"), ev.load()]],
    State.BILLED: [WHOLE],
    State.REOPENED: [WHOLE, [terms(1, rate="unsent")]],
    State.VOID: [WHOLE, [terms(1, start=JULY)]],
}
MORE_ON_THE_LAST_DAY = ev.load(LAST_DAY, JULY, kwh=110, version=2)
TO_FIND = {
    Finding.IN_PROGRESS: [
        terms(2, loss_factor=0.01),
        ev.withdraw("readings", LAST_DAY, JULY, version=2),
    ],
    Finding.LACKING: [terms(2, rate="also unsent"), MORE_ON_THE_LAST_DAY],
    Finding.BILLABLE: [terms(2), MORE_ON_THE_LAST_DAY],
    Finding.GONE: [terms(2, start="2017-07-02")],
}

ROWS = [
    # The state and the finding; then the accrual's status, and the reason of any record.
    ("RUNNING", "IN_PROGRESS", "open", None),
    ("RUNNING", "LACKING", "held", None),
    ("RUNNING", "BILLABLE", "closed", "complete"),
    ("RUNNING", "GONE", "void", None),
    ("HELD", "IN_PROGRESS", "open", None),
    ("HELD", "LACKING", "held", None),
    ("HELD", "BILLABLE", "closed", "complete"),
    ("HELD", "GONE", "void", None),
    ("BILLED", "IN_PROGRESS", "held", None),
    ("BILLED", "LACKING", "held", None),
    ("BILLED", "BILLABLE", "closed", "account"),
    ("BILLED", "GONE", "void", "void"),
    ("REOPENED", "IN_PROGRESS", "held", None),
    ("REOPENED", "LACKING", "held", None),
    ("REOPENED", "BILLABLE", "closed", "account"),
    ("REOPENED", "GONE", "void", "void"),
    ("VOID", "IN_PROGRESS", "open", None),
    ("VOID", "LACKING", "held", None),
    ("VOID", "BILLABLE", "closed", "complete"),
    ("VOID", "GONE", "void", None),
]
IS_KEPT = {"RUNNING": True, "HELD": True, "BILLED": False, "REOPENED": True, "VOID": False}
ISSUES = {None: Issue.NOTHING, "complete": Issue.BILL, "account": Issue.REVISION}


class Watched(dict):
    def __init__(self, moves):
        super().__init__(moves)
        self.taken = []

    def __getitem__(self, row):
        self.taken.append(row)
        return super().__getitem__(row)


def desk_with_june(state):
    desk = Desk("2017-10-02", deadline_hours=24 * 365, correction_months=1)
    for events in [[FLAT], *TO_REACH[state]]:
        assert not desk.send(*events).rejects
    assert desk.accrual()["status"] == STATUSES[state]
    return desk


def of_june(output):
    return [record for record in output.charges if record["period_start"] == JUNE]


def test_every_row_has_a_case():
    cases = {(State[state], Finding[finding]) for state, finding, *_ in ROWS}
    assert cases | {(State[state], Finding.EXPIRED) for state in IS_KEPT} == set(MOVES)
    assert len(MOVES) == (len(State) - 1) * len(Finding)


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize(("state", "finding", "status", "reason"), ROWS)
def test_a_review_moves_a_period(monkeypatch, state, finding, status, reason, restarts):
    row, desk = (State[state], Finding[finding]), desk_with_june(State[state])
    if restarts:
        desk.restart()
    monkeypatch.setattr(life, "MOVES", watched := Watched(MOVES))

    output = desk.send(*TO_FIND[Finding[finding]])

    assert not output.rejects
    assert row in watched.taken
    assert desk.accrual()["status"] == status == STATUSES[MOVES[row].to]
    assert [record["reason"] for record in of_june(output)] == [reason] * bool(reason)
    assert MOVES[row].issue is ISSUES.get(reason, Issue.VOID)
    desk.check_books_add_up()


@pytest.mark.parametrize(("state", "is_kept"), IS_KEPT.items())
def test_the_window_drops_only_what_is_settled(state, is_kept):
    desk, move = desk_with_june(State[state]), MOVES[State[state], Finding.EXPIRED]
    assert move == (State[state] if is_kept else State.DROPPED, Issue.NOTHING)

    later_terms = [terms(effective=JULY)] * (state in ("HELD", "REOPENED"))
    output = desk.send(*later_terms, ev.load(JULY, "2017-10-01"))
    assert (output.rejects, of_june(output)) == ([], [])
    assert desk.record("2017-09-01")["reason"] == "complete"
    assert desk.accrual()["status"] == STATUSES[State[state]]

    desk.restart()
    output = desk.send(MORE_ON_THE_LAST_DAY, FLAT | {"name": "unsent"})
    assert any("correction window" in reject.reason for reject in output.rejects) != is_kept
    assert [record["total"] for record in of_june(output)] == ["7224.00"] * is_kept


def test_a_review_that_changes_no_figure_issues_nothing():
    desk = desk_with_june(State.REOPENED)
    assert not desk.send(terms(2)).charges
    assert desk.accrual()["status"] == "closed"
