"""Periods and meters that cannot be billed yet, for `held`, `close` and `bill`."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from itertools import pairwise

from stream.cli.printing.output import Item
from stream.model.calendar import NEW_YORK
from stream.model.waits import Kind, waits_of


def today() -> str:
    return datetime.now(NEW_YORK).date().isoformat()


def is_meter(item: Item) -> bool:
    return item.get("kind") == "meter"


def each_period(accrual: Item) -> Iterator[Item]:
    """The accrual itself, or one for each period of the empty run that it stands for."""
    if not accrual.get("empty_until"):
        yield accrual
        return
    for start, end in pairwise([accrual["period_start"], *accrual["empty_until"]]):
        period = accrual | {"period_start": start, "period_end": end, "empty_until": [end]}
        yield period if start == accrual["period_start"] else period | {"intervals_expected": None}


def describe(item: Item) -> str:
    """One line that says what waits, and for what."""
    if is_meter(item):
        days = f"{item['first_day']} to {item['last_day']}"
        return f"meter {item['meter']}: has readings from {days}, and no account lists it"
    ends = item.get("empty_until") or [item["period_end"]]
    count = f" ({len(ends)} periods)" if len(ends) > 1 else ""
    received = f"readings: {item['intervals_received']} of {item['intervals_expected']} are in"
    causes = "; ".join(
        received if _is_for_more_readings(wait) else text
        for wait, text in zip(waits_of(item), item["waiting_for"], strict=True)
    )
    return f"{item['account']} {item['period_start']} to {ends[-1]}{count}: waits for {causes}"


def _is_for_more_readings(wait: Mapping[str, str]) -> bool:
    return wait["kind"] == Kind.READINGS and "remedy" not in wait
