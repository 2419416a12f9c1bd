"""Takes intervals into accounts, and publishes or queues each period that they change."""

import numpy as np

from stream.ledger.metering.days import WHOLE_DAY_MINUTES
from stream.ledger.metering.meters import behind_window
from stream.ledger.metering.overlaps import report_overlapped
from stream.ledger.metering.runs import Runs
from stream.ledger.periods import publishing
from stream.ledger.periods.counting import Counter
from stream.ledger.periods.customer import Customer
from stream.ledger.periods.portfolio import Portfolio
from stream.ledger.periods.rescheduling import leave_format_1
from stream.ledger.periods.schedule import Span
from stream.ledger.storage.dated import DAY_BITS
from stream.model.columns import Column, day_starts, days_of, distinct
from stream.model.verdicts import Verdicts


def admit(portfolio: Portfolio, runs: Runs, slots: Column, verdicts: Verdicts) -> Column:
    """Which runs start within the correction window, and have room if their account is unknown."""
    accounts, days = portfolio.accounts, days_of(runs.start)
    inside = days >= accounts.window_start_day[slots]
    for at in (~inside).nonzero()[0].tolist():
        cause = behind_window(int(days[at]), int(accounts.window_start_day[slots[at]]), "account")
        verdicts.faults.setdefault(int(runs.message[at]), [cause])
    unknown, parked = inside & ~accounts.has_terms[slots], accounts.parked_intervals[slots]
    return np.asarray(inside & portfolio.parking.admit("account", runs, unknown, parked, verdicts))


def park(portfolio: Portfolio, runs: Runs) -> None:
    if waiting := runs.where(~portfolio.accounts.has_terms[runs.holder]):
        portfolio.parking.add(portfolio.accounts, waiting.holder, waiting.length)


def take(portfolio: Portfolio, runs: Runs, verdicts: Verdicts) -> None:
    runs, days = runs.by_day()
    inside = days >= portfolio.accounts.window_start_day[runs.holder]
    standing, counter = _count(portfolio, runs.where(inside), days[inside], verdicts)
    report_overlapped(portfolio.days, standing, verdicts)
    park(portfolio, standing)
    publishing.publish_whole_days(counter)
    periods, rows = portfolio.periods, distinct(counter.period_rows)
    rows = rows[(periods.holder[rows] << DAY_BITS | periods.day[rows]).argsort(kind="stable")]
    periods.heard_s[rows], periods.settled[rows] = portfolio.now_s, False
    portfolio.accounts.heard_period_day[periods.holder[rows]] = periods.day[rows]
    reviewed = _need_review(portfolio, rows)
    _call_reviews(portfolio, standing, rows[reviewed])
    if not reviewed.all():
        publishing.publish_running(portfolio, rows[~reviewed])


def replay(portfolio: Portfolio) -> None:
    """Count the journal's values again. All that they once published has been committed."""
    periods = portfolio.periods
    for runs, heard_s in portfolio.days.journal.replay():
        if runs:
            days = days_of(runs.start)
            _, counter = _count(portfolio, runs, days, Verdicts(), with_load=False)
            publishing.publish_whole_days(counter, aloud=False)
            rows = _periods_of(portfolio, runs.holder, days)
            np.maximum.at(periods.heard_s, rows[rows > 0], heard_s[rows > 0])
            portfolio.accounts.heard_period_day[runs.holder[rows > 0]] = periods.day[rows[rows > 0]]
            for row in counter.period_rows[_need_review(portfolio, counter.period_rows)].tolist():
                portfolio.queue_review(int(periods.holder[row]), int(periods.day[row]), "reading")


def _count(
    portfolio: Portfolio, runs: Runs, days: Column, verdicts: Verdicts, *, with_load: bool = True
) -> tuple[Runs, Counter]:
    """Returns the values that now stand, and the counter of their days."""
    leave_format_1(portfolio, runs.holder)
    held = portfolio.days
    run_rows = held.open_days(runs.holder, days, create=True)
    rows, place = np.unique(run_rows, return_inverse=True)
    offset = runs.start - day_starts(days)
    from_offset, to_offset = np.full(len(rows), WHOLE_DAY_MINUTES), np.zeros(len(rows), np.int64)
    np.minimum.at(from_offset, place, offset // 60 * 60)
    np.maximum.at(to_offset, place, -((offset + runs.length * runs.minutes) // -60) * 60)
    before = held.intervals(rows, from_offset, to_offset)
    standing = held.offer(runs, run_rows, verdicts)

    changed = np.ones(len(rows), bool)
    if standing is not runs:
        changed = np.isin(rows, held.find(standing.holder, days_of(standing.start)))
    period_rows = np.zeros_like(rows)
    period_rows[changed] = _periods_of(
        portfolio, held.holder[rows[changed]], held.day[rows[changed]]
    )
    counted = period_rows > 0
    if not counted.all():
        before = before.at(counted[before.place])
        before = before._replace(place=(counted.cumsum() - 1)[before.place])
    from_offset, to_offset = from_offset[counted], to_offset[counted]
    after = held.intervals(rows[counted], from_offset, to_offset)
    counter = Counter(portfolio, rows[counted], period_rows[counted])
    portfolio.periods.dirty[counter.period_rows] = True
    if with_load:
        counter.add_load(before, -1)
        counter.add_load(after, 1)
    counter.change(before, after, from_offset, to_offset)
    # Format 1 did not keep a day's covered minutes.
    if len(stale := counter.day_rows[held.covered_minutes[counter.day_rows] < 0]):
        found = held.intervals(stale)
        held.covered_minutes[stale] = np.bincount(
            found.place, found.minutes * found.whole, len(stale)
        )
    return standing, counter


def _periods_of(portfolio: Portfolio, slots: Column, days: Column) -> Column:
    """The row of the period that counts each day, opened if need be; or 0."""
    periods = portfolio.periods
    rows = periods.last_opened(slots)
    others = (
        (days < periods.day[rows]) | (days >= periods.end_day[rows]) | (periods.counting[rows] == 0)
    )
    if others.any():
        numbers: dict[tuple[int, int], int] = {}
        spans: list[tuple[Customer, Span]] = []
        found, last_slot, span = [], 0, None
        for slot, day in zip(slots[others].tolist(), days[others].tolist(), strict=True):
            if slot != last_slot or span is None or not span.start_day <= day < span.end_day:
                customer = portfolio.customer(slot)
                last_slot, span = slot, customer.schedule.span_at(day)
                if span and span.usage:
                    # Its bill is to say that the total displaces these.
                    portfolio.queue_review(slot, span.start_day, "reading")
            if span and not span.usage and (slot, span.start_day) not in numbers:
                spans.append((customer, span))
                numbers[slot, span.start_day] = len(spans)
            found.append(numbers.get((slot, span.start_day), 0) if span else 0)
        rows[others] = np.append(0, portfolio.open_periods(spans))[found]
    return rows


def _need_review(portfolio: Portfolio, rows: Column) -> Column:
    """Which of some changed periods need more than an accrual."""
    periods = portfolio.periods
    whole = periods.covered_minutes[rows] == periods.minutes(rows)
    empty = periods.intervals[rows] == 0
    return np.asarray(periods.watched[rows] | whole | empty | (not portfolio.live))


def _call_reviews(portfolio: Portfolio, standing: Runs, rows: Column) -> None:
    """Of these periods, and of the others that depend on the changed days."""
    slots, days, peak_days = standing.holder, days_of(standing.start), portfolio.market.peak_days
    periods = portfolio.periods
    own = dict.fromkeys(zip(periods.holder[rows].tolist(), periods.day[rows].tolist(), strict=True))
    used = (days <= portfolio.accounts.last_edge_day[slots]) | np.isin(days, list(peak_days))
    # In the order of their messages, since a revision names the first cause.
    some = (np.isin(slots, slots[used]) if used.any() else used).nonzero()[0]
    some = some[standing.message[some].argsort(kind="stable")]
    for slot, day in dict.fromkeys(zip(slots[some].tolist(), days[some].tolist(), strict=True)):
        customer = portfolio.customer(slot)
        if day in peak_days:
            portfolio.review_periods_set_by(customer, day)
        beside = (day - 1, day + 1) if day in customer.history.edge_days else ()
        for span in filter(None, map(customer.schedule.span_at, (day, *beside))):
            is_own = span.start_day <= day < span.end_day
            if (slot, span.start_day) in own if is_own else customer.has_period(span.start_day):
                portfolio.call_review(slot, span.start_day, "reading")
    for slot, day in own:
        portfolio.queue_review(slot, day, "reading")
