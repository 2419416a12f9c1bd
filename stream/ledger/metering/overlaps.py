"""Reports readings that were stored, and yet lose to intervals of another length or source.

`standing` have just been taken. One whose energy is that of the winners is no news.
"""

from functools import partial

import numpy as np

from stream.ledger.metering.days import WHOLE_DAY_MINUTES, Days
from stream.ledger.metering.intervals import AccountDays, Intervals, without_overlaps
from stream.ledger.metering.runs import NO_MESSAGE, Runs
from stream.model.calendar import minute_text
from stream.model.columns import Column, day_starts, days_of
from stream.model.exact import short_text
from stream.model.passed_over import PassedOver
from stream.model.verdicts import Verdicts


def report_overlapped(days: Days, standing: Runs, verdicts: Verdicts) -> None:
    rows = days.find(standing.holder, days_of(standing.start))
    _report(days, _values(standing, ~standing.derived & (days.track_count[rows] > 1)), verdicts)
    if isinstance(days, AccountDays):
        of_meters = _values(standing, days.has_own[rows] & standing.label.astype(bool))
        _report(days, _sums_with(days, of_meters), verdicts)


def _values(runs: Runs, wanted: Column) -> Runs:
    singles = runs.where(wanted).singly()
    return singles.where(singles.values >= 0)


def _rows_and_starts(days: Days, sent: Runs) -> tuple[Column, Column]:
    """The distinct days, and where each value starts if those are laid end to end."""
    rows, place = np.unique(days.find(sent.holder, days_of(sent.start)), return_inverse=True)
    return rows, place * WHOLE_DAY_MINUTES + sent.start - day_starts(days.day[rows])[place]


def _touched(intervals: Intervals, start: Column, minutes: Column) -> tuple[Column, Column]:
    """The first and end places of those in each range."""
    starts = intervals.place * WHOLE_DAY_MINUTES + intervals.offset
    first = (starts + intervals.minutes).searchsorted(start, "right")
    return first, starts.searchsorted(start + minutes)


def _sums_with(days: AccountDays, sent: Runs) -> Runs:
    """In place of meters' values, the whole sums that they are part of."""
    if not sent:
        return sent
    rows, start = _rows_and_starts(days, sent)
    sums = days.intervals(rows, meters_only=True)
    first, end = _touched(sums, start, sent.minutes)
    places = ((first < end) & np.append(sums.whole, False)[first]).nonzero()[0]
    at, distinct = np.unique(first[places], return_index=True)
    sent, sums = sent.at(places[distinct]), sums.at(at)
    return sent._replace(
        start=day_starts(days.day[rows])[sums.place] + sums.offset,
        minutes=sums.minutes,
        rank=sums.rank,
        values=sums.micro_kwh,
        # Those of another partition's messages are told together, for each account.
        message=np.where(sent.message == NO_MESSAGE, NO_MESSAGE - sent.holder, sent.message),
    )


def _report(days: Days, sent: Runs, verdicts: Verdicts) -> None:
    if not sent:
        return
    rows, start = _rows_and_starts(days, sent)
    counted = days.intervals(rows) if isinstance(days, AccountDays) else _winners(days, rows)
    first, end = _touched(counted, start, sent.minutes)
    through = np.append(0, counted.micro_kwh.cumsum())
    alike = (end - first == 1) & (np.append(counted.minutes, 0)[first] == sent.minutes)
    # The same length and source is a later value of this batch, which replaced it as usual.
    lost = (first < end) & ~(alike & _is_only_source(days, rows)[start // WHOLE_DAY_MINUTES])
    for at in (lost & (through[end] - through[first] != sent.values)).nonzero()[0].tolist():
        places = slice(first[at], end[at])
        verdicts.pass_over(sent.message[at], partial(_passed_over, days, sent, at, counted, places))


def _winners(days: Days, rows: Column) -> Intervals:
    parts = Intervals.of(days.read(rows, 0, WHOLE_DAY_MINUTES))
    parts = parts.at(without_overlaps(parts, parts.place))
    return parts.at(parts.in_order())


def _is_only_source(days: Days, rows: Column) -> Column:
    edges = zip(days.first_track[rows].tolist(), days.track_count[rows].tolist(), strict=True)
    return np.array([not any(days.tracks.label[first:][:count]) for first, count in edges])


def _passed_over(days: Days, sent: Runs, at: int, counted: Intervals, places: slice) -> PassedOver:
    name, winners = days.holders.name[sent.holder[at]], counted.at(places)
    source = f"from the meters of account {name}" if sent.label[at] else f"for {days.whose} {name}"
    what = f"{short_text(int(sent.values[at]))} kWh {source} in the "
    what += f"{sent.minutes[at]} minutes from {minute_text(int(sent.start[at]))}"
    standing = f"{short_text(int(winners.micro_kwh.sum()))} kWh in {len(winners.place)} of "
    standing += f"{winners.minutes[0]} minutes"
    ranks = int(sent.rank[at]), int(winners.rank.max())
    return PassedOver(what, standing, *ranks, **{days.whose: name}, overlapped=True)
