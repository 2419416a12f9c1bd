"""Accounts' terms, and what other partitions forward: prices, and events that landed there."""

from collections.abc import AsyncIterable

from agents.guard import Guard
from stream.ledger.partition import Ledger
from stream.runtime.lane import Fetch
from stream.runtime.worker import Worker


def install(worker: Worker[Ledger], guard: Guard) -> None:
    @guard.fatal_on_error
    async def apply(batches: AsyncIterable[Fetch[Ledger]]) -> None:
        async for batch in batches:
            await guard.apply(batch)

    # An agent each, so that a flood of one never queues ahead of the other.
    for topic in ("accounts", "inbox"):
        worker.app.agent(worker.app.fetches(topic), name=topic)(apply)
