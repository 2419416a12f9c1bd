"""`wattledger withdraw`."""

import asyncio
import sys
from collections.abc import Iterator
from contextlib import suppress

import click
import orjson

from stream.cli.options import connection_options
from stream.cli.printing.output import Item, note
from stream.explain.published import latest_of
from stream.formats.checker import replace_text
from stream.model.calendar import FOREVER_DAY, day_of, day_start, day_text, minute_text
from stream.model.decode import build_event, decode_event
from stream.model.errors import EventError, FatalError
from stream.model.events import READINGS, TERMS, USAGE, Account, Withdrawal
from stream.runtime.connection import Connection
from stream.runtime.messages.publish import open_publisher
from stream.runtime.messages.tail import open_tail

MOST_PERIODS_SHOWN = 30


@click.command()
@click.argument("what", type=click.Choice([READINGS, USAGE, TERMS]))
@click.option("--account", metavar="ID", help="Whose they are.")
@click.option("--meter", metavar="ID", help="For readings, in place of --account.")
@click.option("--start", metavar="WHEN", help="A date, or a time such as 2025-07-01T09:00-04:00.")
@click.option("--end", metavar="WHEN", help="Likewise. It is not included.")
@click.option("--effective", metavar="DATE", help="Only the terms with this date. [default: all]")
@click.option("--version", type=int, default=0, help="What has a higher version stays.")
@click.option("--yes", is_flag=True, help="Do not ask first.")
@connection_options()
def withdraw(connection: Connection, yes: bool, **given: str | int | None) -> None:
    """Take back readings, usage totals or terms that were sent by mistake.

    It lists the periods that this touches, and asks first.
    """
    fields = {name: value for name, value in given.items() if value is not None}
    # So that it counts even if the same was withdrawn before, and then sent again.
    fields |= {"type": "withdraw", "replace": replace_text()}
    try:
        event = build_event(fields)
    except EventError as error:
        raise FatalError(f"cannot withdraw {given['what']}: {error}") from None
    assert isinstance(event, Withdrawal)
    for line in _preview(event, asyncio.run(_periods(connection, event))):
        note(line)
    if not yes and not _is_confirmed():
        raise FatalError("nothing was withdrawn: answer y, or give --yes")
    asyncio.run(_send(connection, event, orjson.dumps(fields)))
    note(
        f"The withdrawal is sent. `wattledger notices` names whatever stays for being above "
        f"version {event.version}. To bring back what has gone, use `send --replace`."
    )


def _is_confirmed() -> bool:
    click.echo("Withdraw? [y/N] ", err=True, nl=False)
    return sys.stdin.readline().strip().lower() in ("y", "yes")


def _preview(event: Withdrawal, periods: list[Item]) -> Iterator[str]:
    whose = f"meter {event.meter}" if event.meter else f"account {event.account}"
    start, end = map(_when, (event.start_minute, event.end_minute))
    if event.what == READINGS:
        yield f"The intervals and register reads of {whose} from {start} to {end} become gaps."
    elif event.what == USAGE:
        yield f"The usage totals of {whose} that lie within {start} to {end} are removed."
    else:
        which = f"The terms of {whose} effective {start}" if start else f"All terms of {whose}"
        yield f"{which} are removed, and bills that no longer exist are voided."
    yield "It touches:" if periods else "No worker has published a period of it that this touches."
    for period in periods[:MOST_PERIODS_SHOWN]:
        state = (
            f"billed at ${period['total']}" if period["status"] == "closed" else period["status"]
        )
        dates = f"{period['period_start']} to {period['period_end']}"
        yield f"  {period['account']} {dates}: {state}, with {period['kwh']} kWh in all"
    if len(periods) > MOST_PERIODS_SHOWN:
        yield f"  and {len(periods) - MOST_PERIODS_SHOWN:,} more periods"


def _when(minute: int) -> str:
    if not 0 < minute < day_start(FOREVER_DAY):
        return ""
    return day_text(day) if minute == day_start(day := day_of(minute)) else minute_text(minute)


async def _periods(connection: Connection, event: Withdrawal) -> list[Item]:
    """The accruals with figures that the withdrawal may change."""
    first = day_text(day_of(event.start_minute)) if event.start_minute else ""
    last = "9999" if event.what == TERMS else day_text(day_of(event.end_minute - 1))
    end = "9999" if event.what == TERMS else day_text(day_of(event.end_minute))

    def is_touched(period: Item) -> bool:
        if event.what == USAGE:
            return bool(first <= period["period_start"] and period["period_end"] <= end)
        return bool(first < period["period_end"] and period["period_start"] <= last)

    accounts = [event.account] if event.account else await _accounts_of(connection, event.meter)
    found = [
        accrual for name in accounts for accrual in await latest_of(connection, "accruals", name)
    ]
    found = [
        accrual for accrual in found if accrual["kwh"] is not None and accrual["status"] != "void"
    ]
    return sorted(
        filter(is_touched, found), key=lambda accrual: (accrual["account"], accrual["period_start"])
    )


async def _accounts_of(connection: Connection, meter: str | None) -> list[str]:
    """The accounts that have ever listed a meter."""
    accounts: set[str] = set()
    async with open_tail(connection, "accounts") as tail:
        async for batch in tail.backlog():
            for message in batch:
                with suppress(EventError):  # A worker has rejected it too.
                    terms = decode_event(message.value or b"", "accounts")
                    if isinstance(terms, Account) and any(u.meter == meter for u in terms.meters):
                        accounts.add(terms.account)
    return sorted(accounts)


async def _send(connection: Connection, event: Withdrawal, payload: bytes) -> None:
    async with open_publisher(connection) as publisher:
        await publisher.publish([(event, payload)])
