"""`wattledger held`."""

import asyncio
from collections.abc import Iterator

import click

from stream.cli.options import connection_options
from stream.cli.printing import columns, waiting
from stream.cli.printing.output import Item, OutputColumn, Printer, format_option, note
from stream.cli.reading import listing
from stream.model.waits import as_fields, unlisted_meter
from stream.runtime.connection import Connection
from stream.runtime.messages.tail import read_latest

_METER = OutputColumn("meter", users_text=True)
_STATE = (OutputColumn("status"), *columns.INTERVALS, OutputColumn("waiting_for"))


@click.command()
@listing.account_filter
@format_option
@connection_options()
def held(connection: Connection, account: str | None, output_format: str) -> None:
    """List the periods that cannot be billed yet, and what each waits for.

    Meters that have readings and no account are listed too.
    """
    accruals, meters = asyncio.run(_read(connection, account))
    today = waiting.today()
    runs = [run for accrual in accruals if (run := _waiting_periods(accrual, today))]
    if output_format != "table":
        periods = [period for run in runs for period in run]
        Printer(output_format, [*columns.PERIOD, *_STATE, _METER]).print(periods + meters)
    elif runs or meters:
        shown = [*columns.PERIOD, *([_METER] if meters else []), *_STATE]
        Printer(output_format, shown).print([*map(_collapsed, runs), *meters])
    else:
        note("Nothing is held.")


async def _read(connection: Connection, account: str | None) -> tuple[list[Item], list[Item]]:
    if account is not None:
        own = await read_latest(connection, "accruals", account=account, key_start=f"{account}/")
        return [accrual for accrual in _sorted_items(own) if accrual["account"] == account], []
    accruals = await read_latest(connection, "accruals")
    meters = await read_latest(connection, "status", key_start="meter/")
    unknown = [_held_meter(meter) for meter in _sorted_items(meters) if meter["waiting"]]
    return [
        accrual for accrual in _sorted_items(accruals) if accrual["status"] in ("open", "held")
    ], unknown


def _held_meter(meter: Item) -> Item:
    wait = unlisted_meter(meter["meter"], meter["first_day"], meter["last_day"])
    return meter | {"status": "held"} | as_fields([wait])


def _sorted_items(latest: dict[bytes, bytes]) -> Iterator[Item]:
    return filter(None, (listing.parse(latest[key]) for key in sorted(latest)))


def _waiting_periods(accrual: Item, today: str) -> list[Item]:
    if accrual["status"] not in ("open", "held"):
        return []
    periods = list(waiting.each_period(accrual))
    stuck = accrual["rate"] is None or (accrual["status"] == "held" and len(periods) == 1)
    return [period for period in periods if stuck or period["period_end"] <= today]


def _collapsed(run: list[Item]) -> Item:
    if len(run) == 1:
        return run[0]
    causes = [f"{cause} ({len(run)} periods)" for cause in run[0]["waiting_for"]]
    return run[-1] | {"period_start": run[0]["period_start"], "waiting_for": causes}
