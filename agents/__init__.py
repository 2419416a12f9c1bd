"""The Faust agents and timers. They only carry messages and the time to the ledger."""

from agents import accounts, closing, partial_days, prices, readings, totals
from agents.guard import Guard
from stream.ledger.partition import Ledger
from stream.model.output import Store
from stream.runtime.worker import Worker


def install(worker: Worker[Ledger]) -> None:
    guard = Guard(worker)

    def open_ledger(store: Store, partition: int) -> Ledger:
        ledger = Ledger(store, worker.settings.rules, partition, worker.partitions, worker.homes)
        ledger.upkeep.skipped = guard.accounts_set_aside
        ledger.upkeep.suspects = guard.suspect_accounts
        ledger.accrued = {} if worker.settings.agents else None
        return ledger

    worker.open_ledger = open_ledger
    for module in (readings, accounts, prices, closing, partial_days, totals):
        module.install(worker, guard)
