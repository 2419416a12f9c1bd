"""Brings accounts up to date with changes in the market. Doing so twice is harmless."""

import operator

import numpy as np

from stream.ledger.market.dated_values import scope
from stream.ledger.periods import publishing, retention
from stream.ledger.periods.basis import rate_of
from stream.ledger.periods.counting import Counter, recount_in_parts
from stream.ledger.periods.customer import Customer
from stream.ledger.periods.portfolio import Portfolio
from stream.ledger.periods.schedule import UNKNOWN, Span
from stream.ledger.rating.supplies import OF_CAPACITY, OF_CLASS
from stream.ledger.storage.shapes import MarketChanges
from stream.model.calendar import FOREVER_DAY
from stream.model.columns import Column, lists, ranges
from stream.model.events import DAY_AHEAD, FORWARD
from stream.tariff.lines import PRICED, SERIES

_OF_PROFILES = OF_CLASS | {"tag_kw", "profiled_kwh", "weighted_forward_price"}


def sweep(portfolio: Portfolio, slots: list[int], changes: MarketChanges) -> None:
    """Apply changes, and say which periods they come too late for."""
    apply_changes(portfolio, slots, changes)
    first_day = _first_day(changes)
    for customer in map(portfolio.customer, slots):
        if first_day < customer.history.floor_day:
            causes = {
                span.start_day: (span, cause)
                for span in retention.dropped_spans(customer, customer.schedule, first_day)
                if (cause := _cause(portfolio, span, changes, with_prices=True))
            }
            if causes:
                spans, kinds = zip(*causes.values(), strict=True)
                retention.note_unrevised(portfolio, customer, f"a new {kinds[0]} event", spans)


def apply_changes(portfolio: Portfolio, slots: list[int], changes: MarketChanges) -> None:
    # An account whose rate is unknown lists the names that exist.
    first_day = 0 if changes.adder_classes or changes.rates else _first_day(changes)
    touched: list[tuple[Customer, Span]] = []
    for customer in map(portfolio.customer, slots):
        for span in filter(None, map(customer.span_from, reversed(customer.history.periods))):
            if span.end_day <= first_day:
                break
            if span.terms is not UNKNOWN:
                touched.append((customer, span))
    repriced = _reprice(portfolio, touched, changes)
    for (customer, span), has_new_cost in zip(touched, repriced.tolist(), strict=True):
        if cause := "price" if has_new_cost else _cause(portfolio, span, changes, bool(span.usage)):
            portfolio.call_review(customer.slot, span.start_day, cause)
        elif span.terms.service_class in changes.adder_classes:
            portfolio.call_review(customer.slot, span.start_day, "adders")


def awaits_prices(portfolio: Portfolio, span: Span) -> bool:
    """Whether a sweep is to bring it new prices. One that is counted afresh hides them from it."""
    pending = filter(None, (portfolio.header.sweeping, portfolio.header.waiting))
    return any(_days_within(span, changes, DAY_AHEAD, span.terms.zone) for changes in pending)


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
    (place, dates), days, periods = np.array(wanted).T, portfolio.days, portfolio.periods
    places, back = np.unique(place, return_inverse=True)
    rows = portfolio.period_rows(
        [(touched[at][0], touched[at][1].start_day) for at in places.tolist()]
    )
    # Estimates are priced, and their days published, at each review.
    repriced[places] = periods.estimated[rows]
    day_rows = days.open_days(periods.holder[rows[back]], dates)
    stored = day_rows > 0
    # A day remembers only its whole cost, so sums that are cut finer are counted again.
    bases = periods.basis[rows]
    is_fine = np.array([bool(one and one.priced and (one.tou or one.is_timed)) for one in bases])
    repriced[places[is_fine]] |= _recount(portfolio, rows[is_fine])
    counter = Counter(portfolio, day_rows[stored], rows[back][stored])
    # After a restart, the journal's values are counted at the new prices but not published so.
    priced = np.array([bool(counting.basis.priced) for counting, _ in counter.kinds], bool)[
        counter.kind
    ]
    replayed = priced & (portfolio.accounts.unsaved_step[counter.slots] > 0)
    repriced[place[stored][counter.reprice(days.intervals(counter.day_rows)) | replayed]] = True
    publishing.publish_whole_days(counter)
    return repriced


def _days_within(span: Span, changes: MarketChanges, kind: str, name: str) -> set[int]:
    days = changes.days.get(scope(kind, name))
    return days.intersection(range(span.start_day, span.end_day)) if days else set()


def _recount(portfolio: Portfolio, rows: Column) -> Column:
    """Returns which periods' costs have changed."""
    periods, cells = portfolio.periods, portfolio.periods.cells

    def costs() -> list[tuple[object, ...]]:
        _, at = ranges(periods.first_cell[rows], counts := periods.cell_count[rows])
        by_cell = (lists(one[at].tolist(), counts) for one in (cells.cost, cells.flat_cost))
        return list(zip(periods.unpriced[rows].tolist(), *by_cell, strict=True))

    before = costs()
    recount_in_parts(portfolio, rows)
    return np.array(list(map(operator.ne, before, costs())), bool)


def _first_day(changes: MarketChanges) -> int:
    days = [*map(min, changes.days.values()), *changes.rates.values()]
    return 0 if changes.profile_classes else min(days)


def _cause(
    portfolio: Portfolio, span: Span, changes: MarketChanges, with_prices: bool
) -> str | None:
    """`with_prices` is for periods whose day-ahead prices are not compared by their cost."""
    terms, rate = span.terms, rate_of(portfolio.market, span)
    needs = rate.needs
    if changes.rates.get(terms.rate, FOREVER_DAY) <= span.start_day or (
        changes.rates and rate.missing
    ):
        return "rate"
    for cause, used, kind, name in (
        ("price", with_prices and PRICED & needs, DAY_AHEAD, terms.zone),
        ("system_peak", True, "system_peak", ""),
        ("capacity", OF_CAPACITY & needs, "capacity", terms.locality),
        ("adders", "usd_per_kwh" in needs, "adders", terms.service_class or ""),
        ("price", "weighted_forward_price" in needs, FORWARD, terms.zone),
        *((SERIES, True, SERIES, name) for name in rate.series),
    ):
        if used and _days_within(span, changes, kind, name):
            return cause
    uses_profile = _OF_PROFILES & needs and terms.service_class in changes.profile_classes
    return "profile" if uses_profile else None
