"""Turns a withdrawal of readings into values that make gaps, to be taken like any others."""

import numpy as np

from stream.ledger.metering import withdrawals
from stream.ledger.metering.days import WHOLE_DAY_MINUTES, Days
from stream.ledger.metering.runs import CLEARED, GAP, Runs
from stream.ledger.storage.shapes import Withdrawn
from stream.model.calendar import day_of, minute_text
from stream.model.passed_over import PassedOver
from stream.model.verdicts import Verdicts


def clearing_runs(
    days: Days, slot: int, withdrawn: Withdrawn, first_day: int, message: int, verdicts: Verdicts
) -> Runs:
    """Keep a withdrawal, and return CLEARED for each value in its range. A repeat gives none.

    Reading: an interval that is partly in the range goes whole. A register read has no length.
    """
    holders, start, end = days.holders, withdrawn.start_minute, withdrawn.end_minute
    earlier = holders.withdrawals[slot] or []
    is_new = withdrawals.admit(earlier, withdrawn)
    edges = np.array([[slot], [max(first_day, day_of(start))], [day_of(end - 1) + 1]])
    _, rows = days.open_ranges(*edges)
    held = days.runs_of(rows, days.read(rows, 0, WHOLE_DAY_MINUTES))[0].singly()
    last_minute = held.start + (0 if days.whose == "register" else held.minutes - 1)
    held = held.where((start <= last_minute) & (held.start < end))
    if is_new:
        holders.withdrawals[slot] = earlier
        holders.to_save.add(slot)
        ones = np.ones_like(held.start)
        ranks = np.full(len(ones), withdrawn.rank, np.uint64)
        return held._replace(
            rank=ranks, derived=ones < 0, message=ones * message, values=ones * CLEARED
        )
    if held and days.whose != "register":
        name = holders.name[slot]
        what = f"the withdrawal for {days.whose} {name} from {minute_text(start)}"
        standing = f"{len(held.start):,} of the intervals"
        ranks_of = withdrawn.rank, int(held.rank.max())
        verdicts.pass_over(
            message, lambda: PassedOver(what, standing, *ranks_of, **{days.whose: name})
        )
    return held.where(held.start < 0)


def less_withdrawn(days: Days, resent: Runs) -> Runs:
    """A meter that sends its days again must not bring back what its account has withdrawn."""
    kept = days.holders.withdrawals[resent.holder]
    if not kept.any():
        return resent
    values, ends = resent.values.copy(), resent.length.cumsum()
    for at in kept.nonzero()[0].tolist():
        starts = resent.start[at] + resent.minutes[at] * np.arange(resent.length[at])
        for withdrawn in kept[at]:
            if resent.label[at] in withdrawn.meters and resent.rank[at] <= withdrawn.rank:
                gone = (withdrawn.start_minute < starts + resent.minutes[at]) & (
                    starts < withdrawn.end_minute
                )
                values[ends[at] - len(starts) : ends[at]][gone] = GAP
    return resent._replace(values=values)
