"""Closes periods: bills them, revises them, voids them, or holds them."""

import numpy as np

from stream.ledger.periods import publishing, sizes
from stream.ledger.periods.customer import Customer
from stream.ledger.periods.portfolio import Portfolio
from stream.ledger.periods.retention import drop_old_state
from stream.ledger.periods.review import Review, accruals_of, examine, rate_closed
from stream.ledger.periods.schedule import UNKNOWN
from stream.ledger.rating import charges
from stream.ledger.records import printer
from stream.ledger.records.shapes import CLOSED, HELD, VOID, Charge
from stream.ledger.storage.shapes import Bill
from stream.model.calendar import day_text
from stream.model.exact import units_text
from stream.model.output import REVISED, Noticed


def review_due(portfolio: Portfolio, slots: list[int]) -> None:
    """Review the accounts' queued periods, oldest first, since one can set a later one's tag."""
    customers = list(map(portfolio.customer, slots))
    amended: dict[Customer, list[Review]] = {
        one: [] for one in customers if "account" in portfolio.causes.get(one.slot, {}).values()
    }
    while reviews := [one for customer in customers for one in _next_reviews(portfolio, customer)]:
        rows = portfolio.period_rows([(one.customer, one.start_day) for one in reviews]).tolist()
        for review, row in zip(reviews, rows, strict=True):
            sizes.pass_on(portfolio, review.customer, review.span, row, review.reason)
        examine(portfolio, reviews, np.array(rows))
        billed, rating = rate_closed(portfolio, reviews)
        if rating:
            names, warnings = (
                [one.customer.name for one in billed],
                [one.warnings for one in billed],
            )
            for review, draft in zip(billed, charges.drafts(rating, names, warnings), strict=True):
                charges.add_checks(*draft, review.checks)
                _issue(portfolio, review, *draft)
        for review in reviews:
            _file(portfolio, review)
            if review.adjustment_cents is not None and review.customer in amended:
                amended[review.customer].append(review)
        unbilled = [one for one in reviews if one.status != CLOSED]
        records = accruals_of(portfolio, billed, rating) + accruals_of(portfolio, unbilled)
        publishing.publish(portfolio, np.array([one.row for one in billed + unbilled]), records)
    for customer in customers:
        portfolio.due.pop(customer.slot, None)
        portfolio.causes.pop(customer.slot, None)
        drop_old_state(portfolio, customer)
    portfolio.accounts.to_save.update(slots)
    for revised in filter(None, amended.values()):
        portfolio.give_notice(_revised_by_terms(revised))


def _revised_by_terms(revised: list[Review]) -> Noticed:
    name, starts = revised[0].customer.name, {one.start_day for one in revised}
    cents = sum(one.adjustment_cents or 0 for one in revised)
    periods = f"{len(starts)} closed {'period' if len(starts) == 1 else 'periods'}"
    text = (
        f"new terms for account {name} revised {periods}, from {day_text(min(starts))}, by "
        f"{'-' if cents < 0 else '+'}${units_text(abs(cents), 2)} in all. If they were meant for "
        "later periods only, send the old terms with --replace, and the new with `effective`"
    )
    return Noticed(REVISED, text, name)


def _next_reviews(portfolio: Portfolio, customer: Customer) -> list[Review]:
    """The queued periods, up to the first that holds a system peak."""
    causes, reviews = portfolio.causes.get(customer.slot, {}), []
    for day in sorted(causes):
        cause = causes.pop(day)
        if customer.has_period(day):
            span = customer.span_from(day)
            reviews.append(Review(customer, day, span, cause))
            if any(
                day <= peak and (not span or peak < span.end_day)
                for peak in portfolio.market.peak_days
            ):
                break
    return reviews


def _issue(portfolio: Portfolio, review: Review, record: Charge, bill: Bill) -> None:
    before = portfolio.periods.bill[review.row] or None
    if charges.issue(record, bill, before, review.reason):
        if before and before.digest:
            review.adjustment_cents = bill.total_cents - before.total_cents
        portfolio.periods.bill[review.row] = bill
        portfolio.out.charges.append((record.account.encode(), printer.encode(record)))


def _file(portfolio: Portfolio, review: Review) -> None:
    """Take back a bill that no longer fits, and record what will bring the period up again."""
    periods, row, status, at_s = portfolio.periods, review.row, review.status, review.estimate_at_s
    customer, day, span, bill = review.customer, review.start_day, review.span, periods.bill[row]
    history, end_day = customer.history, int(periods.end_day[row])
    if status != CLOSED and bill and (not span or span.terms is UNKNOWN or bill.end_day != end_day):
        _issue(portfolio, review, *charges.void_draft(customer.name, day, bill.end_day))
    before = (len(history.awaiting_deadline), len(history.held), history.newest_billed_day)
    (history.awaiting_deadline.discard if at_s is None else history.awaiting_deadline.add)(day)
    (history.held.add if status == HELD else history.held.discard)(day)
    if status == CLOSED:
        history.newest_billed_day = max(history.newest_billed_day, day)
    if before != (len(history.awaiting_deadline), len(history.held), history.newest_billed_day):
        portfolio.save_history(customer)
    if at_s is not None:
        portfolio.wake_by(customer.slot, at_s)
    periods.watched[row] = at_s is None or bool(bill) or day in history.closed_by_name
    periods.dirty[row], periods.settled[row] = True, status in (CLOSED, VOID)
    if status in (CLOSED, VOID) and portfolio.accounts.heard_period_day[customer.slot] == day:
        portfolio.accounts.heard_period_day[customer.slot] = 0
    for peak_day in portfolio.market.peak_days:
        if day <= peak_day < end_day:
            portfolio.review_periods_set_by(customer, peak_day)
