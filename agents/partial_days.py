"""Publishes today's readings for the dashboard, in time that nothing else needs."""

import asyncio
import time

from stream.agents.guard import Guard
from stream.ledger.partition import Ledger
from stream.ledger.periods.upkeep import Upkeep
from stream.runtime.worker import Worker

DAYS_A_STEP = 250
# So this takes a twentieth of the worker's time at most.
REST_A_STEP = 19
IDLE_S = 1


def install(worker: Worker[Ledger], guard: Guard) -> None:
    async def show_partial_days() -> None:
        while True:
            has_more = False
            for lane in worker.lanes:
                is_free = not any(other.is_behind for other in worker.lanes)
                if is_free and lane.state.upkeep.has_partial_days and lane.has_room_for_upkeep():
                    started_s = time.monotonic()
                    guard.step(lane, DAYS_A_STEP, Upkeep.show_partial_days)
                    has_more |= lane.state.upkeep.is_showing_partial_days
                    await asyncio.sleep(REST_A_STEP * (time.monotonic() - started_s))
            await asyncio.sleep(0 if has_more else IDLE_S)

    worker.app.task(guard.fatal_on_error(show_partial_days))
