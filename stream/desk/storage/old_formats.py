"""All that the desk knows of earlier releases: their topics, their accruals and their databases."""

from functools import lru_cache
from typing import Any

from stream.model.waits import released_wait, waits_of

FIRST_TOPICS = ("accruals", "charges", "hours", "rejects", "status")
"""Workers of format 1 make only these. The others appear when they are upgraded."""

_ADDED_IN_2 = """
CREATE TABLE notices (at_s REAL, part INTEGER, position INTEGER, body BLOB);
CREATE UNIQUE INDEX notices_key ON notices (at_s, part, position);
INSERT INTO concerns SELECT 'warnings', period_start, account FROM accruals
    WHERE instr(body, CAST('"service_dates: ' AS BLOB));
UPDATE accruals SET concerns = concerns | 16
    WHERE (account, period_start) IN (
        SELECT account, period_start FROM concerns WHERE kind = 'warnings'
    );
"""
_ADDED_IN_3 = """
UPDATE accounts SET parts = CAST(json_remove(CAST(parts AS TEXT), '$[0]') AS BLOB);
DELETE FROM totals WHERE kind = 'accounts';
ALTER TABLE hours ADD COLUMN is_whole INTEGER DEFAULT 1;
CREATE TABLE peaks (kind TEXT, name TEXT, body BLOB, PRIMARY KEY (kind, name)) WITHOUT ROWID;
"""
UPGRADES = (_ADDED_IN_2, _ADDED_IN_3)
"""What each version of the database adds to the one before."""

RECOUNTED = "held_recounted"
"""In `meta` once held periods are counted by their waits' kinds.

Earlier releases counted one that waits for `intervals` as complete, and it may never be sent again.
"""


@lru_cache(maxsize=1 << 12)
def released_wait_kinds(waiting_for: tuple[str, ...]) -> tuple[str, ...]:
    """The kinds of an accrual of format 1 or 2, which has no `waits`."""
    return tuple(released_wait(text)["kind"] for text in waiting_for)


def with_waits(accrual: dict[str, Any]) -> dict[str, Any]:
    """The accrual with `waits`, whichever release published it."""
    return accrual | {"waits": waits_of(accrual)}
