"""What a period is billed on beyond its stored sums: our estimates, or a usage total."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from itertools import pairwise

import numpy as np

from stream.ledger.accounts.schedule import Span
from stream.ledger.metering.estimation import Estimate, Metered, Ticks, estimate_gaps
from stream.ledger.metering.intervals import AccountDays, Intervals, countable
from stream.ledger.periods.counting import Counting, DayCounter
from stream.ledger.rating.sheets import Case
from stream.model import waits
from stream.model.calendar import minute_text, months_of
from stream.model.columns import Column, day_starts, days_of, integers, objects, ranges
from stream.model.determinants.kinds import Channel
from stream.model.determinants.registry import DEMAND_KW, KWH
from stream.model.events import MeterUse, Usage
from stream.model.exact import Exact, rounded, with_totals
from stream.model.time_of_use import time_periods
from stream.model.waits import MissingInputError


@dataclass(slots=True)
class Addition:
    sums: dict[str, Column]
    """By name and bucket."""
    estimated_micro_kwh: Exact = 0
    demand_micro_kw: int | None = None
    """Of a usage total, or -1 if it gives none."""
    warnings: list[str] = field(default_factory=list)
    filled: tuple[DayCounter, Intervals, Intervals] | None = None
    """The period's days, their metered intervals, and our estimates."""


def estimates(counting: Counting, span: Span, row: int, looked_at: set[int]) -> Addition:
    """Fill every gap, or raise MissingInputError. `looked_at` gains any day outside the period."""
    slot, dates = int(counting.periods.holder[row]), np.arange(span.start_day, span.end_day)
    day_rows = counting.days.open_days(np.full(len(dates), slot), dates)
    metered = counting.days.intervals(day_rows)
    filled = list(_fill(counting.days, slot, span, day_rows, metered, looked_at))
    counter = DayCounter(counting, day_rows, np.full(len(dates), row), dates)
    start, minutes = np.array([estimate[:2] for estimate in filled]).T
    days, exact = days_of(start), objects([estimate.micro_kwh for estimate in filled])
    no_rank = np.zeros(len(filled), np.uint64)
    ours = Intervals(days - span.start_day, start - day_starts(days), minutes, exact, no_rank)
    sums = dict(counter.by_bucket(ours, Channel.MICRO_KWH, None))
    stored = counting.periods.sums(np.array([row]))
    for name, whole in counter.by_bucket(_every_hour(dates), Channel.MINUTES):
        sums[name] = whole - stored.get(name, 0)
    first = minute_text(int(start.min()))
    warning = f"estimated: {len(set(start.tolist()))} of the intervals, the first at {first}"
    printed = ours._replace(micro_kwh=countable(integers([rounded(micro, 0) for micro in exact])))
    return Addition(sums, exact.sum(), None, [warning], (counter, metered, printed))


def usage_total(
    counting: Counting, span: Span, usage: Usage, row: int, case: Case, weightless: Sequence[int]
) -> Addition:
    """Raises MissingInputError if the terms need more than the event gives."""
    names, sent = time_periods(case.setting.tou), usage.micro_kwh
    total = sum(sent.values()) if isinstance(sent, dict) else sent
    # Reading: where no line is by time of use, the sum of the periods that were sent is billed.
    by_tou = [*(0 for _ in names[1:]), total]
    if case.setting.tou and (named := case.rate.periods_billed(names)):
        needed = named - {names[tou] for tou in weightless}
        if not isinstance(sent, dict) or not needed <= set(sent) <= set(names):
            billed = [name for name in names if name in named]
            raise MissingInputError(
                waits.usage_by_tou(billed, [name for name in names if name not in named])
            )
        by_tou = [sent.get(name, 0) for name in names]
    if usage.micro_demand_kw is None and (case.program or DEMAND_KW in case.rate.needs):
        raise MissingInputError(waits.DEMAND_FOR_SPLIT if case.program else waits.DEMAND_FOR_RATE)
    sums = {KWH.name: objects(_shared_by_days(span, by_tou, exactly=case.rate.is_users))}
    if any(kept.channel is Channel.MINUTES for kept in case.rate.sums):
        dates = np.arange(span.start_day, span.end_day)
        method = counting.periods.method_of(span, counting.periods.summing[row])
        counter = DayCounter(counting, 0 * dates, np.full(len(dates), row), dates, method)
        sums.update(counter.by_bucket(_every_hour(dates), Channel.MINUTES, None))
    demand = -1 if usage.micro_demand_kw is None else usage.micro_demand_kw
    added = Addition(sums, total if usage.estimated else 0, demand)
    if span.start_day < span.terms.start_day or span.end_day > span.terms.end_day:
        added.warnings.append("service_dates: the usage runs outside them, and is billed whole")
    return added


def _every_hour(dates: Column) -> Intervals:
    place, hour = ranges(0 * dates, (day_starts(dates + 1) - day_starts(dates)) // 60)
    return Intervals(place, 60 * hour, np.full(len(hour), 60), 0 * hour, 0 * hour)


def _fill(
    days: AccountDays,
    slot: int,
    span: Span,
    day_rows: Column,
    intervals: Intervals,
    looked_at: set[int],
) -> Iterator[Estimate]:
    """Where several meters are in service at once, each one's gaps come from its own values."""
    edges = span.start_day, span.end_day
    dates, nothing = np.arange(*edges), intervals.at(slice(0))

    def outside(meter: str | None, day: int) -> Metered:
        looked_at.add(day)
        rows = days.open_days(np.array([slot]), date := np.array([day]))
        found = days.by_meter(rows).get(meter, nothing) if meter else days.intervals(rows)
        return Metered(date, found.at(found.whole))

    def serving(uses: Sequence[MeterUse]) -> Column:
        minutes = np.array([(use.start_minute, use.end_minute) for use in uses], np.int64)
        return Ticks.count(*edges, *minutes.reshape(-1, 2).T)

    def held_by(metered: Metered) -> Column:
        return np.asarray(Ticks.count(*edges, metered.starts, metered.ends) > 0)

    whole, uses = Metered(dates, intervals.at(intervals.whole)), span.terms.meters
    missing = ~held_by(whole)
    if len(uses) > 1 and serving(uses).max() > 1 and (by_meter := days.by_meter(day_rows)):
        each = {use.meter: Metered(dates, by_meter.get(use.meter, nothing)) for use in uses}
        # Meters' values that lost to an overlapping reading of the account leave it the gap.
        lost = np.any(list(map(held_by, each.values())), 0) & ~held_by(Metered(dates, intervals))
        for meter, reported in each.items():
            in_service = serving([use for use in uses if use.meter == meter]) > 0
            needed = Ticks(*edges, missing & in_service & ~lost)
            yield from estimate_gaps(reported, needed, partial(outside, meter), meter)
        missing &= (serving(uses) == 0) | lost
    yield from estimate_gaps(whole, Ticks(*edges, missing), partial(outside, None))


def _shared_by_days(span: Span, by_tou: list[int], *, exactly: bool) -> list[Exact]:
    """No leaf bills on this, so for them whole millionths do, and are quicker."""
    months, days = months_of(span.start_day, span.end_day), span.cycle_days
    if exactly:
        return [Fraction(kwh * (end - first), days) for _, first, end in months for kwh in by_tou]
    through = [0, *(sum(by_tou) * (end - span.start_day) // days for _, _, end in months)]
    return [*with_totals([later - earlier for earlier, later in pairwise(through)], by_tou)]
