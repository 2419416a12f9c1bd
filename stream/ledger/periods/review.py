"""Where a period stands: what it is billed on, or what it waits for.

A review only finds. `closing.py` acts on it, so a query can review a period and change nothing.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache

import msgspec
import numpy as np

from stream.ledger.accounts.file import AccountFile
from stream.ledger.accounts.roster import Accounts, FeedTime
from stream.ledger.accounts.schedule import UNKNOWN, Span
from stream.ledger.periods import checks, completion, life
from stream.ledger.periods.completion import Addition
from stream.ledger.periods.counting import Counting
from stream.ledger.periods.life import Finding, State
from stream.ledger.periods.planning import Planner
from stream.ledger.periods.publishing import AccrualPublisher
from stream.ledger.periods.table import Periods
from stream.ledger.rating.accruals import Standing, bare_accrual
from stream.ledger.rating.rating import Quantities, Rating, price_waits, unpriced_by_market
from stream.ledger.records.shapes import Totals
from stream.model import waits
from stream.model.calendar import day_start
from stream.model.columns import Column, offsets
from stream.model.determinants.registry import KWH
from stream.model.events import HOURLY
from stream.model.splicing import Printed
from stream.model.time_of_use import time_periods
from stream.model.waits import MissingInputError, Wait

# A reading that arrives later than this after its interval is part of a backfill.
LIVE_WITHIN_S = 24 * 3600

_typed = msgspec.json.Decoder(Totals).decode


@dataclass(slots=True)
class Review:
    account: AccountFile
    start_day: int
    span: Span | None
    cause: str
    """The kind of event that called for it."""
    row: int = 0
    state: State = State.VOID
    """As it was found, until `closing.py` moves it."""
    finding: Finding = Finding.GONE
    how: str = ""
    """Its quantities became final, if they are. It is the `reason` of a first bill."""
    has_figures: bool = False
    added: Addition | None = None
    looked_at: set[int] = field(default_factory=set)
    """The days beside it that its estimates rest on."""
    estimate_at_s: int | None = None
    waits: list[Wait] = field(default_factory=list)
    warnings: Sequence[str] = ()
    checks: Sequence[str] = ()
    """The warnings that are kept out of a record's digest."""
    adjustment_cents: int | None = None
    """If it has revised a bill."""


def no_data(account: AccountFile, span: Span) -> Wait:
    if account.history.usages and span.terms.rate == HOURLY:
        return waits.ONLY_USAGE
    if span.terms.meters:
        return waits.SILENT_METER
    return waits.NO_USAGE if account.history.usages else waits.NO_READINGS


@dataclass(eq=False)
class Reviewer:
    accounts: Accounts
    periods: Periods
    counting: Counting
    planner: Planner
    publisher: AccrualPublisher
    time: FeedTime

    def rows_of(self, reviews: list[Review]) -> Column:
        return self.periods.rows_at([(review.account, review.start_day) for review in reviews])

    def examine(self, reviews: list[Review], rows: Column) -> Rating | None:
        """Fill in reviews of distinct periods. Returns the rating of those that can be billed."""
        periods, sheets = self.periods, self.planner.sheets
        self.planner.plan(rows[[review.span is not None for review in reviews]])
        spikes, demand_micro_kw = checks.spikes(periods, rows), periods.demand_micro_kw[rows]
        final = checks.FinalChecks(periods, self.counting, self.planner.market)
        of_market = cache(lambda sheet: tuple(final.of_market(sheets.case.item(sheet))))
        for place, (review, row) in enumerate(zip(reviews, rows.tolist(), strict=True)):
            review.row, review.warnings = row, spikes.get(place, ())
            account = review.account
            review.state = life.state_of(account.history, review.start_day, periods.bill[row])
            if (span := review.span) is None:
                continue
            try:
                review.how = self._complete(review, span)
            except MissingInputError as missing:
                review.waits.append(missing.wait)
            if review.added:
                review.warnings = [*review.warnings, *review.added.warnings]
            if review.how and span.terms is not UNKNOWN:
                case = sheets.case[sheet := periods.sheet[row]]
                review.checks = [*final.of_period(account, span, row, case), *of_market(sheet)]
            if span.usage:
                demand_micro_kw[place] = span.usage.micro_demand_kw or 0
        outsizes = checks.outsizes(periods, rows, demand_micro_kw)
        for place in outsizes.kind.nonzero()[0].tolist():
            reviews[place].checks = [outsizes.text(place), *reviews[place].checks]
        self._find([review for review in reviews if review.span])
        # One with a line that has no amount is held, and the others are rated again.
        while billable := [review for review in reviews if review.finding is Finding.BILLABLE]:
            if not (rating := Rating(sheets, self._quantities(billable), exactly=True)).faults:
                return rating
            for place, faults in rating.faults.items():
                billable[place].finding, billable[place].waits = Finding.LACKING, faults
        return None

    def accruals(self, reviews: list[Review], rating: Rating | None = None) -> Iterator[Printed]:
        """`rating` is of those that have figures, if it is already known."""
        periods, bare = self.periods, []
        if figured := [review for review in reviews if review.has_figures]:
            numbers: dict[Standing, int] = {}
            standings = (
                Standing(life.STATUSES[review.state], tuple(review.waits)) for review in figured
            )
            standing = np.array([numbers.setdefault(alike, len(numbers)) for alike in standings])
            warnings = {
                at: [*review.warnings, *review.checks]
                for at, review in enumerate(figured)
                if review.warnings or review.checks
            }
            rating = rating or Rating(self.planner.sheets, self._quantities(figured))
            rows = np.array([review.row for review in figured])
            yield self.publisher.printed(rows, rating, list(numbers), standing, warnings)
        for review in (review for review in reviews if not review.has_figures):
            span, bill = review.span, periods.bill[review.row]
            days = review.start_day, int(periods.end_day[review.row])
            hours = (day_start(days[1]) - day_start(days[0])) // 60 if span else 0
            terms = span.terms if span else None
            about = terms, life.STATUSES[review.state], bill and bill.revision
            accrual = bare_accrual(review.account.name, days, *about, review.waits, hours)
            bare.append((periods.key[review.row], accrual))
        if bare:
            yield Printed.of(bare)

    def totals(self, slots: Column) -> dict[str, Totals]:
        """The accrual of each account's newest period, as a review would give it now."""
        spans = ((account, account.newest_span()) for account in self.accounts.files(slots))
        reviews = [Review(account, span.start_day, span, "") for account, span in spans if span]
        if not reviews:
            return {}
        self.examine(reviews, self.rows_of(reviews))
        for review in reviews:
            # Only closing issues a bill, so one that could have its first is still running.
            awaits_bill = review.finding is Finding.BILLABLE and not self.periods.bill[review.row]
            moved_to = life.MOVES[review.state, review.finding].to
            review.state = State.RUNNING if awaits_bill else moved_to
        printed = (accrual for part in self.accruals(reviews) for accrual in part.each_value())
        return {totals.account: totals for totals in map(_typed, printed)}

    def _complete(self, review: Review, span: Span) -> str:
        """Find the period's final quantities and say how, or raise MissingInputError."""
        periods, row, sheets = self.periods, review.row, self.planner.sheets
        if span.usage:
            planned = sheets.case[periods.sheet[row]], sheets.weightless[periods.sheet[row]]
            review.added = completion.usage_total(self.counting, span, span.usage, row, *planned)
            review.has_figures = True
            return "complete"
        if not periods.intervals[row]:
            review.estimate_at_s = self.time.deadline_s(span.end_day)
            raise MissingInputError(no_data(review.account, span))
        review.has_figures = True
        minutes = day_start(span.end_day) - day_start(span.start_day)
        missing = minutes - int(periods.covered_minutes[row])
        is_billed = review.state in (State.BILLED, State.REOPENED)
        awaits_reads = periods.bridged_minutes[row] and not is_billed
        if span.terms is UNKNOWN or not (missing or awaits_reads):
            return "complete"
        forced = span.start_day in review.account.history.closed_by_name
        if not (forced or periods.estimated[row]):
            review.estimate_at_s = self._estimation_s(review.account, row)
            if self.time.caught_up_s < review.estimate_at_s:
                raise MissingInputError(waits.MORE_READINGS if missing else waits.REGISTER_READS)
        if not missing:
            return "complete"
        share = Fraction(100 * missing, minutes)
        most = Fraction(str(self.time.rules.max_missing_percent))
        if not forced and share > most:
            raise MissingInputError(waits.too_many_gaps(share, most))
        review.added = completion.estimates(self.counting, span, row, review.looked_at)
        return "close" if forced else "deadline"

    def _estimation_s(self, account: AccountFile, row: int) -> int:
        """Reading: a meter that reports every few minutes is never quiet.

        So live readings of a later period do not count. Those of this one do, and any backfill.
        """
        periods, heard_s = self.periods, int(self.periods.heard_s[row])
        days = {int(self.accounts.heard_period_day[account.slot]), account.history.periods[-1]}
        for day in days - {0, int(periods.day[row])}:
            other = periods.find_one(account.slot, day) or periods.rows_at([(account, day)])[0]
            if periods.heard_s[other] - periods.latest_minute[other] * 60 > LIVE_WITHIN_S:
                heard_s = max(heard_s, int(periods.heard_s[other]))
        return self.time.estimation_s(int(periods.end_day[row]), heard_s)

    def _find(self, reviews: list[Review]) -> None:
        """Add what the rate waits for to what the quantities do, and come to a finding."""
        if not reviews:
            return
        sheets, time, quantities = self.planner.sheets, self.time, self._quantities(reviews)
        counts = self.periods.bucket_count[[review.row for review in reviews]]
        first_bucket = offsets(counts)
        unpriced = unpriced_by_market(quantities.sums, first_bucket)
        for place, review in enumerate(reviews):
            setting = sheets.case[sheet := quantities.sheet.item(place)].setting
            if review.has_figures and unpriced:
                review.waits += price_waits(unpriced, place, setting.zone)
            review.waits += sheets.waits[sheet]
            for tou in sheets.weightless[sheet] if review.has_figures else ():
                names = time_periods(setting.tou)
                own = quantities.sums[KWH.name][first_bucket[place] :]
                if own[tou : counts[place] : len(names)].any():
                    review.waits.append(waits.weightless(setting.service_class, names[tou]))
            if review.estimate_at_s is not None and review.estimate_at_s <= time.caught_up_s:
                review.estimate_at_s = None
            is_running = review.estimate_at_s is not None or not sheets.has_terms[sheet]
            if not review.waits:
                review.finding = Finding.BILLABLE
            elif is_running and time.now_s < time.deadline_s(setting.end_day):
                review.finding = Finding.IN_PROGRESS
            else:
                review.finding = Finding.LACKING

    def _quantities(self, reviews: list[Review]) -> Quantities:
        """The stored sums, and what the reviews add to them."""
        rows = np.array([review.row for review in reviews])
        stored, counts = self.periods.quantities(rows), self.periods.bucket_count[rows]
        if not (
            additions := {at: review.added for at, review in enumerate(reviews) if review.added}
        ):
            return stored
        names = {*stored.sums, *(name for added in additions.values() for name in added.sums)}
        nothing = np.zeros(counts.sum(), np.int64)
        sums = {name: stored.sums.get(name, nothing).astype(object) for name in names}
        estimated = stored.estimated_micro_kwh.astype(object)
        demand = stored.demand_micro_kw.astype(object)
        firsts = offsets(counts)
        for place, added in additions.items():
            for name, by_bucket in added.sums.items():
                sums[name][firsts[place] :][: counts[place]] += by_bucket
            estimated[place] += added.estimated_micro_kwh
            if added.demand_micro_kw is not None:
                demand[place], stored.intervals[place] = added.demand_micro_kw, 1
        return stored._replace(sums=sums, estimated_micro_kwh=estimated, demand_micro_kw=demand)
