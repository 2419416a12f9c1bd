"""Publishes periods as accruals, and days as hours.

Publishing a day with each reading would halve the ledger's speed, so one that still lacks readings
waits for spare time. Nothing of that is stored: after a restart, each open day waits again.
"""

from dataclasses import dataclass, field
from functools import cache
from itertools import starmap

import numpy as np

from stream.ledger.accounts.roster import Accounts, FeedTime
from stream.ledger.metering.intervals import Intervals
from stream.ledger.periods import checks, life
from stream.ledger.periods.counting import Counting, DayCounter
from stream.ledger.periods.planning import Planner
from stream.ledger.periods.table import Method, Periods
from stream.ledger.rating.accruals import Outsizes, Progress, Standing, accruals
from stream.ledger.rating.rating import Rating, price_waits
from stream.ledger.records import printer
from stream.ledger.records.outbox import Outbox
from stream.ledger.records.shapes import Block, Hours
from stream.ledger.records.stencils import KEY, Stencil, fields_of, figure, fill, hole
from stream.ledger.storage.dated import DAY_BITS, dated_keys
from stream.model import waits
from stream.model.calendar import day_text
from stream.model.columns import Column, day_starts, each_row, run_starts
from stream.model.events import DAY_AHEAD
from stream.model.output import SCHEMA
from stream.model.ranking import is_estimated
from stream.model.splicing import Pieces, Printed

_STATUSES = [
    life.STATUSES[life.MOVES[life.State.RUNNING, finding].to]
    for finding in (life.Finding.IN_PROGRESS, life.Finding.LACKING)
]
_QUALITIES = Pieces.of(printer.encode_each(["estimate", "actual", "sender_estimate"]))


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
        is_late = day_starts(periods.end_day[rows]) * 60 + self.time.grace_s <= self.time.now_s
        # Periods wait alike if they have the same sheet, and lack as many prices.
        alike = 2 * rating.periods.sheet + is_late
        for count in rating.unpriced.values():
            alike = np.unique(alike, return_inverse=True)[1] * (count.max() + 1) + count
        _, firsts, standing = np.unique(alike, return_index=True, return_inverse=True)
        standings = []
        for first, sheet in each_row(firsts, rating.periods.sheet[firsts]):
            readings = (waits.MORE_READINGS,) if sheets.has_terms[sheet] else ()
            prices = price_waits(rating.unpriced, first, sheets.case[sheet].setting.zone)
            status = _STATUSES[int(is_late[first])]
            standings.append(Standing(status, (*readings, *prices, *sheets.waits[sheet])))
        warned = checks.spikes(periods, rows)
        outsizes = checks.outsizes(periods, rows, rating.periods.demand_micro_kw)
        for place in filter(outsizes.kind.item, warned):
            warned[place].append(outsizes.text(place))
            outsizes.kind[place] = 0
        printed = self.printed(rows, rating, standings, standing, warned, outsizes)
        self.outbox.changes.accruals.parts.append(printed)

    def printed(
        self,
        rows: Column,
        rating: Rating,
        standings: list[Standing],
        standing: Column,
        warnings: checks.Warnings,
        outsizes: Outsizes | None = None,
    ) -> Printed:
        periods, revision = self.periods, np.zeros_like(rows)
        billed = periods.watched[rows].nonzero()[0]
        revision[billed] = [bill and bill.revision for bill in periods.bill[rows[billed]].tolist()]
        progress = Progress(
            periods.key[rows].tolist(),
            revision,
            (periods.minutes(rows) - periods.covered_minutes[rows]) * (periods.method[rows] > 0),
            periods.partial_intervals[rows],
            periods.latest_minute[rows],
            periods.latest_minutes[rows],
            periods.latest_kwh[rows],
            periods.micro_loss_factor[rows],
            np.where(tag := periods.tag_place[rows], periods.first_given[rows] + tag, 0),
            standings,
            standing,
            warnings,
            outsizes or Outsizes(*np.zeros((3, len(rows)), np.int64)),
        )
        return accruals(rating, progress)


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
            keys = dated_keys(counter.slots, counter.day)
            self.partial.update(keys[~(whole | days.awaits_showing[rows])].tolist())
            days.awaits_showing[rows] = ~whole
            self.partial.difference_update(keys[whole].tolist())
        if len(places := self._to_be_seen(counter, whole)):
            days.dirty[rows[places]] |= ~days.published[rows[places]]
            days.published[rows[places]] = True
            if aloud:
                intervals = days.intervals(rows[places])
                demand = counter.demand_micro_kw(intervals, places)
                printed = self._printed(counter, places, intervals, demand)
                self.outbox.changes.hours.parts.append(printed)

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
            self.outbox.changes.hours.parts.append(self._printed(counter, places, filled, demand))

    def take_partial(self, most: int) -> tuple[Column, Column]:
        """Some days' slots and dates. They go in rounds, so that a busy meter starves no other."""
        if not (in_round := self.partial_in_round):
            in_round += sorted(self.partial, reverse=True)
        keys = [key for key in reversed(in_round[-most:]) if key in self.partial]
        del in_round[-most:]
        self.partial.difference_update(keys)
        slots, dates = np.divmod(np.array(keys, np.int64), 1 << DAY_BITS)
        self.counting.days.awaits_showing[self.counting.days.find(slots, dates)] = False
        return slots, dates

    def publish_partial(self, slots: Column, dates: Column) -> None:
        days, periods = self.counting.days, self.counting.periods
        day_rows, rows = days.open_days(slots, dates), periods.counting(slots, dates)
        for at in (rows == 0).nonzero()[0]:
            account = self.accounts.file(int(slots[at]))
            span = account.schedule.span_at(int(dates[at]))
            rows[at] = periods.rows_at([(account, span.start_day)])[0] if span else 0
        wanted = (day_rows > 0) & ~days.published[day_rows] & self.accounts.has_terms[slots]
        if (wanted := wanted & (periods.method[rows] > 0)).any():
            counter = DayCounter(self.counting, day_rows[wanted], rows[wanted])
            intervals, places = days.intervals(counter.day_rows), np.arange(len(counter.day))
            printed = self._printed(counter, places, intervals, counter.demand_micro_kw(intervals))
            self.outbox.changes.partial_days.parts.append(printed)

    def _to_be_seen(self, counter: DayCounter, wanted: Column) -> Column:
        places = (wanted & self.accounts.has_terms[counter.slots]).nonzero()[0]
        if self.is_live:
            return places
        return np.asarray(places[self.accounts.name[counter.slots[places]] == self.hours_for])

    def _printed(
        self, counter: DayCounter, places: Column, intervals: Intervals, demand: Column
    ) -> Printed:
        """Some of a counter's days. An interval of rank 0 holds an estimate of ours."""
        quality = (intervals.rank > 0) * (1 + is_estimated(intervals.rank).view(np.uint8))
        skipped = intervals.offset - intervals.minutes.cumsum()
        firsts = run_starts(intervals.place, intervals.minutes, quality, skipped)
        starts = counter.midnight[places][intervals.place[firsts]] + intervals.offset[firsts]
        names = self.accounts.name[counter.slots[places]].tolist()
        dates = counter.day[places].tolist()
        key, account = printer.names_in(list(map(printer.record_key, names, dates)))
        by_kind = zip(*starmap(self._printed_kind, counter.kinds), strict=True)
        day, zone, prices = (Pieces.of(texts).at(counter.kind[places]) for texts in by_kind)
        texts = {
            KEY: key,
            "account": account,
            "day": day,
            "zone": zone,
            "prices": prices,
            "start": printer.moments(starts),
            "quality": _QUALITIES.at(quality[firsts]),
            "values": printer.listed(intervals.micro_kwh, firsts),
        }
        numbers = {
            "minutes": (intervals.minutes[firsts], 0),
            "demand": (printer.thousandths(demand[demand >= 0]), 3),
        }
        blocks = np.bincount(intervals.place[firsts], minlength=len(places))
        forms, chosen = np.unique(2 * blocks + (demand >= 0), return_inverse=True)
        fields = tuple(fields_of(numbers, texts))
        stencils = [_hours_stencil(*divmod(form, 2), fields) for form in forms.tolist()]
        return fill(stencils, chosen, numbers, texts)

    def _printed_kind(self, method: Method, day: int) -> tuple[bytes, bytes, bytes]:
        prices = tuple(self.counting.market.prices(DAY_AHEAD, method.zone, day))
        return printer.encode(day_text(day)), printer.encode(method.zone), printer.prices(prices)


@cache
def _hours_stencil(blocks: int, has_demand: bool, fields: tuple[str, ...]) -> Stencil:
    block = Block(hole("start"), hole("minutes"), hole("quality"), [figure("values")])
    about = figure("account"), hole("day"), hole("zone"), figure("demand") if has_demand else None
    return Stencil(Hours(SCHEMA, *about, [block] * blocks, hole("prices")), list(fields))
