"""Gathers a bill and its hours from the topics."""

from collections.abc import Iterable
from contextlib import suppress

import orjson

from stream.explain.hours import Record
from stream.ledger.market.market import Market
from stream.model.decode import decode_event
from stream.model.errors import EventError
from stream.model.events import Event
from stream.runtime.connection import Connection
from stream.runtime.messages.tail import open_tail, read_latest


def holding(records: Iterable[Record], account: str, day: str) -> Record | None:
    """The record or accrual of the account's period that holds a day."""
    for record in records:
        end = (record.get("empty_until") or [record["period_end"]])[-1]
        void = "void" in (record.get("reason"), record.get("status"))
        if record["account"] == account and record["period_start"] <= day < end and not void:
            return record
    return None


async def latest_records(connection: Connection, account: str) -> list[Record]:
    latest, key = {}, account.encode()
    async with open_tail(connection, "charges", account=account) as tail:
        async for batch in tail.backlog():
            for record in (
                orjson.loads(sent.value) for sent in batch if sent.key == key and sent.value
            ):
                latest[record["period_start"]] = record
    return list(latest.values())


async def latest_of(connection: Connection, topic: str, account: str) -> list[Record]:
    """An account's accruals, or its hours."""
    values = await read_latest(connection, topic, account=account, key_start=f"{account}/")
    # The key of account A/B also starts with A/.
    return [item for item in map(orjson.loads, values.values()) if item["account"] == account]


async def read_market(connection: Connection) -> Market:
    events: list[Event] = []
    async with open_tail(connection, "prices") as tail:
        async for batch in tail.backlog():
            for message in batch:
                with suppress(EventError):  # A worker has rejected it too.
                    events.append(decode_event(message.value or b"", "prices"))
    return Market.of(events)
