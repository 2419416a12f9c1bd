"""Looks up accounts' running totals. It bills and publishes nothing."""

import msgspec

from stream.ledger.periods.customer import Customer
from stream.ledger.periods.portfolio import Portfolio
from stream.ledger.periods.rescheduling import leave_format_1
from stream.ledger.periods.review import Review, accruals_of, examine, rate_closed
from stream.ledger.periods.schedule import Span
from stream.ledger.records.shapes import CLOSED, OPEN, Totals
from stream.model.columns import objects

_typed = msgspec.json.Decoder(Totals).decode


def newest_span(customer: Customer) -> Span | None:
    return next(filter(None, map(customer.span_from, reversed(customer.history.periods))), None)


def newest_totals(portfolio: Portfolio, accounts: list[str]) -> dict[str, Totals]:
    slots, reviews = portfolio.accounts.find(objects(list(dict.fromkeys(accounts)))), []
    leave_format_1(portfolio, slots)
    for slot in filter(None, slots.tolist()):
        customer = portfolio.customer(slot)
        if span := newest_span(customer):
            reviews.append(Review(customer, span.start_day, span, ""))
    if not reviews:
        return {}
    rows = portfolio.period_rows([(one.customer, one.start_day) for one in reviews])
    estimated, published = portfolio.periods.estimated[rows], len(portfolio.out.hours)
    examine(portfolio, reviews, rows)
    # Estimating is for the review that closes a period to record and publish.
    portfolio.periods.estimated[rows] = estimated
    del portfolio.out.hours[published:]
    rate_closed(portfolio, reviews)
    for review in reviews:
        if review.status == CLOSED and not portfolio.periods.bill[review.row]:
            review.status = OPEN
    return {one.account: one for one in map(_typed, accruals_of(portfolio, reviews))}
