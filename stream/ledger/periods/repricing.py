"""Brings accounts up to date with changes in the market. Doing so twice is harmless."""

import numpy as np

from stream.ledger.market.market import scope
from stream.ledger.periods import publishing, retention
from stream.ledger.periods.counting import Counter
from stream.ledger.periods.customer import Customer
from stream.ledger.periods.portfolio import Portfolio
from stream.ledger.periods.schedule import UNKNOWN, Span
from stream.ledger.storage.shapes import MarketChanges
from stream.model.columns import Column
from stream.model.events import DAY_AHEAD, FORWARD
from stream.tariff.rates import RATES


def sweep(portfolio: Portfolio, slots: list[int], changes: MarketChanges) -> None:
    """Apply changes, and say which periods they come too late for."""
    apply_changes(portfolio, slots, changes)
    first_day = 0 if changes.profile_classes else min(map(min, changes.days.values()))
    for customer in map(portfolio.customer, slots):
        if first_day < customer.history.floor_day:
            causes = {
                span.start_day: (span, cause)
                for span in retention.dropped_spans(customer, customer.schedule, first_day)
                if (cause := _price_cause(span, changes) or _other_cause(span, changes))
            }
            if causes:
                spans, kinds = zip(*causes.values(), strict=True)
                retention.note_unrevised(portfolio, customer, f"a new {kinds[0]} event", spans)


def apply_changes(portfolio: Portfolio, slots: list[int], changes: MarketChanges) -> None:
    any_day = changes.profile_classes or changes.adder_classes
    first_day = 0 if any_day else min(map(min, changes.days.values()))
    touched: list[tuple[Customer, Span]] = []
    for customer in map(portfolio.customer, slots):
        for span in filter(None, map(customer.span_from, reversed(customer.history.periods))):
            if span.end_day <= first_day:
                break
            if span.terms is not UNKNOWN:
                touched.append((customer, span))
    repriced = _reprice(portfolio, touched, changes)
    for (customer, span), has_new_cost in zip(touched, repriced.tolist(), strict=True):
        if cause := "price" if has_new_cost else _other_cause(span, changes):
            portfolio.call_review(customer.slot, span.start_day, cause)
        elif span.terms.service_class in changes.adder_classes:
            portfolio.call_review(customer.slot, span.start_day, "adders")


def _reprice(
    portfolio: Portfolio, touched: list[tuple[Customer, Span]], changes: MarketChanges
) -> Column:
    repriced = np.zeros(len(touched), bool)
    wanted = [
        (place, day)
        for place, (_, span) in enumerate(touched)
        if not span.usage
        for day in _days_within(span, changes, DAY_AHEAD, span.terms.zone)
    ]
    if not wanted:
        return repriced
    (place, dates), days = np.array(wanted).T, portfolio.days
    places, back = np.unique(place, return_inverse=True)
    rows = portfolio.period_rows(
        [(touched[at][0], touched[at][1].start_day) for at in places.tolist()]
    )
    # Estimates are priced, and their days published, at each review.
    repriced[places] = portfolio.periods.estimated[rows]
    day_rows = days.open_days(portfolio.periods.holder[rows[back]], dates)
    stored = day_rows > 0
    counter = Counter(portfolio, day_rows[stored], rows[back][stored])
    # After a restart, the journal's values are counted at the new prices but not published so.
    priced = np.array([counting.priced for counting, _ in counter.kinds], bool)[counter.kind]
    replayed = priced & (portfolio.accounts.unsaved_step[counter.slots] > 0)
    repriced[place[stored][counter.reprice(days.intervals(counter.day_rows)) | replayed]] = True
    publishing.publish_whole_days(counter)
    return repriced


def _days_within(span: Span, changes: MarketChanges, kind: str, name: str) -> set[int]:
    days = changes.days.get(scope(kind, name))
    return days.intersection(range(span.start_day, span.end_day)) if days else set()


def _price_cause(span: Span, changes: MarketChanges) -> str | None:
    priced = "cost_usd" in RATES[span.terms.rate].needs
    return "price" if priced and _days_within(span, changes, DAY_AHEAD, span.terms.zone) else None


def _other_cause(span: Span, changes: MarketChanges) -> str | None:
    terms, needs = span.terms, RATES[span.terms.rate].needs
    for cause, used, kind, name in (
        ("system_peak", True, "system_peak", ""),
        ("capacity", "monthly_price" in needs, "capacity", terms.locality),
        ("adders", "usd_per_kwh" in needs, "adders", terms.service_class or ""),
        ("price", "weighted_forward_price" in needs, FORWARD, terms.zone),
    ):
        if used and _days_within(span, changes, kind, name):
            return cause
    uses_profile = not needs.isdisjoint(("tag_kw", "profiled_kwh"))
    return "profile" if uses_profile and terms.service_class in changes.profile_classes else None
