"""Meter events: each changes running sums, and sends out an accrual."""

from collections.abc import AsyncIterable

from agents.guard import Guard
from stream.ledger.partition import Ledger
from stream.runtime.lane import Fetch
from stream.runtime.worker import Worker


def install(worker: Worker[Ledger], guard: Guard) -> None:
    @guard.fatal_on_error
    async def readings(batches: AsyncIterable[Fetch[Ledger]]) -> None:
        async for batch in batches:
            await guard.apply(batch)

    worker.app.agent(worker.app.fetches("readings"), name="readings")(readings)
