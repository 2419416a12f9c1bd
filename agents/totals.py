"""For users' own agents: a table of running totals by account, and word of which have changed."""

import asyncio
from collections.abc import Iterator
from itertools import islice

from stream.agents.guard import Guard
from stream.ledger import Totals
from stream.ledger.partition import Ledger
from stream.runtime.group.view_table import ViewTable
from stream.runtime.worker import Worker

ACCOUNTS_AT_ONCE = 200
IDLE_S = 0.05


def install(worker: Worker[Ledger], guard: Guard) -> None:
    app = worker.app
    # Totals cost far less together than singly, so those just announced are worked out ahead.
    ahead: dict[str, Totals] = {}

    def look_up(account: str) -> Totals | None:
        for ledger in (lane.state for lane in worker.lanes):
            if ledger.has_account(account):
                fresh = account in ahead and account not in (ledger.accrued or ())
                return ahead[account] if fresh else ledger.totals([account]).get(account)
        return None

    def accounts() -> Iterator[str]:
        return (account for lane in worker.lanes for account in lane.state.accounts_with_totals())

    async def announce() -> None:
        """An account waits here once however often it changes, so a slow agent holds up nothing."""
        while True:
            for lane in worker.lanes:
                waiting = lane.state.accrued or {}
                if lane.is_open and (changed := list(islice(waiting, ACCOUNTS_AT_ONCE))):
                    for account in changed:
                        del waiting[account]
                    ahead.update(lane.state.totals(changed))
                    for account in list(ahead):
                        await app.accrued.send(value=account)
                    await asyncio.sleep(0)
                    ahead.clear()
            if not any(lane.state.accrued for lane in worker.lanes):
                await asyncio.sleep(IDLE_S)

    topic = worker.settings.connection.topic("accruals")
    app.totals = app.tables.add(ViewTable(app, "totals", topic, look_up, accounts))  # type: ignore[assignment]
    app.accrued = app.channel(maxsize=1)
    if worker.settings.agents:
        app.task(guard.fatal_on_error(announce))
