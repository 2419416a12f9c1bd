"""One period of one account, hour by hour and day by day."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Annotated, NamedTuple

import msgspec
from msgspec import Meta, Struct

from stream.desk.queries.accounts import PeriodQuery, accrual_body
from stream.desk.queries.load import cost_text
from stream.desk.queries.view import Kwh, Money, Time, View
from stream.desk.storage.outputs import (
    ReadAccrual,
    ReadHours,
    decode_accrual,
    parse_day,
    parse_minute,
)
from stream.model.calendar import day_minutes, day_start, minute_text
from stream.model.exact import MICRO, text, to_micro, units_text

# An hour takes the quality of its worst interval.
_QUALITIES = ("actual", "sender_estimate", "estimate")
_decode_hours = msgspec.json.Decoder(ReadHours).decode


class Hour(Struct):
    start: Time
    kwh: Annotated[str | None, Meta(description="Exact, with 3 to 6 decimals")]
    minutes: Annotated[int, Meta(description="How much of the hour has readings")]
    quality: str | None
    usd_per_mwh: Annotated[str | None, Meta(description="Day-ahead, exact")]
    usd: Annotated[str | None, Meta(description="kWh times price, before losses and the split")]


class Day(Struct):
    day: str
    kwh: Kwh
    demand_kw: str | None
    peak_kw: Annotated[str | None, Meta(description="The period's highest demand to this day")]
    ratio: Annotated[str | None, Meta(description="The billing ratio at that peak")]
    usd: Annotated[Money | None, Meta(title="kWh times price, before losses and the split")]
    balance_usd_so_far: Annotated[
        Money | None, Meta(title="The hourly rate's cost to this day, less NYPA's present share")
    ]
    is_whole: Annotated[bool, Meta(description="False while it still lacks readings")]


class PeriodHours(Struct):
    account: str
    period_start: str
    period_end: str
    days: list[Day]
    hours: list[Hour]


class _ExactHour(NamedTuple):
    minute: int
    micro_kwh: int | None
    minutes: int
    quality: str | None
    micro_price: int | None

    @property
    def cost(self) -> int | None:
        if self.micro_kwh is None or self.micro_price is None:
            return None
        return self.micro_kwh * self.micro_price


def period_hours(view: View, query: PeriodQuery) -> PeriodHours:
    """The days of a period that have readings, by default the newest with readings."""
    accrual = decode_accrual(accrual_body(view, query))
    rows = view.db.execute(
        "SELECT body, is_whole FROM hours WHERE account = ? AND day >= ? AND day < ? ORDER BY day",
        (query.id, accrual.period_start, accrual.period_end),
    )
    found = ((_decode_hours(body), bool(is_whole)) for body, is_whole in rows)
    days = [(day, _by_hour(day), is_whole) for day, is_whole in found if day.blocks or is_whole]
    return PeriodHours(
        query.id,
        accrual.period_start,
        accrual.period_end,
        list(_running(accrual, days)),
        [_printed(hour) for _, hours, _ in days for hour in hours],
    )


def _by_hour(day: ReadHours) -> list[_ExactHour]:
    number = parse_day(day.day)
    midnight, count = day_start(number), day_minutes(number) // 60
    intervals: list[list[tuple[int, int, str]]] = [[] for _ in range(count)]
    for block in day.blocks:
        first = parse_minute(block.start) - midnight
        for index, value in enumerate(block.kwh):
            if value is not None:
                hour = (first + index * block.minutes) // 60
                intervals[hour].append((to_micro(value), block.minutes, block.quality))
    return [
        _ExactHour(
            midnight + 60 * hour,
            sum(micro for micro, _, _ in in_hour) if in_hour else None,
            sum(minutes for _, minutes, _ in in_hour),
            max((quality for _, _, quality in in_hour), key=_QUALITIES.index, default=None),
            None if price is None else to_micro(price),
        )
        for hour, (in_hour, price) in enumerate(
            zip(intervals, day.usd_per_mwh or [None] * count, strict=True)
        )
    ]


def _running(
    accrual: ReadAccrual, days: list[tuple[ReadHours, list[_ExactHour], bool]]
) -> Iterator[Day]:
    nypa = accrual.nypa
    allocation = Fraction(nypa.allocation_kw) if nypa and nypa.allocation_kw else None
    factor = _balance_factor(accrual)
    peak: Fraction | None = None
    accrued = 0
    for day, hours, is_whole in days:
        if day.demand_kw is not None:
            peak = max(peak or Fraction(0), Fraction(day.demand_kw))
        costs = [hour.cost for hour in hours if hour.cost is not None]
        accrued += sum(costs)
        ratio = allocation / max(peak, allocation) if allocation and peak is not None else None
        yield Day(
            day=day.day,
            kwh=text(Fraction(sum(hour.micro_kwh or 0 for hour in hours), MICRO), 3),
            demand_kw=day.demand_kw,
            peak_kw=None if peak is None else text(peak, 3),
            ratio=None if ratio is None else text(ratio, 6),
            usd=cost_text(sum(costs)) if costs else None,
            balance_usd_so_far=text(factor * accrued, 2) if factor is not None and costs else None,
            is_whole=is_whole,
        )


def _balance_factor(accrual: ReadAccrual) -> Fraction | None:
    """What turns load times price into the dollars of our share, where prices make the bill."""
    share = accrual.nypa.energy_share if accrual.nypa else "0"
    if accrual.rate != "hourly" or share is None:
        return None
    return (1 - Fraction(share)) / (1000 * MICRO * MICRO)


def _printed(hour: _ExactHour) -> Hour:
    return Hour(
        start=minute_text(hour.minute),
        kwh=_exact(hour.micro_kwh, 3),
        minutes=hour.minutes,
        quality=hour.quality,
        usd_per_mwh=_exact(hour.micro_price, 2),
        usd=None if hour.cost is None else text(Fraction(hour.cost, 1000 * MICRO * MICRO), 6),
    )


def _exact(micro: int | None, least_places: int) -> str | None:
    if micro is None:
        return None
    digits = units_text(micro, 6)
    return digits[: least_places - 6] + digits[least_places - 6 :].rstrip("0")
