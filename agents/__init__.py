"""The Faust agents and timers. They only carry messages and the time to the ledger.

This folder is the package `stream.agents`, by the link stream/agents. A top-level package named
`agents` would collide with other projects' and with users' own.
"""

from stream.agents import closing, inputs, partial_days, totals
from stream.agents.guard import Guard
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
    for module in (inputs, closing, partial_days, totals):
        module.install(worker, guard)
