"""Reports readings that were stored, and yet lose to intervals of another length or source."""

from collections.abc import Callable
from functools import partial

import numpy as np

from stream.ledger.metering.days import WHOLE_DAY_MINUTES, Days
from stream.ledger.metering.intervals import AccountDays, Intervals, without_overlaps
from stream.ledger.metering.runs import Runs
from stream.model.calendar import minute_text
from stream.model.columns import Column, day_starts, days_of
from stream.model.exact import short_text
from stream.model.passed_over import PassedOver
from stream.model.verdicts import Verdicts


def report_overlapped(days: Days, standing: Runs, verdicts: Verdicts) -> None:
    """`standing` have just been taken. One whose energy is that of the winners is no news."""
    if standing.derived.all() or not days.has_rival_tracks:
        return
    rows = days.find(standing.holder, days_of(standing.start))
    sent = standing.where(~standing.derived & (days.track_count[rows] > 1)).singly()
    if not (sent := sent.where(sent.values >= 0)):
        return
    rows, place = np.unique(days.find(sent.holder, days_of(sent.start)), return_inverse=True)
    counted = days.intervals(rows) if isinstance(days, AccountDays) else _winners(days, rows)
    starts = counted.place * WHOLE_DAY_MINUTES + counted.offset
    start = place * WHOLE_DAY_MINUTES + sent.start - day_starts(days.day[rows])[place]
    first = (starts + counted.minutes).searchsorted(start, "right")
    end = starts.searchsorted(start + sent.minutes)
    through = np.append(0, counted.micro_kwh.cumsum())
    alike = (end - first == 1) & (np.append(counted.minutes, 0)[first] == sent.minutes)
    # The same length and source is a later value of this batch, which replaced it as usual.
    lost = (first < end) & ~(alike & _is_only_source(days, rows)[place])
    for at in (lost & (through[end] - through[first] != sent.values)).nonzero()[0].tolist():
        describe: Callable[[], PassedOver] = partial(
            _passed_over, days, sent, at, counted, slice(first[at], end[at])
        )
        verdicts.pass_over(sent.message[at], describe)


def _winners(days: Days, rows: Column) -> Intervals:
    found = days.read(rows, 0, WHOLE_DAY_MINUTES)
    parts = Intervals(found.place, found.offset, found.minutes, found.value, found.rank)
    parts = parts.at(without_overlaps(parts, parts.place))
    return parts.at(parts.in_order())


def _is_only_source(days: Days, rows: Column) -> Column:
    edges = zip(days.first_track[rows].tolist(), days.track_count[rows].tolist(), strict=True)
    return np.array([not any(days.tracks.label[first:][:count]) for first, count in edges])


def _passed_over(days: Days, sent: Runs, at: int, counted: Intervals, places: slice) -> PassedOver:
    name, winners = days.holders.name[sent.holder[at]], counted.at(places)
    what = f"{short_text(int(sent.values[at]))} kWh for {days.whose} {name} in the "
    what += f"{sent.minutes[at]} minutes from {minute_text(int(sent.start[at]))}"
    standing = f"{short_text(int(winners.micro_kwh.sum()))} kWh in {len(winners.place)} of "
    standing += f"{winners.minutes[0]} minutes"
    ranks = int(sent.rank[at]), int(winners.rank.max())
    return PassedOver(what, standing, *ranks, **{days.whose: name}, overlapped=True)
