"""The work that no single message causes: deadlines, repricing, and closing periods."""

import asyncio
import time

from stream.agents.guard import Guard
from stream.ledger.partition import Ledger
from stream.ledger.periods.upkeep import Upkeep
from stream.runtime import metrics
from stream.runtime.worker import Worker

# A step of upkeep is sized to take this long: briefly beside live readings, which wait for it.
STEP_S, LIVE_STEP_S = 0.1, 0.03
# Beside live readings, upkeep runs unbroken for this long, and then stands aside for them.
TURN_S = 0.055
FEWEST_A_STEP, MOST_A_STEP = 20, 800
REST_S = 0.001
IDLE_S = 0.05
CLOCK_S = 1


def install(worker: Worker[Ledger], guard: Guard) -> None:
    async def admit_readings() -> None:
        """A partition that has just opened first catches up on accounts and prices.

        It also lets the others load, which its backlog would otherwise keep shut for twice as long.
        """
        while True:
            lanes = [lane for lane in worker.lanes if not lane.takes_readings]
            if lanes and not worker.is_loading:
                await worker.barrier.wait(lanes, "accounts", "prices")
                for lane in lanes:
                    lane.takes_readings = True
            await asyncio.sleep(IDLE_S)

    async def keep_time() -> None:
        """Deadlines go by how far the input has been read, so a backlog is never a silence."""
        while True:
            if lanes := worker.lanes:
                started_s = worker.clock.now_s()
                await worker.barrier.wait(lanes, "accounts", "prices", "readings")
                for lane in lanes:
                    lane.caught_up_s = started_s
            await asyncio.sleep(CLOCK_S)

    async def admit_periods() -> None:
        """A queued period may be billed once the accounts and prices sent before it are in."""
        while True:
            if lanes := [lane for lane in worker.lanes if lane.state.upkeep.start_round()]:
                await worker.barrier.wait(lanes, "accounts", "prices")
                for lane in lanes:
                    lane.state.upkeep.finish_round()
            metrics.HELD.set(sum(lane.state.held_periods for lane in worker.lanes))
            metrics.PARKED.set(sum(lane.state.parked_intervals for lane in worker.lanes))
            await asyncio.sleep(IDLE_S)

    async def close_periods() -> None:
        """Bill the admitted periods, and queue those that a deadline or the market touches."""
        size, turn_s = FEWEST_A_STEP, 0.0
        while True:
            lanes = [lane for lane in worker.lanes if lane.state.upkeep.has_work]
            for lane in lanes:
                if not lane.has_room_for_upkeep():
                    await asyncio.sleep(REST_S)
                    continue
                started_s = time.monotonic()
                guard.step(lane, size, Upkeep.step)
                took_s = max(time.monotonic() - started_s, REST_S)
                is_live = any(other.is_live for other in worker.lanes)
                growth = min((LIVE_STEP_S if is_live else STEP_S) / took_s, 2)
                size = max(FEWEST_A_STEP, min(int(size * growth), MOST_A_STEP))
                if not is_live:
                    await asyncio.sleep(REST_S)
                    await worker.wait_for_slow_commits()
                elif (turn_s := turn_s + took_s) >= TURN_S:
                    await worker.give_way()
                    turn_s = 0
            if not lanes:
                size = FEWEST_A_STEP
                await asyncio.sleep(IDLE_S)

    for task in (admit_readings, keep_time, admit_periods, close_periods):
        worker.app.task(guard.fatal_on_error(task))
