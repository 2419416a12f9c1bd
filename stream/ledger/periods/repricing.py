"""Takes market events, and brings accounts up to date with them. Doing so twice is harmless."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stream.ledger.accounts.file import AccountFile
from stream.ledger.accounts.roster import Accounts
from stream.ledger.accounts.schedule import UNKNOWN, Span
from stream.ledger.market import changes as pending
from stream.ledger.market.market import Market
from stream.ledger.periods.agenda import Agenda
from stream.ledger.periods.counting import Counting, DayCounter, stored_sums
from stream.ledger.periods.publishing import DayPublisher
from stream.ledger.periods.retention import Retention
from stream.ledger.periods.table import Periods
from stream.ledger.storage.shapes import Header, MarketChanges
from stream.model.calendar import FOREVER_DAY, day_of
from stream.model.columns import Column, offsets
from stream.model.determinants import registry
from stream.model.determinants.kinds import Channel, Sum
from stream.model.events import DAY_AHEAD, MarketEvent, Price, RateEdition
from stream.model.verdicts import Verdicts


@dataclass(eq=False)
class Repricer:
    accounts: Accounts
    periods: Periods
    counting: Counting
    market: Market
    agenda: Agenda
    day_publisher: DayPublisher
    retention: Retention
    header: Header

    def take(self, event: MarketEvent, verdicts: Verdicts, message: int) -> bool:
        """Note what it changes, for the next sweep. False if none of it stands."""
        header, rates, changes = self.header, self.market.rates, self.header.waiting or {}
        is_new_name = isinstance(event, RateEdition) and event.name not in rates
        horizon = max(header.newest_reading_minute, header.price_horizon_minute)
        stands = self.market.take(event, changes, horizon, verdicts, message)
        # An account whose rate is unknown lists the names that exist, while they are few.
        for name in self.accounts.rates_named if is_new_name and rates.lists_every_name else ():
            if name not in rates:
                pending.note(changes, registry.RATE.kind, name, 0, FOREVER_DAY)
        header.waiting = changes if changes and self.accounts.rates_named else None
        if isinstance(event, Price) and event.market == DAY_AHEAD:
            end = event.start_minute + 60 * len(event.micro_usd_per_mwh)
            header.newest_price_minute = max(header.newest_price_minute, end)
            last_day = day_of(min(end, header.newest_reading_minute) - 1)
            if loads := self.counting.loads:
                for day in range(day_of(event.start_minute), last_day + 1):
                    loads.note_prices(event.zone, day)
        return stands

    def concerned(self, changes: MarketChanges) -> list[str]:
        """The accounts that a sweep must visit."""
        subjects = {subject for by_subject in changes.values() for subject in by_subject}
        if pending.ANY in subjects:
            return list(self.accounts.slots)
        for series in changes.get(registry.SERIES.kind, ()):
            subjects.update(self.market.rates.by_series.get(series, ()))
        return self.accounts.naming(subjects)

    def sweep(self, accounts: list[AccountFile], changes: MarketChanges) -> None:
        """Apply changes, and say which periods they come too late for."""
        self.apply(accounts, changes)
        first_day = pending.first_day(changes)
        for account in (account for account in accounts if first_day < account.history.floor_day):
            since_day = max(first_day, account.history.first_dropped_day)
            dropped = account.schedule.behind_floor(since_day)
            causes = {span: self._cause(span, changes, is_dropped=True) for span in dropped}
            if late := [span for span in causes if causes[span]]:
                self.retention.note_unrevised(account, f"a new {causes[late[0]]} event", late)

    def apply(self, accounts: list[AccountFile], changes: MarketChanges) -> None:
        first_day, touched = pending.first_day(changes), list[tuple[AccountFile, Span]]()
        for account in accounts:
            for span in filter(None, map(account.span_from, reversed(account.history.periods))):
                if span.end_day <= first_day:
                    break
                if span.terms is not UNKNOWN:
                    touched.append((account, span))
        repriced = self._reprice(touched, changes)
        for (account, span), has_new_sums in zip(touched, repriced, strict=True):
            if cause := registry.DAY_AHEAD.reason if has_new_sums else self._cause(span, changes):
                self.agenda.call(account.slot, span.start_day, cause)

    def _cause(self, span: Span, changes: MarketChanges, *, is_dropped: bool = False) -> str | None:
        """The reason of the first change that touches a period, beside those that its sums show."""
        rate, days = self.periods.rate_of(span), (span.start_day, span.end_day)
        start = span.start_day, span.start_day + 1
        if rate.is_users and pending.within(changes, registry.RATE.kind, span.terms.rate, start):
            return registry.RATE.reason
        for source in rate.sources:
            if is_dropped and source is registry.FIRST_ADDERS:
                continue
            if pending.within(changes, source.kind, source.subject(span.terms), days):
                users = (needed for needed in rate.needs + rate.terms if source in needed.sources)
                if is_dropped or span.usage or not all(isinstance(user, Sum) for user in users):
                    return source.reason
        return None

    def _changed_days(self, span: Span, changes: MarketChanges) -> Iterator[int]:
        """Of the prices that its sums rest on, and of those that its hours show."""
        prices = (kept.price.kind for kept in self.periods.rate_of(span).sums if kept.price)
        dates = span.start_day, span.end_day
        for market in {DAY_AHEAD, *prices} if not span.usage else ():
            for days in pending.within(changes, market, span.terms.zone, dates):
                yield from range(*days)

    def _reprice(self, touched: list[tuple[AccountFile, Span]], changes: MarketChanges) -> Column:
        """Returns which periods' sums have changed, or may have."""
        repriced, days, periods = np.zeros(len(touched), bool), self.counting.days, self.periods
        changed = enumerate(sorted(set(self._changed_days(span, changes))) for _, span in touched)
        if not (wanted := [(at, day) for at, changed_days in changed for day in changed_days]):
            return repriced
        place, dates = np.array(wanted).T
        places, back = np.unique(place, return_inverse=True)
        rows = periods.rows_at([(touched[at][0], touched[at][1].start_day) for at in places])
        # Estimates are priced, and their days published, at each review.
        repriced[places] = periods.estimated[rows]
        day_rows = days.open_days(periods.holder[rows[back]], dates)
        stored = day_rows > 0
        is_fine = np.array(list(map(self._is_cut_fine, periods.method[rows].tolist())), bool)
        repriced[places[is_fine]] |= self._recount(rows[is_fine])
        counter = DayCounter(self.counting, day_rows[stored], rows[back][stored])
        # After a restart, the journal's values are counted at the new prices but not published so.
        priced = np.array([bool(method.summing.priced) for method, _ in counter.kinds], bool)
        replayed = priced[counter.kind] & (self.accounts.unsaved_step[counter.slots] > 0)
        repriced[place[stored][counter.reprice(days.intervals(counter.day_rows)) | replayed]] = True
        self.day_publisher.publish_whole(counter)
        return repriced

    def _is_cut_fine(self, method: int) -> bool:
        """A day is trusted to remember only the whole cost of its energy."""
        summing = self.periods.methods[method].summing
        priced = [kept.channel for kept in stored_sums(summing) if kept.market]
        return bool(priced and (summing.tou or Channel.MINUTES in priced))

    def _recount(self, rows: Column) -> Column:
        """Returns which periods' sums have changed."""
        before, counts = self.periods.sums(rows), self.periods.bucket_count[rows]
        self.counting.recount_in_parts(rows)
        differs = (sums != before.get(name, 0) for name, sums in self.periods.sums(rows).items())
        return np.logical_or.reduceat(np.any(list(differs), axis=0), offsets(counts))
