"""Drops what the correction window has left behind, and says when a change comes too late."""

from collections.abc import Sequence
from dataclasses import dataclass

from stream.ledger.accounts.file import AccountFile, billed_on
from stream.ledger.accounts.roster import Accounts, FeedTime
from stream.ledger.accounts.schedule import Span
from stream.ledger.market.market import Market, days_set_by_peak
from stream.ledger.metering.days import Days
from stream.ledger.metering.registers import OF_ACCOUNT, Registers
from stream.ledger.metering.withdrawals import touching_days
from stream.ledger.periods import life
from stream.ledger.periods.checks import size_of
from stream.ledger.periods.planning import Planner
from stream.ledger.periods.table import Periods
from stream.ledger.records.outbox import Outbox
from stream.model.calendar import FOREVER_DAY, DayRange, day_text, month_of
from stream.model.events import USAGE
from stream.model.output import WINDOW, Noticed


@dataclass(eq=False)
class Retention:
    accounts: Accounts
    periods: Periods
    days: Days
    registers: Registers
    market: Market
    planner: Planner
    time: FeedTime
    outbox: Outbox

    def drop_expired(self, account: AccountFile) -> None:
        """Drop the periods behind the window, up to the first that may set a tag.

        One that has yet to be billed is kept until it is.
        """
        history, window_day = account.history, int(self.accounts.window_start_day[account.slot])
        if not history.periods or history.periods[0] >= window_day:
            return
        floor_day, kept = history.floor_day, []
        for span in account.schedule.spans(history.periods[0], window_day):
            if span.end_day > window_day or (
                span.start_day >= floor_day and self._awaits_peak(span, window_day)
            ):
                break
            state = life.state_of(history, span.start_day, None)
            if life.MOVES[state, life.Finding.EXPIRED].to is not life.State.DROPPED:
                kept.append((span.start_day, span.end_day))
            floor_day = max(floor_day, span.end_day)
        # A wider window does not let go of what a narrower one kept.
        kept += (days for days in history.kept if days[1] > window_day)
        if (floor_day, kept) != (history.floor_day, history.kept):
            self._drop(account, floor_day, kept)

    def note_unrevised(self, account: AccountFile, cause: str, spans: Sequence[Span]) -> None:
        first, end = min(span.start_day for span in spans), max(span.end_day for span in spans)
        text = (
            f"{cause} reaches behind the correction window of account {account.name}: its bills "
            f"from {day_text(first)} to {day_text(end)} were not revised. `wattledger bill` has no "
            "window"
        )
        self.outbox.give_notice(Noticed(WINDOW, text, account.name), self.time.now_s)

    def note_new_terms(self, account: AccountFile) -> None:
        """Before the account's schedule is brought up to date."""
        old, new = (
            {
                billed_on(span): span
                for span in schedule.behind_floor(account.history.first_dropped_day)
            }
            for schedule in (account.schedule, account.present_schedule())
        )
        if changed := [(old | new)[key] for key in old.keys() ^ new.keys()]:
            self.note_unrevised(account, "a change of terms", changed)
        for facts in account.history.peak_facts:
            facts.terms_digest = facts.terms_digest or account.terms_digest(facts.peak_minute)

    def _awaits_peak(self, span: Span, window_day: int) -> bool:
        """A year's peak hour is announced afterwards, and any of its readings may be the one."""
        year = month_of(span.start_day) // 12
        if self.market.system_peak(year) or days_set_by_peak(span.start_day)[1] <= window_day:
            return False
        return self.periods.rate_of(span).looks_back(span.terms, year + 1)

    def _drop(self, account: AccountFile, floor_day: int, kept: list[DayRange]) -> None:
        history, slot, live = account.history, account.slot, [*kept, (floor_day, FOREVER_DAY)]

        def stays(day: int) -> bool:
            return any(first <= day < end for first, end in live)

        def sets_live_tags(peak_day: int) -> bool:
            first_set, end_set = days_set_by_peak(peak_day)
            return any(first < end_set and first_set < end for first, end in live)

        days = [day for day in self.market.peak_days if not stays(day) and sets_live_tags(day)]
        peaks = filter(None, (self.market.system_peak(month_of(day) // 12) for day in days))
        facts = self.planner.peak_facts((account, peak.start_minute) for peak in peaks)
        history.peak_facts = list(facts.values())
        if not history.floor_day:
            history.first_dropped_day = history.periods[0]
        if floor_day > history.floor_day:
            last_span = account.schedule.span_at(floor_day - 1)
            history.last_dropped_micro_kw = size_of(self.periods, account, last_span)

        # A day that a gap at a period's edge was filled from stays with that period.
        edges = history.edge_days
        history.edge_days = [day for day in edges if stays(day - 1) or stays(day + 1)]
        kept_days = live + [(day, day + 1) for day in history.edge_days]
        dropped = [
            (first - 1, end + 1) for first, end in (*history.kept, (history.floor_day, floor_day))
        ]
        self.registers.forget(OF_ACCOUNT + account.name, dropped, kept_days)
        self.days.forget(slot, dropped, kept_days)
        self.periods.drop(slot, [day for day in history.periods if not stays(day)])
        history.periods = list(filter(stays, history.periods))
        history.closed_by_name = set(filter(stays, history.closed_by_name))
        for totals in (history.usages, history.withdrawn_usages):
            totals[:] = [usage for usage in totals if stays(usage.start_day)]
        if USAGE in history.withdrawals:
            history.withdrawals[USAGE] = touching_days(history.withdrawals[USAGE], live)
        history.floor_day, history.kept = floor_day, kept
        account.schedule = account.present_schedule()
        self.accounts.save_history(account)
