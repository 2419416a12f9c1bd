"""A period's life, as one table.

A period starts to run with its first reading or usage total. Anything that may change more than
its accrual makes it *due*, and it is then reviewed. The review's finding and the period's state
give the next state, and the record that goes out. Records are never edited, so a bill is changed
by a revision, and taken back by a void one.
"""

from enum import Enum, auto
from typing import NamedTuple

from stream.ledger.records import shapes
from stream.ledger.storage.shapes import History, LatestBill


class State(Enum):
    RUNNING = auto()
    HELD = auto()
    """It should have been billed by now, and lacks something."""
    BILLED = auto()
    REOPENED = auto()
    """It has lost an input since it was billed. Its record stands."""
    VOID = auto()
    DROPPED = auto()


class Finding(Enum):
    IN_PROGRESS = auto()
    """It lacks readings or terms, and its deadline is still to come."""
    LACKING = auto()
    BILLABLE = auto()
    GONE = auto()
    """It no longer exists. One that has new dates, and cannot be billed on them, is first gone."""
    EXPIRED = auto()
    """The correction window has passed it."""


class Issue(Enum):
    NOTHING = auto()
    BILL = auto()
    REVISION = auto()
    """If a printed figure has changed."""
    VOID = auto()


class Move(NamedTuple):
    to: State
    issue: Issue = Issue.NOTHING


MOVES = {
    (State.RUNNING, Finding.IN_PROGRESS): Move(State.RUNNING),
    (State.RUNNING, Finding.LACKING): Move(State.HELD),
    (State.RUNNING, Finding.BILLABLE): Move(State.BILLED, Issue.BILL),
    (State.RUNNING, Finding.GONE): Move(State.VOID),
    (State.RUNNING, Finding.EXPIRED): Move(State.RUNNING),
    (State.HELD, Finding.IN_PROGRESS): Move(State.RUNNING),
    (State.HELD, Finding.LACKING): Move(State.HELD),
    (State.HELD, Finding.BILLABLE): Move(State.BILLED, Issue.BILL),
    (State.HELD, Finding.GONE): Move(State.VOID),
    (State.HELD, Finding.EXPIRED): Move(State.HELD),
    (State.BILLED, Finding.IN_PROGRESS): Move(State.REOPENED),
    (State.BILLED, Finding.LACKING): Move(State.REOPENED),
    (State.BILLED, Finding.BILLABLE): Move(State.BILLED, Issue.REVISION),
    (State.BILLED, Finding.GONE): Move(State.VOID, Issue.VOID),
    (State.BILLED, Finding.EXPIRED): Move(State.DROPPED),
    (State.REOPENED, Finding.IN_PROGRESS): Move(State.REOPENED),
    (State.REOPENED, Finding.LACKING): Move(State.REOPENED),
    (State.REOPENED, Finding.BILLABLE): Move(State.BILLED, Issue.REVISION),
    (State.REOPENED, Finding.GONE): Move(State.VOID, Issue.VOID),
    (State.REOPENED, Finding.EXPIRED): Move(State.REOPENED),
    (State.VOID, Finding.IN_PROGRESS): Move(State.RUNNING),
    (State.VOID, Finding.LACKING): Move(State.HELD),
    (State.VOID, Finding.BILLABLE): Move(State.BILLED, Issue.BILL),
    (State.VOID, Finding.GONE): Move(State.VOID),
    (State.VOID, Finding.EXPIRED): Move(State.DROPPED),
}

STATUSES = {
    State.RUNNING: shapes.OPEN,
    State.HELD: shapes.HELD,
    State.BILLED: shapes.CLOSED,
    State.REOPENED: shapes.HELD,
    State.VOID: shapes.VOID,
}
"""As an accrual prints them."""


def state_of(history: History, start_day: int, bill: LatestBill | None) -> State:
    """The state is not stored, since it follows from what is."""
    is_held = start_day in history.held
    if bill and bill.digest:
        return State.REOPENED if is_held else State.BILLED
    if is_held:
        return State.HELD
    return State.RUNNING if start_day in history.awaiting_deadline else State.VOID
