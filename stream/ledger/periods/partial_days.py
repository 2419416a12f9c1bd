"""Publishes the days that still lack readings, so that a chart can show today.

Doing so with each reading would halve the ledger's speed, so changed days wait for spare time.
Nothing of this is stored: after a restart, each account's open day waits again.
"""

import numpy as np

from stream.ledger.periods import publishing
from stream.ledger.periods.counting import Counter
from stream.ledger.periods.portfolio import Portfolio
from stream.ledger.storage.dated import DAY_BITS
from stream.model.columns import Column


def take_waiting(portfolio: Portfolio, most: int) -> tuple[Column, Column]:
    """Some days' slots and dates. They go in rounds, so that a busy meter starves no other."""
    waiting, in_round = portfolio.partial_days, portfolio.partial_days_in_round
    if not in_round:
        in_round += sorted(waiting, reverse=True)
    keys = [key for key in reversed(in_round[-most:]) if key in waiting]
    del in_round[-most:]
    waiting.difference_update(keys)
    slots, dates = np.divmod(np.array(keys, np.int64), 1 << DAY_BITS)
    return slots, dates


def publish(portfolio: Portfolio, slots: Column, dates: Column) -> None:
    days = portfolio.days
    day_rows, period_rows = days.open_days(slots, dates), _period_rows(portfolio, slots, dates)
    wanted = (day_rows > 0) & ~days.published[day_rows] & portfolio.accounts.has_terms[slots]
    wanted &= portfolio.periods.counting[period_rows] > 0
    if wanted.any():
        counter = Counter(portfolio, day_rows[wanted], period_rows[wanted])
        intervals, places = days.intervals(counter.day_rows), np.arange(len(counter.day))
        demand = counter.demand_micro_kw(intervals)
        portfolio.out.partial_days += publishing.printed_days(counter, places, intervals, demand)


def _period_rows(portfolio: Portfolio, slots: Column, dates: Column) -> Column:
    periods = portfolio.periods
    rows = periods.last_opened(slots)
    for at in ((dates < periods.day[rows]) | (dates >= periods.end_day[rows])).nonzero()[0]:
        customer = portfolio.customer(int(slots[at]))
        span = customer.schedule.span_at(int(dates[at]))
        rows[at] = portfolio.period_rows([(customer, span.start_day)])[0] if span else 0
    return rows
