"""`wattledger close`."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

import click
import orjson

from stream.cli.options import connection_options
from stream.cli.printing import waiting
from stream.cli.printing.output import Item, note
from stream.cli.reading import listing
from stream.model.decode import build_event
from stream.model.errors import FatalError
from stream.runtime.connection import Connection
from stream.runtime.messages.publish import open_publisher
from stream.runtime.messages.tail import Tail, TopicMessage, open_tail


@click.command()
@click.argument("account")
@click.argument("day", metavar="DATE", type=listing.DateParameter())
@click.option(
    "--wait-s",
    type=click.FloatRange(0),
    default=10,
    show_default=True,
    help="How long to wait for a worker's answer.",
)
@connection_options()
def close(connection: Connection, account: str, day: str, wait_s: float) -> None:
    """Bill the period that holds DATE now, estimating its gaps.

    A period that lacks anything else, such as a price, closes when that arrives.
    """
    note(asyncio.run(_close(connection, account, day, wait_s)))


async def _close(connection: Connection, account: str, day: str, wait_s: float) -> str:
    async with open_tail(connection, "accruals", account=account) as tail:
        watch = _PeriodWatch(tail, account, day)
        await watch.catch_up()
        period = await watch.until(lambda _: True, wait_s)
        if period is None:
            raise FatalError(
                f"no worker has published a period of account {account} that holds {day}; "
                "see `wattledger accruals`"
            )
        if period["status"] == "closed":
            return f"{_name(period)} is already billed, at revision {period['revision']}."
        await _send_close(connection, account, period["period_start"])
        period = await watch.until(lambda accrual: accrual["status"] == "closed", wait_s) or period
    if period["status"] == "closed":
        estimated = f"{period['estimated_kwh']} kWh estimated"
        return f"{_name(period)} is billed: ${period['total']}, with {estimated}."
    return f"The close is sent, and not billed yet. {waiting.describe(period)}"


async def _send_close(connection: Connection, account: str, period_start: str) -> None:
    fields = {"type": "close", "account": account, "period_start": period_start}
    async with open_publisher(connection) as publisher:
        await publisher.publish([(build_event(fields), orjson.dumps(fields))])


def _name(period: Item) -> str:
    return f"{period['account']} {period['period_start']} to {period['period_end']}"


class _PeriodWatch:
    """The newest accrual of the period of an account that holds a day."""

    def __init__(self, tail: Tail, account: str, day: str) -> None:
        self._tail = tail
        self._wanted = listing.Selection(account, day, ("open", "held", "closed"))
        self._key_start = f"{account}/".encode()
        self._newest: dict[bytes, TopicMessage] = {}

    async def catch_up(self) -> None:
        async for batch in self._tail.backlog():
            self._take(batch)

    async def until(self, done: Callable[[Item], bool], timeout_s: float) -> Item | None:
        """The accrual, once it is `done` or the time is up."""
        batches = self._tail.follow()
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout_s):
                while not ((period := self._period()) and done(period)):
                    self._take(await anext(batches))
        return self._period()

    def _take(self, batch: list[TopicMessage]) -> None:
        for message in batch:
            if message.key and message.key.startswith(self._key_start):
                self._newest[message.key] = message

    def _period(self) -> Item | None:
        # Without terms, readings accrue by calendar month, which may not be the account's cycle.
        known = (accrual for accrual in listing.items_of(self._newest.values()) if accrual["rate"])
        periods = (period for accrual in known for period in waiting.each_period(accrual))
        return next(filter(self._wanted, periods), None)
