"""Whether a period's quantities are final, and what they are once gaps are estimated."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from itertools import pairwise

import numpy as np

from stream.ledger.metering.estimation import Estimate, Metered, Slots, estimate_gaps
from stream.ledger.metering.intervals import Intervals, countable
from stream.ledger.periods import publishing
from stream.ledger.periods.basis import elapsed
from stream.ledger.periods.counting import Counter
from stream.ledger.periods.customer import Customer
from stream.ledger.periods.portfolio import Portfolio
from stream.ledger.periods.schedule import Span
from stream.model.calendar import day_of, day_start, minute_text, months_of
from stream.model.columns import Column, day_starts, days_of, integers
from stream.model.errors import MissingInputError
from stream.model.events import MeterUse, Usage
from stream.model.exact import Exact, rounded, text, with_totals
from stream.tariff.time_of_use import time_periods

# A reading that arrives later than this after its interval is part of a backfill.
LIVE_WITHIN_S = 24 * 3600


@dataclass(slots=True)
class Addition:
    """What a period is billed on beyond its stored sums: our estimates, or a usage total."""

    micro_kwh: list[Exact]
    cost: list[Exact]
    estimated_micro_kwh: Exact = 0
    unpriced: int = 0
    demand_micro_kw: int | None = None
    """Of a usage total, or -1 if it gives none."""
    warnings: list[str] = field(default_factory=list)
    minutes: list[int] = field(default_factory=list)
    flat_cost: list[int] = field(default_factory=list)
    """These two are of the whole period, by cell, where the rate needs them."""


def estimation_time_s(portfolio: Portfolio, customer: Customer, row: int) -> int:
    """The deadline, or the end of the feed's quiet time if that is later.

    Reading: a meter that reports every few minutes is never quiet, so live readings of a later
    period do not count. Readings of this period do, and so does any backfill.
    """
    periods = portfolio.periods
    heard_s, own_day = int(periods.heard_s[row]), periods.day[row]
    days = {int(portfolio.accounts.heard_period_day[customer.slot]), customer.history.periods[-1]}
    for day in (day for day in days if day and day != own_day):
        other = periods.find_one(customer.slot, day) or portfolio.period_rows([(customer, day)])[0]
        if periods.heard_s[other] - periods.latest_minute[other] * 60 > LIVE_WITHIN_S:
            heard_s = max(heard_s, int(periods.heard_s[other]))
    return max(portfolio.deadline_s(int(periods.end_day[row])), heard_s + portfolio.quiet_s)


def check_missing_share(portfolio: Portfolio, missing: Fraction) -> None:
    most = Fraction(str(portfolio.rules.max_missing_percent))
    if missing * 100 > most:
        raise MissingInputError(
            f"readings: {text(missing * 100, 1)}% are missing, over the limit of {float(most):g}%; "
            "send them, or close the period by name"
        )


def estimates(portfolio: Portfolio, customer: Customer, span: Span, row: int) -> Addition:
    """Fill every gap, or raise MissingInputError. Publishes the filled days."""
    held, dates = portfolio.days, np.arange(span.start_day, span.end_day)
    day_rows = held.open_days(np.full(len(dates), customer.slot), dates)
    intervals = held.intervals(day_rows)

    filled = list(_fill(portfolio, customer, span, day_rows, intervals))
    counter = Counter(portfolio, day_rows, np.full(len(dates), row), dates)
    cells = int(portfolio.periods.cell_count[row])
    added = Addition([0] * cells, [0] * cells)
    for start, _, micro_kwh in filled:
        place = day_of(start) - span.start_day
        price, tou = counter.price_and_period(place, start - day_start(day_of(start)))
        cell = counter.month_cell[place] + tou
        added.micro_kwh[cell] += micro_kwh
        added.cost[cell] += micro_kwh * (price or 0)
        added.estimated_micro_kwh += micro_kwh
        added.unpriced += price is None
    _time_whole_period(portfolio, span, row, added)
    _publish_filled_days(counter, intervals, filled)
    header = portfolio.header
    header.price_horizon_minute = max(header.price_horizon_minute, day_start(span.end_day))
    starts = {one.start_minute for one in filled}
    first = minute_text(min(starts))
    added.warnings.append(f"estimated: {len(starts)} of the intervals, the first at {first}")
    return added


def _fill(
    portfolio: Portfolio, customer: Customer, span: Span, day_rows: Column, intervals: Intervals
) -> Iterator[Estimate]:
    """Where several meters are in service at once, each one's gaps come from its own values."""
    held, edges = portfolio.days, (span.start_day, span.end_day)
    dates, nothing = np.arange(*edges), intervals.at(slice(0))

    def outside(meter: str | None, day: int) -> Metered:
        # The period is to be reviewed if that day changes.
        if day not in customer.history.edge_days:
            customer.history.edge_days.append(day)
            portfolio.save_history(customer)
        rows = held.open_days(np.array([customer.slot]), date := np.array([day]))
        found = held.by_meter(rows).get(meter, nothing) if meter else held.intervals(rows)
        return Metered(date, found.at(found.whole))

    def serving(uses: Sequence[MeterUse]) -> Column:
        minutes = np.array([(one.start_minute, one.end_minute) for one in uses], np.int64)
        return Slots.count(*edges, *minutes.reshape(-1, 2).T)

    def held_by(metered: Metered) -> Column:
        return np.asarray(Slots.count(*edges, metered.starts, metered.ends) > 0)

    whole, uses = Metered(dates, intervals.at(intervals.whole)), span.terms.meters
    missing = ~held_by(whole)
    if len(uses) > 1 and serving(uses).max() > 1 and (by_meter := held.by_meter(day_rows)):
        each = {use.meter: Metered(dates, by_meter.get(use.meter, nothing)) for use in uses}
        # Meters' values that lost to an overlapping reading of the account leave it the gap.
        lost = np.any(list(map(held_by, each.values())), 0) & ~held_by(Metered(dates, intervals))
        for meter, own in each.items():
            in_service = serving([one for one in uses if one.meter == meter]) > 0
            needed = Slots(*edges, missing & in_service & ~lost)
            yield from estimate_gaps(own, needed, partial(outside, meter), f" for meter {meter}")
        missing &= (serving(uses) == 0) | lost
    yield from estimate_gaps(whole, Slots(*edges, missing), partial(outside, None))


def usage_total(portfolio: Portfolio, span: Span, usage: Usage, row: int) -> Addition:
    """Raises MissingInputError if the terms need more than the event gives."""
    sheets, sheet = portfolio.sheets, portfolio.periods.sheet[row]
    case, sent = sheets.case[sheet], usage.micro_kwh
    names, total = time_periods(case.tou), sum(sent.values()) if isinstance(sent, dict) else sent
    # Reading: where no line is by time of use, the sum of the periods that were sent is billed.
    by_tou = [*(0 for _ in names[1:]), total]
    if case.tou and (named := case.tariff.periods_billed(names)):
        needed = named - {names[place] for place in sheets.weightless[sheet]}
        if not isinstance(sent, dict) or not needed <= set(sent) <= set(names):
            listed = ", ".join(name for name in names if name in named)
            others = "".join(f" but {name}" for name in names if name not in named)
            raise MissingInputError(f"usage: kwh must give each of {listed}, and no other{others}")
        by_tou = [sent.get(name, 0) for name in names]
    if usage.micro_demand_kw is None and portfolio.periods.allocation_count[row]:
        raise MissingInputError("demand: a NYPA split needs demand_kw in the usage event")
    if usage.micro_demand_kw is None and "demand_kw" in case.tariff.needs:
        raise MissingInputError("demand: this rate needs demand_kw in the usage event")
    cells = _shared_by_days(span, by_tou, exactly=case.tariff.is_users)
    demand = -1 if usage.micro_demand_kw is None else usage.micro_demand_kw
    added = Addition(cells, [0] * len(cells), total if usage.estimated else 0, 0, demand)
    added.unpriced = _time_whole_period(portfolio, span, row, added)
    if span.start_day < span.terms.start_day or span.end_day > span.terms.end_day:
        added.warnings.append("service_dates: the usage runs outside them, and is billed whole")
    return added


def _shared_by_days(span: Span, by_tou: list[int], *, exactly: bool) -> list[Exact]:
    """No leaf bills on this, so for them whole millionths do, and are quicker."""
    months, days = months_of(span.start_day, span.end_day), span.cycle_days
    if exactly:
        return [Fraction(kwh * (end - first), days) for _, first, end in months for kwh in by_tou]
    through = [0, *(sum(by_tou) * (end - span.start_day) // days for _, _, end in months)]
    return [*with_totals([later - earlier for earlier, later in pairwise(through)], by_tou)]


def _time_whole_period(portfolio: Portfolio, span: Span, row: int, added: Addition) -> int:
    """Returns how many of its hours lack a price that the rate needs."""
    if not (basis := portfolio.periods.basis[row]) or not basis.is_timed:
        return 0
    header = portfolio.header
    header.price_horizon_minute = max(header.price_horizon_minute, day_start(span.end_day))
    added.minutes, added.flat_cost, unpriced = elapsed(portfolio.market, basis, span)
    return unpriced


def _publish_filled_days(counter: Counter, metered: Intervals, filled: list[Estimate]) -> None:
    start, minutes = np.array([one[:2] for one in filled]).T
    days, micro_kwh = days_of(start), integers([rounded(one.micro_kwh, 0) for one in filled])
    no_rank = np.zeros(len(filled), np.uint64)
    ours = Intervals(
        days - counter.day[0], start - day_starts(days), minutes, countable(micro_kwh), no_rank
    )
    wanted = np.bincount(ours.place, minlength=len(counter.day)) > 0
    if len(places := publishing.wanting_hours(counter, wanted)):
        both = Intervals.joined(metered.at(wanted[metered.place]), ours)
        both = both.at(both.in_order())
        # One meter's estimate and another's value make one interval.
        firsts = both.outermost()
        days_filled = both.at(firsts)._replace(
            place=places.searchsorted(both.place[firsts]),
            micro_kwh=np.add.reduceat(both.micro_kwh, firsts),
            rank=np.minimum.reduceat(both.rank, firsts),
        )
        demand = counter.demand_micro_kw(metered)[places]
        counter.portfolio.out.hours += publishing.printed_days(counter, places, days_filled, demand)
