"""The ledger of one partition: messages and the time in, rows and records out. No I/O."""

import numpy as np

from stream.ledger import inbox
from stream.ledger.market.peak_watch import PeakWatch
from stream.ledger.metering.meters import Homes, Meters
from stream.ledger.periods import intake, totals
from stream.ledger.periods.portfolio import Portfolio
from stream.ledger.periods.upkeep import Upkeep
from stream.ledger.records.printer import encode
from stream.ledger.records.shapes import PartitionStatus, Totals
from stream.ledger.routing import Router
from stream.ledger.storage import rows
from stream.model.calendar import minute_text
from stream.model.output import SCHEMA, Changes, Message, Pair, Refused, Store
from stream.model.rules import Rules


class Ledger:
    """`homes` gives the partition of each account or meter."""

    def __init__(
        self,
        store: Store,
        rules: Rules,
        partition: int = 0,
        partitions: int = 1,
        homes: Homes = lambda names: np.zeros(len(names), np.int64),
        live: bool = True,
    ) -> None:
        self._partition, self._partitions, self._homes = partition, partitions, homes
        self.portfolio = portfolio = Portfolio(store, rules, live)
        self._meters = Meters(
            portfolio.stored, rules, portfolio.parking, portfolio.registers, homes
        )
        self._all_days = (portfolio.days, self._meters.days, portfolio.registers.days)
        self._stored_header = rows.encode(portfolio.header)
        self._peak_watch = PeakWatch(portfolio.market, portfolio.header)
        self.upkeep = Upkeep(portfolio)
        self.accrued: dict[str, None] | None = None
        """If someone sets this, it collects the accounts whose accruals are taken."""
        intake.replay(portfolio)

    def set_time(self, now_s: int, caught_up_s: int) -> None:
        """All that was sent before `caught_up_s` has been applied."""
        self.portfolio.now_s, self.portfolio.caught_up_s = now_s, caught_up_s

    def apply(self, topic: str | None, messages: list[Message]) -> None:
        """Apply messages of an input topic, or any events if `topic` is None."""
        if topic == "prices":
            inbox.fan_out(messages, self._partitions, self.portfolio.out)
        elif messages:
            Router(self.portfolio, self._meters, self._partition, self._homes).take(topic, messages)
        for days in self._all_days if not self.portfolio.live else ():
            # An audit stores nothing, and keeps every day open.
            days.journal.pending.clear()

    @property
    def backlog(self) -> int:
        """About how many rows, records and journalled values wait to be drained."""
        portfolio = self.portfolio
        unsaved = sum(len(days.holders.to_save) for days in self._all_days)
        journalled = sum(
            len(runs.values) for days in self._all_days for runs in days.journal.pending
        )
        records = len(portfolio.out) + len(portfolio.notices.given)
        return records + len(portfolio.stored.changed) + unsaved + journalled // 32

    @property
    def held_periods(self) -> int:
        return int(self.portfolio.accounts.held_periods.sum())

    @property
    def parked_intervals(self) -> int:
        return self.portfolio.parking.intervals

    def has_account(self, account: str) -> bool:
        return account in self.portfolio.accounts.slots

    def reject(self, refused: Refused) -> None:
        self.portfolio.out.rejects.append(refused)

    def totals(self, accounts: list[str]) -> dict[str, Totals]:
        """Of each account's newest period that has readings or usage."""
        return totals.newest_totals(self.portfolio, accounts)

    def accounts_with_totals(self) -> list[str]:
        slots = self.portfolio.accounts.slots.items()
        return [name for name, slot in slots if totals.newest_span(self.portfolio.customer(slot))]

    def take_accruals(self) -> list[Pair]:
        """Part of the next drain, early. They must be committed with the rest of it."""
        accruals, self.portfolio.out.accruals = self.portfolio.out.accruals, []
        if self.accrued is not None:
            self.accrued.update((key.rpartition(b"/")[0].decode(), None) for key, _ in accruals)
        return accruals

    def take_records(self) -> Changes:
        portfolio, reports = self.portfolio, self._meters.reports
        changes, portfolio.out = portfolio.out, Changes()
        changes.status += [(f"meter/{name}".encode(), encode(one)) for name, one in reports.items()]
        reports.clear()
        changes.notices, portfolio.notices.given = portfolio.notices.given, []
        changes.status += portfolio.loads.save(self._partition)
        if not self._partition:
            self._peak_watch.publish(portfolio.now_s, changes)
        return changes

    def drain(self) -> Changes:
        """Take everything changed since the last drain. It must be stored or lost together."""
        portfolio, changes = self.portfolio, self.take_records()
        self._meters.save(portfolio.now_s)
        portfolio.save()
        changes.rows = portfolio.stored.drain()
        if (header := rows.encode(portfolio.header)) != self._stored_header:
            changes.rows.append((rows.HEADER, header))
            self._stored_header = header
        return changes

    def report(self, lag: int) -> None:
        """Publish the partition's status record, and how many notices were left out."""
        self.portfolio.notices.tell_left_out()
        portfolio, header, now_s = self.portfolio, self.portfolio.header, self.portfolio.now_s
        at = minute_text(now_s // 60).replace(":00-", f":{now_s % 60:02}-")
        newest = (header.newest_reading_minute, header.newest_price_minute)
        counts = (lag, len(portfolio.accounts.slots), self.held_periods)
        record = PartitionStatus(
            SCHEMA,
            "partition",
            self._partition,
            self._partitions,
            at,
            *counts,
            *(minute_text(minute) if minute else None for minute in newest),
        )
        portfolio.out.status.append((b"partition/%d" % self._partition, encode(record)))
