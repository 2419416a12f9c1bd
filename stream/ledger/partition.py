"""The ledger of one partition: messages and the time in, rows and records out. No I/O.

This is where its parts are put together. Each is given only the others that it uses.
"""

from functools import partial

import numpy as np

from stream.ledger import inbox, upgrades
from stream.ledger.accounts.roster import NEVER_S, Accounts, FeedTime
from stream.ledger.market.market import Market
from stream.ledger.market.peak_watch import PeakWatch
from stream.ledger.metering.meters import Homes, Meters
from stream.ledger.metering.parking import Parking
from stream.ledger.metering.registers import Registers
from stream.ledger.periods.agenda import Agenda
from stream.ledger.periods.amendments import Amendments
from stream.ledger.periods.closing import Closer
from stream.ledger.periods.counting import CountedDays, Counting
from stream.ledger.periods.intake import Intake
from stream.ledger.periods.load import ZoneLoads
from stream.ledger.periods.planning import Planner
from stream.ledger.periods.publishing import AccrualPublisher, DayPublisher
from stream.ledger.periods.repricing import Repricer
from stream.ledger.periods.retention import Retention
from stream.ledger.periods.review import Reviewer
from stream.ledger.periods.table import Periods
from stream.ledger.periods.upkeep import Upkeep
from stream.ledger.rating.sheets import Sheets
from stream.ledger.records.outbox import Outbox
from stream.ledger.records.printer import encode
from stream.ledger.records.shapes import PartitionStatus, Totals
from stream.ledger.routing import Router
from stream.ledger.storage import rows
from stream.ledger.storage.dated import dated_keys
from stream.ledger.storage.shapes import AccountHead, Header
from stream.ledger.upgrades import format_1
from stream.ledger.withdrawals import ReadingWithdrawals
from stream.model.calendar import minute_text
from stream.model.columns import objects
from stream.model.output import SCHEMA, Changes, Message, Refused, Store
from stream.model.rules import Rules
from stream.model.splicing import PrintedRecords

SPARE_SHEETS = 10_000


class Ledger:
    """`homes` gives the partition of each account or meter.

    An audit is not `live`. It wants no accrual for each reading, no zone load, and the hours of
    at most one account.
    """

    def __init__(
        self,
        store: Store,
        rules: Rules,
        partition: int = 0,
        partitions: int = 1,
        homes: Homes = lambda names: np.zeros(len(names), np.int64),
        live: bool = True,
        hours_for: str | None = None,
    ) -> None:
        self._partition, self._partitions, self._live = partition, partitions, live
        self._store = upgrades.UpgradedStore(store)
        self._stored = stored = rows.Rows(self._store)
        self._header = header = stored.get(rows.HEADER, Header) or Header()
        self._stored_header = rows.encode(header)
        self._time = time = FeedTime(rules)
        self.outbox = outbox = Outbox(header.notices_left_out)
        self.market = market = Market(stored)
        self._peak_watch, self._loads = PeakWatch(market, header), ZoneLoads(stored, market)

        self._registers = registers = Registers(stored)
        self._accounts = accounts = Accounts(stored, time, Parking(rules.max_parked_readings))
        self._meters = meters = Meters(stored, rules, accounts.parking, registers, homes)
        self._days = days = CountedDays(stored, accounts, accounts.meters_on)
        self._periods = periods = Periods(stored, accounts, market.rates, time)
        self._agenda = agenda = Agenda(periods)
        self._sheets = Sheets(market)

        counting = Counting(days, periods, market, self._loads if live else None)
        planner = Planner(accounts, periods, counting, market, self._sheets)
        accruals = AccrualPublisher(periods, planner, time, outbox)
        self._hours = hours = DayPublisher(accounts, counting, outbox, live, hours_for)
        self._reviewer = reviewer = Reviewer(accounts, periods, counting, planner, accruals, time)
        peak_days = market.peak_days
        closer = Closer(accounts, periods, agenda, reviewer, hours, peak_days, header, time, outbox)
        retention = Retention(accounts, periods, days, registers, market, planner, time, outbox)
        repricer = Repricer(accounts, periods, counting, market, agenda, hours, retention, header)
        amendments = Amendments(accounts, periods, counting, agenda, hours, retention)
        intake = Intake(accounts, periods, counting, agenda, accruals, hours, peak_days, time)
        withdrawals = ReadingWithdrawals(accounts, days, meters, registers)
        self._router = Router(
            *(accounts, meters, registers, intake, amendments, withdrawals, repricer),
            *(header, time, outbox, partition, partitions, homes),
        )
        self.upkeep = Upkeep(
            accounts, periods, agenda, closer, repricer, retention, hours, header, time
        )
        self.accrued: dict[str, None] | None = None
        """If someone sets this, it collects the accounts whose accruals are taken."""

        accounts.recount = partial(format_1.recount, amendments, header)
        self._all_days = (days, meters.days, registers.days)
        for names, heads in stored.scan_in_parts(rows.ACCOUNT, AccountHead):
            self._restore_accounts(names, heads)
        intake.replay()

    def set_time(self, now_s: int, caught_up_s: int) -> None:
        """All that was sent before `caught_up_s` has been applied."""
        self._time.now_s, self._time.caught_up_s = now_s, caught_up_s

    def apply(self, topic: str | None, messages: list[Message]) -> None:
        """Apply messages of an input topic, or any events if `topic` is None."""
        if topic == "prices":
            inbox.fan_out(messages, self._partitions, self.outbox.changes)
        elif topic == "inbox":
            self._router.take(topic, list(upgrades.inbox_messages(messages)))
        elif messages:
            self._router.take(topic, messages)
        if self._live:
            self._accounts.close_files()
        else:
            # An audit stores nothing, and keeps everything open.
            for days in self._all_days:
                days.journal.pending.clear()

    @property
    def backlog(self) -> int:
        """About how many rows, records and journalled values wait to be drained."""
        unsaved = sum(len(days.holders.to_save) for days in self._all_days)
        journalled = sum(
            len(runs.values) for days in self._all_days for runs in days.journal.pending
        )
        return len(self.outbox.changes) + len(self._stored.changed) + unsaved + journalled // 32

    @property
    def held_periods(self) -> int:
        return int(self._accounts.held_periods.sum())

    @property
    def parked_intervals(self) -> int:
        return self._accounts.parking.intervals

    def has_account(self, account: str) -> bool:
        return account in self._accounts.slots

    def reject(self, refused: Refused) -> None:
        self.outbox.changes.rejects.append(refused)

    def totals(self, accounts: list[str]) -> dict[str, Totals]:
        """Of each account's newest period that has readings or usage."""
        slots = self._accounts.find(objects(list(dict.fromkeys(accounts))))
        self._accounts.mend(slots)
        return self._reviewer.totals(slots[slots > 0])

    def accounts_with_totals(self) -> list[str]:
        accounts = self._accounts
        return [name for name, slot in accounts.slots.items() if accounts.file(slot).newest_span()]

    def assume_published(self) -> None:
        """A worker publishes some things again when it opens, in case it was stopped first."""
        self._hours.take_partial(len(self._hours.partial))
        self.market.changed_summers.clear()
        self.market.changed_localities.clear()

    def take_accruals(self) -> PrintedRecords:
        """Part of the next drain, early. They must be committed with the rest of it."""
        accruals, self.outbox.changes.accruals = self.outbox.changes.accruals, PrintedRecords()
        if self.accrued is not None:
            keys = (key for part in accruals.parts for key in part.each_key())
            self.accrued.update((key.rpartition(b"/")[0].decode(), None) for key in keys)
        return accruals

    def take_records(self) -> Changes:
        changes, reports = self.outbox.take(), self._meters.reports
        changes.status += [(f"meter/{name}".encode(), encode(reports[name])) for name in reports]
        reports.clear()
        changes.status += self._loads.save(self._partition)
        if not self._partition:
            self._peak_watch.publish(self._time.now_s, changes)
        return changes

    def drain(self) -> Changes:
        """Take everything changed since the last drain. It must be stored or lost together."""
        changes = self.take_records()
        self._meters.save(self._time.now_s)
        self._registers.save(self._time.now_s)
        self._save_accounts()
        if self._sheets.end_row > SPARE_SHEETS + self._periods.end_row:
            self._sheets.clear()
            self._periods.sheet[:] = 0
        changed = self._stored.drain()
        if (header := rows.encode(self._header)) != self._stored_header:
            changed.append((rows.HEADER, header))
            self._stored_header = header
        changes.rows = self._store.to_write(changed)
        return changes

    def report(self, lag: int) -> None:
        """Publish the partition's status record, and how many notices were left out."""
        self.outbox.tell_left_out()
        header, now_s = self._header, self._time.now_s
        at = minute_text(now_s // 60).replace(":00-", f":{now_s % 60:02}-")
        newest = (header.newest_reading_minute, header.newest_price_minute)
        record = PartitionStatus(
            *(SCHEMA, "partition", self._partition, self._partitions, at),
            *(lag, len(self._accounts.slots), self.held_periods),
            *(minute_text(minute) if minute else None for minute in newest),
        )
        self.outbox.changes.status.append((b"partition/%d" % self._partition, encode(record)))

    def _save_accounts(self) -> None:
        accounts = self._accounts
        self._periods.close_unchanged()
        slots, holdings = self._days.save(self._time.now_s)
        accounts.close_files()
        if holdings:
            heads = map(
                AccountHead,
                holdings,
                self._periods.shelve(slots),
                accounts.heard_period_day[slots].tolist(),
                np.where(accounts.wake_s[slots], accounts.wake_s[slots], NEVER_S).tolist(),
                [self._agenda.causes.get(slot) or {} for slot in slots.tolist()],
                accounts.parked_intervals[slots].tolist(),
            )
            keys = [rows.ACCOUNT + name.encode() for name in accounts.name[slots].tolist()]
            self._stored.changed.update(zip(keys, heads, strict=True))

    def _restore_accounts(self, names: list[str], heads: list[AccountHead]) -> None:
        accounts, days, periods = self._accounts, self._days, self._periods
        slots = days.restore_holders(names, [head.holding for head in heads])
        accounts.heard_period_day[slots] = [head.heard_period_day for head in heads]
        accounts.wake_s[slots] = [head.wake_s % NEVER_S for head in heads]
        accounts.parking.restore(accounts, slots, [head.parked_intervals for head in heads])
        for account, head in zip(accounts.files(slots), heads, strict=True):
            accounts.note_history(account)
            if head.due:
                self._agenda.causes[account.slot], self._agenda.due[account.slot] = head.due, None
        periods.restore(slots, [head.period for head in heads])
        periods.fit(periods.rows_of(slots))
        open_days = days.rows_of(slots)
        keys = dated_keys(days.holder[open_days], days.day[open_days])
        self._hours.partial.update(keys[~days.published[open_days]].tolist())
        accounts.close_files()
