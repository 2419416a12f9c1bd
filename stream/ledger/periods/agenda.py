"""The periods that are due for review."""

from stream.ledger.accounts.file import AccountFile
from stream.ledger.market.market import days_set_by_peak
from stream.ledger.periods.table import Periods

READING = "reading"


class Agenda:
    """An account with periods to review goes from due, through a round, to ready.

    During a round, a worker waits for the accounts and prices that were sent before it began.
    """

    def __init__(self, periods: Periods) -> None:
        self._periods = periods
        self.causes: dict[int, dict[int, str]] = {}
        """By slot, the periods to review and the kind of event that called for each."""
        self.due: dict[int, None] = {}
        self.ready: dict[int, None] = {}
        self._in_round: dict[int, None] = {}

    def call(self, slot: int, start_day: int, cause: str) -> None:
        """Queue a period to be closed, revised or held. The first cause is the one reported."""
        self._periods.holders.to_save.add(slot)
        if cause != READING:
            self._periods.sheet[self._periods.find_one(slot, start_day)] = 0
        self.call_for_reading(slot, start_day, cause)

    def call_for_reading(self, slot: int, start_day: int, cause: str = READING) -> None:
        """Without storing it, since the journal will call for it again."""
        self.causes.setdefault(slot, {}).setdefault(start_day, cause)
        # It must wait again for the accounts and prices sent before this change.
        self._in_round.pop(slot, None)
        self.ready.pop(slot, None)
        self.due[slot] = None

    def call_those_set_by(self, account: AccountFile, peak_day: int) -> None:
        """Queue the periods whose tag or capacity ratio comes from this system peak."""
        (first, end), periods = days_set_by_peak(peak_day), account.history.periods
        for span in account.schedule.spans(first, min(end, max([*periods[-1:], first]) + 1)):
            if account.has_period(span.start_day) and span.start_day > peak_day:
                self.call(account.slot, span.start_day, "peak_period")

    def start_round(self) -> bool:
        """False if no account is due."""
        self._in_round |= self.due
        self.due.clear()
        return bool(self._in_round)

    def finish_round(self) -> None:
        self.ready |= self._in_round
        self._in_round.clear()
