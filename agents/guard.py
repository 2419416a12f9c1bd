"""Keeps a bug in the ledger from becoming a crash loop.

The partition drops its uncommitted work and replays it, taking what it had in hand one at a time.
If the bug strikes again, it replays once more, without the message or account at fault.
"""

import functools
import logging
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

from stream.ledger import inbox
from stream.ledger.partition import Ledger
from stream.ledger.periods.upkeep import Upkeep
from stream.model.errors import FatalError
from stream.model.output import Message, Refused
from stream.runtime import metrics
from stream.runtime.partitions.keeper import SetAsideError
from stream.runtime.partitions.lane import Fetch, Lane
from stream.runtime.storage.store import DamagedStoreError
from stream.runtime.worker import Worker

logger = logging.getLogger(__name__)

Task = TypeVar("Task", bound=Callable[..., Awaitable[None]])

_NO_BUGS = (DamagedStoreError, FatalError, MemoryError)


class Guard:
    def __init__(self, worker: Worker[Ledger]) -> None:
        self._worker = worker
        self.accounts_set_aside: set[str] = set()
        self.suspect_accounts: set[str] = set()
        self._suspect_offsets: dict[tuple[str, int], set[int]] = {}
        self._messages_set_aside: dict[tuple[str, int, Message], str] = {}

    def fatal_on_error(self, task: Task) -> Any:
        """Wrap an agent or a timer, which Faust would restart in place or let die unseen."""

        @functools.wraps(task)
        async def guarded(*arguments: Any) -> None:
            try:
                await task(*arguments)
            except Exception as error:
                self._worker.crash(error)

        return guarded

    async def apply(self, fetch: Fetch[Ledger]) -> None:
        lane, topic = fetch.lane, fetch.source.name
        async for messages in self._worker.slices(fetch):
            suspects = self._suspect_offsets.setdefault((topic, lane.partition), set())
            if not suspects or suspects.isdisjoint(offset for offset, _, _ in messages):
                self._apply_together(lane, topic, messages, suspects)
                continue
            for message in messages:
                for part in inbox.singly(message) if topic == "inbox" else [message]:
                    self._apply_alone(lane, topic, part)

    def step(self, lane: Lane[Ledger], most: int, work: Callable[[Upkeep, int], None]) -> None:
        """Do some of the lane's upkeep."""
        try:
            with lane.working() as ledger:
                work(ledger.upkeep, most)
        except Exception as error:
            accounts = lane.state.upkeep.in_hand
            if not accounts or not _reopen(lane, error):
                lane.fail(error)
            elif len(accounts) > 1:
                self.suspect_accounts.update(accounts)
            else:
                metrics.FAULTS.inc()
                self.accounts_set_aside.update(accounts)
                logger.exception("account %r will not close until this worker restarts", *accounts)

    def _apply_together(
        self, lane: Lane[Ledger], topic: str, messages: list[Message], suspects: set[int]
    ) -> None:
        try:
            with lane.working() as ledger:
                ledger.apply(topic, messages)
        except Exception as error:
            if _reopen(lane, error):
                suspects.update(offset for offset, _, _ in messages)

    def _apply_alone(self, lane: Lane[Ledger], topic: str, message: Message) -> None:
        if not lane.is_open:
            return
        if reason := self._messages_set_aside.get((topic, lane.partition, message)):
            lane.state.reject(Refused(topic, lane.partition, *message, reason))
            return
        try:
            with lane.working() as ledger:
                ledger.apply(topic, [message])
        except Exception as error:
            if _reopen(lane, error):
                metrics.FAULTS.inc()
                reason = f"internal error, please report it: {error!r}"
                self._messages_set_aside[topic, lane.partition, message] = reason
                logger.exception(
                    "rejecting %s, partition %d, offset %d", topic, lane.partition, message[0]
                )


def _reopen(lane: Lane[Ledger], error: Exception) -> bool:
    """Drop the lane's uncommitted work. Returns whether the cause is a bug."""
    is_bug = not isinstance(error, _NO_BUGS)
    lane.fail(SetAsideError(repr(error)) if is_bug else error)
    return is_bug
