"""Publishes periods as accruals, and days as hours.

Publishing a day with each reading would halve the ledger's speed, so one that still lacks readings
waits for spare time. Nothing of that is stored: after a restart, each open day waits again.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from stream.ledger.accounts.roster import Accounts, FeedTime
from stream.ledger.metering.intervals import Intervals
from stream.ledger.periods import checks, life
from stream.ledger.periods.counting import Counting, DayCounter
from stream.ledger.periods.planning import Planner
from stream.ledger.periods.table import Periods
from stream.ledger.rating.accruals import Progress, accruals, printed_waits
from stream.ledger.rating.rating import Rating, price_waits
from stream.ledger.records import printer
from stream.ledger.records.outbox import Outbox
from stream.ledger.records.shapes import Block, Hours
from stream.ledger.storage.dated import DAY_BITS
from stream.model import waits
from stream.model.calendar import day_text, minute_text
from stream.model.columns import Column, day_starts, lists, objects, run_ends, run_starts
from stream.model.events import DAY_AHEAD
from stream.model.output import SCHEMA, Pair
from stream.model.ranking import is_estimated

_UNBILLED = (
    life.MOVES[life.State.RUNNING, found]
    for found in (life.Finding.IN_PROGRESS, life.Finding.LACKING)
)
_STATUSES = objects(printer.encode_each([life.STATUSES[move.to] for move in _UNBILLED]))
_QUALITIES = np.array(["estimate", "actual", "sender_estimate"], object)


@dataclass(eq=False)
class AccrualPublisher:
    periods: Periods
    planner: Planner
    time: FeedTime
    outbox: Outbox

    def publish_running(self, rows: Column) -> None:
        """The accruals of distinct periods that still lack readings."""
        periods, sheets = self.periods, self.planner.sheets
        self.planner.plan(rows)
        rating = Rating(sheets, periods.quantities(rows))
        in_use, back = np.unique(rating.periods.sheet, return_inverse=True)
        first = [(waits.MORE_READINGS,) * has for has in sheets.has_terms[in_use].tolist()]
        printed = objects(
            list(map(printed_waits, map(tuple.__add__, first, sheets.waits[in_use])))
        )[back]
        for place in np.any([*rating.unpriced.values(), rows < 0], axis=0).nonzero()[0].tolist():
            sheet = rating.periods.sheet[place]
            printed[place] = printed_waits(
                (
                    waits.MORE_READINGS,
                    *price_waits(rating.unpriced, place, sheets.case[sheet].setting.zone),
                    *sheets.waits[sheet],
                )
            )
        is_late = day_starts(periods.end_day[rows]) * 60 + self.time.grace_s <= self.time.now_s
        warned = checks.spikes(periods, rows)
        for place, warning in checks.scales(periods, rows, rating.periods.demand_micro_kw).items():
            warned.setdefault(place, []).append(warning)
        warnings = np.full(len(rows), printer.encode(()), object)
        warnings[list(warned)] = objects(printer.encode_each(list(warned.values())))
        said = (
            _STATUSES[is_late.astype(int)].tolist(),
            warnings.tolist(),
            *zip(*printed, strict=True),
        )
        self.publish(rows, accruals(rating, self.progress(rows, *said)))

    def progress(self, rows: Column, *said: Iterable[bytes]) -> Progress:
        """`said` are the last fields of the result."""
        periods = self.periods
        return Progress(
            periods.holders.name[periods.holder[rows]].tolist(),
            np.array([bill and bill.revision for bill in periods.bill[rows].tolist()]),
            (periods.minutes(rows) - periods.covered_minutes[rows]) * (periods.method[rows] > 0),
            periods.partial_intervals[rows],
            periods.latest_minute[rows],
            periods.latest_minutes[rows],
            periods.latest_kwh[rows],
            periods.micro_loss_factor[rows],
            periods.tag[rows].tolist(),
            *map(list, said),
        )

    def publish(self, rows: Column, records: Iterable[bytes]) -> None:
        self.outbox.changes.accruals += zip(self.periods.key[rows].tolist(), records, strict=True)


@dataclass(eq=False)
class DayPublisher:
    accounts: Accounts
    counting: Counting
    outbox: Outbox
    is_live: bool
    hours_for: str | None
    """An audit is not live, and wants at most one account's hours."""
    partial: set[int] = field(default_factory=set)
    """Changed since they were last published in part. Each is a slot and a day in one."""
    partial_in_round: list[int] = field(default_factory=list)

    def publish_whole(self, counter: DayCounter, *, aloud: bool = True) -> None:
        """Publish the days that are whole, or have been. The others wait to be shown in part."""
        days, rows = self.counting.days, counter.day_rows
        whole = days.covered_minutes[rows] == day_starts(counter.day + 1) - counter.midnight
        whole |= days.published[rows]
        if self.is_live:
            keys = counter.slots << DAY_BITS | counter.day
            self.partial.update(keys[~whole].tolist())
            self.partial.difference_update(keys[whole].tolist())
        if len(places := self._to_be_seen(counter, whole)):
            days.dirty[rows[places]] |= ~days.published[rows[places]]
            days.published[rows[places]] = True
            if aloud:
                intervals = days.intervals(rows[places])
                demand = counter.demand_micro_kw(intervals, places)
                self.outbox.changes.hours += self._printed(counter, places, intervals, demand)

    def publish_filled(self, counter: DayCounter, metered: Intervals, ours: Intervals) -> None:
        """The days of one period in which we have estimated intervals."""
        wanted = np.bincount(ours.place, minlength=len(counter.day)) > 0
        if len(places := self._to_be_seen(counter, wanted)):
            both = Intervals.joined(metered.at(wanted[metered.place]), ours)
            both = both.at(both.in_order())
            # One meter's estimate and another's value make one interval.
            firsts = both.outermost()
            filled = both.at(firsts)._replace(
                place=places.searchsorted(both.place[firsts]),
                micro_kwh=np.add.reduceat(both.micro_kwh, firsts),
                rank=np.minimum.reduceat(both.rank, firsts),
            )
            demand = counter.demand_micro_kw(metered)[places]
            self.outbox.changes.hours += self._printed(counter, places, filled, demand)

    def take_partial(self, most: int) -> tuple[Column, Column]:
        """Some days' slots and dates. They go in rounds, so that a busy meter starves no other."""
        if not (in_round := self.partial_in_round):
            in_round += sorted(self.partial, reverse=True)
        keys = [key for key in reversed(in_round[-most:]) if key in self.partial]
        del in_round[-most:]
        self.partial.difference_update(keys)
        slots, dates = np.divmod(np.array(keys, np.int64), 1 << DAY_BITS)
        return slots, dates

    def publish_partial(self, slots: Column, dates: Column) -> None:
        days, periods = self.counting.days, self.counting.periods
        day_rows, rows = days.open_days(slots, dates), periods.last_opened(slots)
        for at in ((dates < periods.day[rows]) | (dates >= periods.end_day[rows])).nonzero()[0]:
            account = self.accounts.file(int(slots[at]))
            span = account.schedule.span_at(int(dates[at]))
            rows[at] = periods.rows_at([(account, span.start_day)])[0] if span else 0
        wanted = (day_rows > 0) & ~days.published[day_rows] & self.accounts.has_terms[slots]
        if (wanted := wanted & (periods.method[rows] > 0)).any():
            counter = DayCounter(self.counting, day_rows[wanted], rows[wanted])
            intervals, places = days.intervals(counter.day_rows), np.arange(len(counter.day))
            demand = counter.demand_micro_kw(intervals)
            self.outbox.changes.partial_days += self._printed(counter, places, intervals, demand)

    def _to_be_seen(self, counter: DayCounter, wanted: Column) -> Column:
        places = (wanted & self.accounts.has_terms[counter.slots]).nonzero()[0]
        if self.is_live:
            return places
        return np.asarray(places[self.accounts.name[counter.slots[places]] == self.hours_for])

    def _printed(
        self, counter: DayCounter, places: Column, intervals: Intervals, demand: Column
    ) -> list[Pair]:
        """Some of a counter's days. An interval of rank 0 holds an estimate of ours."""
        market, quality = (
            self.counting.market,
            (intervals.rank > 0) * (1 + is_estimated(intervals.rank)),
        )
        skipped = intervals.offset - intervals.minutes.cumsum()
        firsts = run_starts(intervals.place, intervals.minutes, quality, skipped)
        starts = counter.midnight[places][intervals.place[firsts]] + intervals.offset[firsts]
        blocks = map(
            Block,
            map(minute_text, starts.tolist()),
            intervals.minutes[firsts].tolist(),
            _QUALITIES[quality[firsts]].tolist(),
            printer.in_full(intervals.micro_kwh, firsts, run_ends(firsts, len(quality))),
        )
        kinds = [
            (
                day_text(day),
                method.zone,
                printer.prices(tuple(market.prices(DAY_AHEAD, method.zone, day))),
            )
            for method, day in counter.kinds
        ]
        columns = (
            self.accounts.name[counter.slots[places]].tolist(),
            map(kinds.__getitem__, counter.kind[places].tolist()),
            printer.demands(demand),
            lists(blocks, np.bincount(intervals.place[firsts], minlength=len(places))),
        )
        return [
            (
                f"{name}/{day}".encode(),
                printer.encode(Hours(SCHEMA, name, day, zone, kw, own, prices)),
            )
            for name, (day, zone, prices), kw, own in zip(*columns, strict=True)
        ]
