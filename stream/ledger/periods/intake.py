"""Takes intervals into accounts, and publishes or queues each period that they change."""

from dataclasses import dataclass

import numpy as np

from stream.ledger.accounts.file import AccountFile
from stream.ledger.accounts.roster import Accounts, FeedTime
from stream.ledger.accounts.schedule import Span
from stream.ledger.metering.days import WHOLE_DAY_MINUTES
from stream.ledger.metering.meters import behind_window
from stream.ledger.metering.overlaps import report_overlapped
from stream.ledger.metering.runs import Runs
from stream.ledger.periods.agenda import READING, Agenda
from stream.ledger.periods.counting import Counting, DayCounter
from stream.ledger.periods.publishing import AccrualPublisher, DayPublisher
from stream.ledger.periods.table import Periods
from stream.ledger.storage.dated import dated_keys
from stream.model.calendar import day_of
from stream.model.columns import Column, day_starts, days_of, distinct, each_row
from stream.model.verdicts import Verdicts


@dataclass(eq=False)
class Intake:
    accounts: Accounts
    periods: Periods
    counting: Counting
    agenda: Agenda
    accrual_publisher: AccrualPublisher
    day_publisher: DayPublisher
    peak_days: set[int]
    time: FeedTime

    def admit(self, runs: Runs, slots: Column, verdicts: Verdicts) -> Column:
        """Which runs are not too late, and have room if their account is unknown."""
        accounts, days = self.accounts, days_of(runs.start)
        inside = days >= accounts.window_start_day[slots]
        for at in (~inside).nonzero()[0].tolist():
            first_day, day = int(accounts.window_start_day[slots[at]]), int(days[at])
            is_open = accounts.file(int(slots[at])).lies_in_unbilled
            # A register's read at midnight also ends the day before.
            last_day = day_of(runs.last_start(at) - bool(runs.label[at]))
            if last_day < day:
                inside[at] = is_open(last_day) or is_open(day)
            else:
                inside[at] = all(map(is_open, range(day, min(first_day, last_day + 1))))
            if not inside[at]:
                cause = behind_window(day, first_day, "account")
                verdicts.faults.setdefault(int(runs.message[at]), [cause])
        if (unknown := inside & ~accounts.has_terms[slots]).any():
            parked = accounts.parked_intervals[slots]
            inside &= accounts.parking.admit("account", runs, unknown, parked, verdicts)
        return np.asarray(inside)

    def park(self, runs: Runs) -> None:
        if waiting := runs.where(~self.accounts.has_terms[runs.holder]):
            self.accounts.parking.add(self.accounts, waiting.holder, waiting.length)

    def take(self, runs: Runs, verdicts: Verdicts) -> None:
        accounts, periods, (runs, days) = self.accounts, self.periods, runs.by_day()
        inside = days >= accounts.window_start_day[runs.holder]
        for at in (~inside).nonzero()[0].tolist():
            inside[at] = accounts.file(int(runs.holder[at])).lies_in_unbilled(int(days[at]))
        standing, counter = self._count(runs.where(inside), days[inside], verdicts)
        if self.counting.days.has_rival_tracks:
            report_overlapped(self.counting.days, standing, verdicts)
        self.park(standing)
        self.day_publisher.publish_whole(counter)
        rows = distinct(counter.period_rows)
        rows = rows[dated_keys(periods.holder[rows], periods.day[rows]).argsort(kind="stable")]
        periods.heard_s[rows], periods.settled[rows] = self.time.now_s, False
        accounts.heard_period_day[periods.holder[rows]] = periods.day[rows]
        reviewed = self._need_review(rows)
        self._call_reviews(standing, rows[reviewed])
        if not reviewed.all():
            self.accrual_publisher.publish_running(rows[~reviewed])

    def replay(self) -> None:
        """Count the journal's values again. All that they once published has been committed."""
        periods = self.periods
        for runs, heard_s in self.counting.days.journal.replay():
            if runs:
                days = days_of(runs.start)
                _, counter = self._count(runs, days, Verdicts(), with_load=False)
                self.day_publisher.publish_whole(counter, aloud=False)
                rows = self._periods_of(runs.holder, days)
                np.maximum.at(periods.heard_s, rows[rows > 0], heard_s[rows > 0])
                self.accounts.heard_period_day[runs.holder[rows > 0]] = periods.day[rows[rows > 0]]
                for row in counter.period_rows[self._need_review(counter.period_rows)].tolist():
                    self.agenda.call_for_reading(int(periods.holder[row]), int(periods.day[row]))
                self.accounts.close_files()

    def _count(
        self, runs: Runs, dates: Column, verdicts: Verdicts, *, with_load: bool = True
    ) -> tuple[Runs, DayCounter]:
        """Returns the values that now stand, and the counter of their days."""
        self.accounts.mend(runs.holder)
        days = self.counting.days
        run_rows = days.open_days(runs.holder, dates, create=True)
        rows, place = np.unique(run_rows, return_inverse=True)
        offset = runs.start - day_starts(dates)
        from_offset = np.full(len(rows), WHOLE_DAY_MINUTES)
        to_offset = np.zeros(len(rows), np.int64)
        np.minimum.at(from_offset, place, offset // 60 * 60)
        np.maximum.at(to_offset, place, -((offset + runs.length * runs.minutes) // -60) * 60)
        before = days.intervals(rows, from_offset, to_offset)
        standing = days.offer(runs, run_rows, verdicts)

        changed = np.ones(len(rows), bool)
        if standing is not runs:
            changed = np.isin(rows, days.find(standing.holder, days_of(standing.start)))
        period_rows = np.zeros_like(rows)
        period_rows[changed] = self._periods_of(days.holder[rows[changed]], days.day[rows[changed]])
        if not (counted := period_rows > 0).all():
            before = before.at(counted[before.place])
            before = before._replace(place=(counted.cumsum() - 1)[before.place])
        from_offset, to_offset = from_offset[counted], to_offset[counted]
        after = days.intervals(rows[counted], from_offset, to_offset)
        counter = DayCounter(self.counting, rows[counted], period_rows[counted])
        self.periods.dirty[counter.period_rows] = True
        if with_load:
            counter.add_load(before, -1)
            counter.add_load(after, 1)
        counter.change(before, after, from_offset, to_offset)
        if len(uncounted := counter.day_rows[days.covered_minutes[counter.day_rows] < 0]):
            found = days.intervals(uncounted)
            covered = np.bincount(found.place, found.covered_minutes, len(uncounted))
            days.covered_minutes[uncounted] = covered
        return standing, counter

    def _periods_of(self, slots: Column, days: Column) -> Column:
        """The row of the period that counts each day, opened if need be; or 0."""
        periods = self.periods
        rows = periods.counting(slots, days)
        if (others := rows == 0).any():
            numbers: dict[tuple[int, int], int] = {}
            spans: list[tuple[AccountFile, Span]] = []
            found, last_slot, span = [], 0, None
            for slot, day in each_row(slots[others], days[others]):
                if slot != last_slot or span is None or not span.start_day <= day < span.end_day:
                    account = self.accounts.file(slot)
                    last_slot, span = slot, account.schedule.span_at(day)
                    if span and span.usage:
                        # Its bill is to say that the total displaces these.
                        self.agenda.call_for_reading(slot, span.start_day)
                if span and not span.usage and (slot, span.start_day) not in numbers:
                    spans.append((account, span))
                    numbers[slot, span.start_day] = len(spans)
                found.append(numbers.get((slot, span.start_day), 0) if span else 0)
            rows[others] = np.append(0, periods.start(spans))[found]
        return rows

    def _need_review(self, rows: Column) -> Column:
        """Which of some changed periods need more than an accrual. An audit wants none."""
        periods = self.periods
        whole = periods.covered_minutes[rows] == periods.minutes(rows)
        empty = periods.intervals[rows] == 0
        return np.asarray(periods.watched[rows] | whole | empty | (not self.day_publisher.is_live))

    def _call_reviews(self, standing: Runs, rows: Column) -> None:
        """Of these periods, and of the others that depend on the changed days."""
        slots, days, periods = standing.holder, days_of(standing.start), self.periods
        own = dict.fromkeys(each_row(periods.holder[rows], periods.day[rows]))
        used = (days <= self.accounts.last_edge_day[slots]) | np.isin(days, list(self.peak_days))
        # In the order of their messages, since a revision names the first cause.
        places = (np.isin(slots, slots[used]) if used.any() else used).nonzero()[0]
        places = places[standing.message[places].argsort(kind="stable")]
        for slot, day in dict.fromkeys(each_row(slots[places], days[places])):
            account = self.accounts.file(slot)
            if day in self.peak_days:
                self.agenda.call_those_set_by(account, day)
            beside = (day - 1, day + 1) if day in account.history.edge_days else ()
            for span in filter(None, map(account.schedule.span_at, (day, *beside))):
                is_own = span.start_day <= day < span.end_day
                if (slot, span.start_day) in own if is_own else account.has_period(span.start_day):
                    self.agenda.call(slot, span.start_day, READING)
        for slot, day in own:
            self.agenda.call_for_reading(slot, day)
