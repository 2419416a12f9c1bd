"""What the commands that list a topic share: filters, and reading a topic into a printer."""

import asyncio
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any

import click
import orjson

from stream.cli.printing.output import Item, note
from stream.model.errors import FatalError
from stream.runtime.connection import Connection
from stream.runtime.messages.tail import TopicMessage, open_tail

SCHEMA = 1


class DateParameter(click.ParamType):
    """A date, kept as text, which sorts and compares as records' dates do."""

    name = "date"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        try:
            return date.fromisoformat(value).isoformat()
        except ValueError:
            self.fail(f"{value!r} is not a date such as 2025-07-01", param, ctx)


account_filter = click.option("--account", metavar="ID", help="Only this account.")
day_filter = click.option(
    "--on", "day", type=DateParameter(), help="Only periods that hold this date."
)
follow_option = click.option("--follow", is_flag=True, help="Go on printing until Ctrl-C.")


@dataclass(frozen=True)
class Selection:
    account: str | None = None
    day: str | None = None
    statuses: tuple[str, ...] = ()

    def __call__(self, item: Item) -> bool:
        return (
            self.account in (None, item["account"])
            and (self.day is None or item["period_start"] <= self.day < item["period_end"])
            and (not self.statuses or item["status"] in self.statuses)
        )


def parse(value: bytes) -> Item | None:
    """One of our outputs, or None for what someone else put on the topic."""
    try:
        item = orjson.loads(value)
    except orjson.JSONDecodeError:
        return None
    if not isinstance(item, dict) or not isinstance(item.get("schema"), int):
        return None
    if item["schema"] > SCHEMA:
        raise FatalError(
            f"found a record of schema {item['schema']}: upgrade wattledger to read it"
        )
    return item


def items_of(messages: Iterable[TopicMessage]) -> Iterator[Item]:
    for message in messages:
        if message.value is None:
            continue
        if item := parse(message.value):
            yield item
        else:
            note(f"skipped partition {message.partition} offset {message.offset}: not a record")


def print_topic(
    connection: Connection,
    name: str,
    show: Callable[[Iterable[Item]], None],
    *,
    wanted: Callable[[Item], bool],
    identity: Callable[[TopicMessage], tuple[Any, ...] | None],
    follow: bool,
    account: str | None = None,
) -> None:
    """Show the newest message of each identity, sorted by it; then, to follow, each new one."""

    async def run() -> None:
        async with open_tail(connection, name, account=account) as tail:
            newest: dict[tuple[Any, ...], TopicMessage] = {}
            async for batch in tail.backlog():
                newest.update((key, message) for message in batch if (key := identity(message)))
            show(filter(wanted, items_of(newest[key] for key in sorted(newest))))
            if follow:
                async for batch in tail.follow():
                    show(filter(wanted, items_of(batch)))

    # Ctrl-C is how following ends, but it leaves any other listing short.
    with suppress(*[KeyboardInterrupt] if follow else []):
        asyncio.run(run())
