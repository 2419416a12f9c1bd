"""Acts on reviews: bills periods, revises them, voids them or holds them, as `life.py` says."""

from dataclasses import dataclass
from itertools import groupby, islice

from stream.ledger.accounts.file import AccountFile
from stream.ledger.accounts.roster import NEVER_S, Accounts, FeedTime
from stream.ledger.accounts.schedule import UNKNOWN, Span
from stream.ledger.periods import life
from stream.ledger.periods.agenda import Agenda
from stream.ledger.periods.checks import size_of
from stream.ledger.periods.life import Finding, Issue, State
from stream.ledger.periods.publishing import DayPublisher
from stream.ledger.periods.review import Review, Reviewer, no_data
from stream.ledger.periods.table import Periods
from stream.ledger.rating import charges
from stream.ledger.rating.accruals import bare_accrual
from stream.ledger.records import printer
from stream.ledger.records.outbox import Outbox
from stream.ledger.records.shapes import HELD, OPEN, VOID, Charge
from stream.ledger.storage.shapes import Header, LatestBill
from stream.model.calendar import FOREVER_DAY, day_of, day_start, day_text
from stream.model.exact import units_text
from stream.model.output import REVISED, Noticed
from stream.model.splicing import Printed

# A non-interval meter is not late until its next read is, on a two-month cycle.
USAGE_GRACE_DAYS = 65


@dataclass(eq=False)
class Closer:
    accounts: Accounts
    periods: Periods
    agenda: Agenda
    reviewer: Reviewer
    day_publisher: DayPublisher
    peak_days: set[int]
    header: Header
    time: FeedTime
    outbox: Outbox

    def review_due(self, accounts: list[AccountFile]) -> None:
        """Review their queued periods, oldest first, since one can set a later one's tag."""
        causes, reviewer = self.agenda.causes, self.reviewer
        amended: dict[AccountFile, list[Review]] = {
            account: []
            for account in accounts
            if "account" in causes.get(account.slot, {}).values()
        }
        while reviews := [review for account in accounts for review in self._next_reviews(account)]:
            rows = reviewer.rows_of(reviews)
            for review, row in zip(reviews, rows.tolist(), strict=True):
                self._pass_on_size(review, row)
            rating = reviewer.examine(reviews, rows)
            billed = [review for review in reviews if review.finding is Finding.BILLABLE]
            unbilled = [review for review in reviews if review.finding is not Finding.BILLABLE]
            if rating:
                names = [review.account.name for review in billed]
                drafts = charges.drafts(rating, names, [review.warnings for review in billed])
                for review, draft in zip(billed, drafts, strict=True):
                    charges.add_checks(*draft, review.checks)
                    self._move(review, Finding.BILLABLE, draft)
            for review in unbilled:
                if self._has_outgrown_its_bill(review):
                    self._move(review, Finding.GONE)
                self._move(review, review.finding)
            for review in reviews:
                self._file(review)
                if review.adjustment_cents is not None and review.account in amended:
                    amended[review.account].append(review)
            self.outbox.changes.accruals.parts += (
                *reviewer.accruals(billed, rating),
                *reviewer.accruals(unbilled),
            )
        for account in accounts:
            self.agenda.due.pop(account.slot, None)
            causes.pop(account.slot, None)
            self.accounts.to_save.add(account.slot)
        for revised in filter(None, amended.values()):
            self.outbox.give_notice(_revised_by_terms(revised), self.time.now_s)

    def list_empty_periods(self, account: AccountFile) -> int:
        """Publish the periods with no readings, so that a silent meter shows as held.

        An account may start years before its first reading, so a run of them shares one accrual.
        Returns when the list may next change.
        """
        schedule, time = account.schedule, self.time
        if not account.history.terms:
            self._publish_empty(account, {})
            return NEVER_S
        today = day_of(time.caught_up_s // 60)
        end_day, next_s = today + 1, NEVER_S
        if last_usage := schedule.last_usage_span():
            late_day = last_usage.end_day + USAGE_GRACE_DAYS
            if self.accounts.end_day[account.slot] <= last_usage.end_day and today < late_day:
                end_day, next_s = last_usage.end_day, day_start(late_day) * 60

        def status_of(span: Span) -> str:
            if account.has_period(span.start_day):
                return ""
            return HELD if time.caught_up_s >= time.deadline_s(span.end_day) else OPEN

        runs = {}
        for status, group in groupby(schedule.spans(schedule.first_day, end_day), status_of):
            run = list(group)
            if status:
                runs[run[0].start_day] = (status, [span.end_day for span in run], run[0])
            if status == OPEN:
                next_s = min(next_s, time.deadline_s(run[0].end_day))
        self._publish_empty(account, runs)
        # A day's grace, so that a healthy meter's first reading of a period comes before the check.
        starts = (span.start_day for span in schedule.spans(today + 1, today + 10_000))
        later = (start for start in starts if start > today)
        return min([next_s, *(day_start(start + 1) * 60 for start in islice(later, 1))])

    def _next_reviews(self, account: AccountFile) -> list[Review]:
        """The queued periods, up to the first that holds a system peak."""
        causes, reviews = self.agenda.causes.get(account.slot, {}), []
        for day in sorted(causes):
            cause = causes.pop(day)
            if account.has_period(day):
                reviews.append(Review(account, day, span := account.span_from(day), cause))
                end_day = span.end_day if span else FOREVER_DAY
                if any(day <= peak < end_day for peak in self.peak_days):
                    break
        return reviews

    def _pass_on_size(self, review: Review, row: int) -> None:
        """Tell the next period of a change in its yardstick."""
        periods, account, next_day = self.periods, review.account, int(self.periods.end_day[row])
        size_micro_kw = size_of(periods, account, review.span)
        if account.has_period(next_day):
            if next_row := periods.find_one(account.slot, next_day):
                periods.last_size_micro_kw[next_row] = size_micro_kw
            is_billed = next_day <= account.history.newest_billed_day
            if is_billed and size_micro_kw != periods.passed_on_micro_kw[row]:
                self.agenda.call(account.slot, next_day, review.cause)
        periods.passed_on_micro_kw[row] = size_micro_kw

    def _has_outgrown_its_bill(self, review: Review) -> bool:
        bill, span = self.periods.bill[review.row], review.span
        has_moved = bill and bill.end_day != self.periods.end_day[review.row]
        return bool(span and bill and (has_moved or span.terms is UNKNOWN))

    def _move(
        self, review: Review, finding: Finding, draft: tuple[Charge, LatestBill] | None = None
    ) -> None:
        review.state, issue = life.MOVES[review.state, finding]
        before = self.periods.bill[review.row] or None
        if issue is Issue.VOID and before:
            draft = charges.void_draft(review.account.name, review.start_day, before.end_day)
        reason = review.how if issue is Issue.BILL else review.cause
        if draft and charges.issue(*draft, before, reason):
            record, bill = draft
            if issue is not Issue.BILL and before:
                review.adjustment_cents = bill.total_cents - before.total_cents
            self.periods.bill[review.row] = bill
            self.outbox.changes.charges.append((record.account.encode(), printer.encode(record)))

    def _file(self, review: Review) -> None:
        """Record what the review rested on, and what will bring the period up again."""
        periods, row, at_s, day = self.periods, review.row, review.estimate_at_s, review.start_day
        account, history, added = review.account, review.account.history, review.added
        end_day, is_settled = int(periods.end_day[row]), review.state in (State.BILLED, State.VOID)

        def filed() -> tuple[int, ...]:
            lists = history.awaiting_deadline, history.held, history.edge_days
            return *map(len, lists), history.newest_billed_day

        before = filed()
        history.edge_days += sorted(review.looked_at.difference(history.edge_days))
        (history.awaiting_deadline.discard if at_s is None else history.awaiting_deadline.add)(day)
        (history.held.add if life.STATUSES[review.state] == HELD else history.held.discard)(day)
        if review.state is State.BILLED:
            history.newest_billed_day = max(history.newest_billed_day, day)
        if before != filed():
            self.accounts.save_history(account)
        if at_s is not None:
            self.accounts.wake_by(account.slot, at_s)
        if review.span and not review.span.usage:
            periods.estimated[row] = bool(added)
        if added and added.filled:
            self.day_publisher.publish_filled(*added.filled)
        if added and (added.filled or len(added.sums) > 1):
            horizon = max(self.header.price_horizon_minute, day_start(end_day))
            self.header.price_horizon_minute = horizon
        was_closed = bool(periods.bill[row]) or day in history.closed_by_name
        periods.watched[row] = at_s is None or was_closed
        periods.dirty[row], periods.settled[row] = True, is_settled
        if is_settled and self.accounts.heard_period_day[account.slot] == day:
            self.accounts.heard_period_day[account.slot] = 0
        for peak_day in self.peak_days:
            if day <= peak_day < end_day:
                self.agenda.call_those_set_by(account, peak_day)

    def _publish_empty(
        self, account: AccountFile, runs: dict[int, tuple[str, list[int], Span]]
    ) -> None:
        history, name, records = account.history, account.name, {}
        listed = {start: (status, ends) for start, (status, ends, _) in runs.items()}
        if listed == history.empty_runs:
            return
        for start, (_, ends) in history.empty_runs.items():
            if start not in listed and not account.has_period(start) and start >= history.floor_day:
                records[start] = bare_accrual(name, (start, ends[0]), None, VOID)
        for start, (status, ends, span) in runs.items():
            if history.empty_runs.get(start) != (status, ends):
                hours = (day_start(ends[0]) - day_start(start)) // 60
                waits = [no_data(account, span)]
                records[start] = bare_accrual(
                    name, (start, ends[0]), span.terms, status, 0, waits, hours, ends
                )
        pairs = [(printer.record_key(name, day), accrual) for day, accrual in records.items()]
        self.outbox.changes.accruals.parts.append(Printed.of(pairs))
        history.empty_runs = listed
        self.accounts.save_history(account)


def _revised_by_terms(revised: list[Review]) -> Noticed:
    name, starts = revised[0].account.name, {review.start_day for review in revised}
    cents = sum(review.adjustment_cents or 0 for review in revised)
    periods = f"{len(starts)} closed {'period' if len(starts) == 1 else 'periods'}"
    text = (
        f"new terms for account {name} revised {periods}, from {day_text(min(starts))}, by "
        f"{'-' if cents < 0 else '+'}${units_text(abs(cents), 2)} in all. If they were meant for "
        "later periods only, send the old terms with --replace, and the new with `effective`"
    )
    return Noticed(REVISED, text, name)
