"""The agents that carry each input topic's fetches to the ledger."""

from collections.abc import AsyncIterable

from stream.agents.guard import Guard
from stream.ledger.partition import Ledger
from stream.runtime.partitions.lane import Fetch
from stream.runtime.worker import Worker

TOPICS = ("readings", "accounts", "inbox", "prices")


def install(worker: Worker[Ledger], guard: Guard) -> None:
    @guard.fatal_on_error
    async def apply(fetches: AsyncIterable[Fetch[Ledger]]) -> None:
        async for fetch in fetches:
            await guard.apply(fetch)

    # An agent each, so that a flood of one never queues ahead of another.
    for topic in TOPICS:
        worker.app.agent(worker.app.fetches(topic), name=topic)(apply)
