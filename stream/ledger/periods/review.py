"""Where a period stands: what it is billed on, or what it waits for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from stream.ledger.periods import checks, completion, publishing
from stream.ledger.periods.completion import Addition
from stream.ledger.periods.customer import Customer
from stream.ledger.periods.empty_periods import no_data
from stream.ledger.periods.planning import plan
from stream.ledger.periods.portfolio import Portfolio
from stream.ledger.periods.schedule import UNKNOWN, Span
from stream.ledger.rating.accruals import accruals, bare_accrual
from stream.ledger.rating.rating import Rating
from stream.ledger.records.printer import encode_each
from stream.ledger.records.shapes import CLOSED, HELD, OPEN, VOID
from stream.model.calendar import day_start
from stream.model.columns import Column, objects
from stream.model.errors import MissingInputError
from stream.tariff.time_of_use import time_periods


@dataclass(slots=True)
class Review:
    customer: Customer
    start_day: int
    span: Span | None
    reason: str
    """The kind of event that called for it, or for a first bill how the period closed."""
    row: int = 0
    status: str = VOID
    has_figures: bool = False
    added: Addition | None = None
    estimate_at_s: int | None = None
    waiting_for: Sequence[str] = ()
    warnings: Sequence[str] = ()
    checks: Sequence[str] = ()
    """The warnings that format 1 did not give, which are kept out of a record's digest."""
    adjustment_cents: int | None = None
    """If it has revised a bill."""


def examine(portfolio: Portfolio, reviews: list[Review], rows: Column) -> None:
    """Fill in reviews of distinct periods, which have those rows."""
    plan(portfolio, rows[[one.span is not None for one in reviews]])
    spikes, final_checks = checks.spikes(portfolio, rows), checks.FinalChecks(portfolio)
    demand_micro_kw = portfolio.periods.demand_micro_kw[rows]
    for place, (review, row) in enumerate(zip(reviews, rows.tolist(), strict=True)):
        review.row, review.warnings = row, spikes.get(place, ())
        if span := review.span:
            if _examine(portfolio, review, span):
                review.checks = list(final_checks(review.customer, span, row))
            if span.usage:
                demand_micro_kw[place] = span.usage.micro_demand_kw or 0
    for place, warning in checks.scales(portfolio, rows, demand_micro_kw).items():
        reviews[place].checks = [warning, *reviews[place].checks]


def rating_of(portfolio: Portfolio, reviews: list[Review], *, exactly: bool = False) -> Rating:
    rows = np.array([one.row for one in reviews])
    sums = portfolio.periods.determinants(rows)
    if any(one.added for one in reviews):
        wide = ("micro_kwh", "estimated_micro_kwh", "demand_micro_kw")
        sums = sums._replace(**{name: getattr(sums, name).astype(object) for name in wide})
        ends = portfolio.periods.cell_count[rows].cumsum().tolist()
        for place, added in enumerate(one.added for one in reviews):
            if added:
                cells = slice(ends[place] - len(added.cost), ends[place])
                sums.micro_kwh[cells] += objects(added.micro_kwh)
                sums.cost[cells] += objects(added.cost)
                sums.estimated_micro_kwh[place] += added.estimated_micro_kwh
                sums.unpriced[place] += added.unpriced
                if added.minutes:
                    sums.minutes[cells], sums.flat_cost[cells] = added.minutes, added.flat_cost
                if added.demand_micro_kw is not None:
                    sums.demand_micro_kw[place], sums.intervals[place] = added.demand_micro_kw, 1
    return Rating(portfolio.sheets, sums, exactly=exactly)


def rate_closed(portfolio: Portfolio, reviews: list[Review]) -> tuple[list[Review], Rating | None]:
    """Those that can be billed, and their rating. One with a line that has no amount is held."""
    while billed := [one for one in reviews if one.status == CLOSED]:
        if not (rating := rating_of(portfolio, billed, exactly=True)).faults:
            return billed, rating
        for place, faults in rating.faults.items():
            billed[place].status, billed[place].waiting_for = HELD, faults
    return [], None


def accruals_of(
    portfolio: Portfolio, reviews: list[Review], rating: Rating | None = None
) -> list[bytes]:
    """In the same order. `rating` is of those that have figures, if it is already known."""
    periods, figured = portfolio.periods, [one for one in reviews if one.has_figures]
    printed: Iterator[bytes] = iter(())
    if figured:
        rows = np.array([one.row for one in figured])
        each = ((one.status, one.waiting_for, [*one.warnings, *one.checks]) for one in figured)
        said = zip(*each, strict=True)
        progress = publishing.progress(portfolio, rows, *(encode_each(list(one)) for one in said))
        progress.missing_minutes[periods.counting[rows] == 0] = 0
        printed = iter(accruals(rating or rating_of(portfolio, figured), progress))

    def bare(review: Review) -> bytes:
        days, bill = (review.start_day, int(periods.end_day[review.row])), periods.bill[review.row]
        hours = (day_start(days[1]) - day_start(days[0])) // 60 if review.span else 0
        about = (
            review.span.terms if review.span else None,
            review.status,
            bill.revision if bill else 0,
        )
        return bare_accrual(review.customer.name, days, *about, review.waiting_for, hours)

    return [next(printed) if one.has_figures else bare(one) for one in reviews]


def _examine(portfolio: Portfolio, review: Review, span: Span) -> bool:
    """Returns whether its quantities are final."""
    periods, sheets, row = portfolio.periods, portfolio.sheets, review.row
    sheet, bill = periods.sheet[row], periods.bill[row]
    waiting: list[str] = []
    how = ""
    try:
        how = _complete(portfolio, review, span)
    except MissingInputError as missing:
        waiting.append(str(missing))
    added = review.added
    if review.has_figures and (
        unpriced := periods.unpriced[row] + (added.unpriced if added else 0)
    ):
        waiting.append(publishing.price_wait(span.terms.zone, unpriced))
    waiting += sheets.waiting_for[sheet]
    if review.has_figures and sheets.weightless[sheet]:
        waiting += _unpriceable(portfolio, review)
    if review.estimate_at_s is not None and review.estimate_at_s <= portfolio.caught_up_s:
        review.estimate_at_s = None
    billed, review.waiting_for = bill and bill.digest, waiting
    if added:
        review.warnings = [*review.warnings, *added.warnings]
    if not waiting:
        review.status, review.reason = CLOSED, review.reason if billed else how
    else:
        running = review.estimate_at_s is not None or span.terms is UNKNOWN
        in_time = portfolio.now_s < portfolio.deadline_s(span.end_day)
        review.status = OPEN if running and in_time and not billed else HELD
    return bool(how) and span.terms is not UNKNOWN


def _complete(portfolio: Portfolio, review: Review, span: Span) -> str:
    """Find the period's final quantities and say how, or raise MissingInputError."""
    periods, row, customer = portfolio.periods, review.row, review.customer
    if span.usage:
        review.added = completion.usage_total(portfolio, span, span.usage, row)
        review.has_figures = True
        return "complete"
    was_estimated, periods.estimated[row] = periods.estimated[row], False
    if not periods.intervals[row]:
        review.estimate_at_s = portfolio.deadline_s(span.end_day)
        raise MissingInputError(no_data(customer, span))
    review.has_figures = True
    minutes = day_start(span.end_day) - day_start(span.start_day)
    if not (missing := minutes - int(periods.covered_minutes[row])) or span.terms is UNKNOWN:
        return "complete"
    forced = span.start_day in customer.history.closed_by_name
    if not (forced or was_estimated):
        review.estimate_at_s = completion.estimation_time_s(portfolio, customer, row)
        if portfolio.caught_up_s < review.estimate_at_s:
            raise MissingInputError("readings")
    if not forced:
        completion.check_missing_share(portfolio, Fraction(missing, minutes))
    review.added = completion.estimates(portfolio, customer, span, row)
    periods.estimated[row] = True
    return "close" if forced else "deadline"


def _unpriceable(portfolio: Portfolio, review: Review) -> list[str]:
    periods, row = portfolio.periods, review.row
    names = time_periods(portfolio.sheets.case[periods.sheet[row]].tou)
    by_cell = periods.cells.micro_kwh[periods.first_cell[row] :][: periods.cell_count[row]]
    by_cell = by_cell + objects(review.added.micro_kwh) if review.added else by_cell
    return [
        f"profile: it gives {names[place]} no load in this period, so its kWh has no price"
        for place in portfolio.sheets.weightless[periods.sheet[row]]
        if by_cell[place :: len(names)].any()
    ]
