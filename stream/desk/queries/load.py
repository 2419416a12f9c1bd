"""Hourly load against the day-ahead price, by zone."""

from collections import defaultdict
from typing import Annotated

from msgspec import Meta, Struct

from stream.desk.queries.view import Kwh, Money, MonthText, Query, Time, View
from stream.desk.storage.outputs import parse_day
from stream.desk.storage.sums import LoadSums, add_up
from stream.desk.storage.totals import decode
from stream.model.calendar import day_start, minute_text
from stream.model.exact import MICRO, divide_rounded, micro_text, units_text

DEAREST_HOURS = 5


class ZoneTotal(Struct):
    zone: str
    kwh: Kwh
    usd_per_mwh: Annotated[str | None, Meta(description="Day-ahead, weighted by load")]
    unpriced_hours: Annotated[int, Meta(description="Hours with load and no price")]


class ZoneHour(Struct):
    start: Time
    kwh: Kwh | None
    usd_per_mwh: str | None


class DearHour(ZoneHour):
    usd: Annotated[Money, Meta(title="Load times price, before losses and the NYPA split")]


class LoadQuery(Query):
    month: MonthText | None = None
    zone: str | None = None


class ZoneLoad(Struct):
    month: str | None
    zone: str | None
    hours: list[ZoneHour]
    dearest: list[DearHour]


def zone_sums(view: View, month: str) -> dict[str, LoadSums]:
    """Each zone's sums for the month, the largest load first."""
    days = defaultdict(list)
    for zone, sums in view.db.execute(
        "SELECT zone, sums FROM zone_loads WHERE day BETWEEN ?1 || '-01' AND ?1 || '-31'", (month,)
    ):
        days[zone].append(decode(sums))
    zones = {zone: LoadSums(*add_up(rows)) for zone, rows in days.items()}
    return dict(sorted(zones.items(), key=lambda item: (-item[1].micro_kwh, item[0])))


def weighted_price(sums: LoadSums) -> str | None:
    if not sums.priced_micro_kwh:
        return None
    return units_text(divide_rounded(sums.cost * 100, sums.priced_micro_kwh * MICRO), 2)


def zone_total(zone: str, sums: LoadSums) -> ZoneTotal:
    return ZoneTotal(zone, micro_text(sums.micro_kwh, 3), weighted_price(sums), sums.unpriced_hours)


def zone_load(view: View, query: LoadQuery) -> ZoneLoad:
    """A zone's hours in a month. The defaults are the newest month and its largest zone."""
    month = query.month or view.one("SELECT substr(max(day), 1, 7) FROM zone_loads")
    zone = query.zone or next(iter(zone_sums(view, month)), None)
    hours = [
        (day_start(parse_day(day)) + 60 * number, load, price)
        for day, day_hours in view.db.execute(
            "SELECT day, hours FROM zone_loads"
            " WHERE day BETWEEN ?1 || '-01' AND ?1 || '-31' AND zone = ?2 ORDER BY day",
            (month, zone),
        )
        for number, (load, price) in enumerate(decode(day_hours))
    ]
    priced = [hour for hour in hours if None not in hour]
    dearest = sorted(priced, key=lambda hour: -hour[2])[:DEAREST_HOURS]
    return ZoneLoad(
        month,
        zone,
        [ZoneHour(*_texts(*hour)) for hour in hours],
        [DearHour(*_texts(*hour), cost_text(hour[1] * hour[2])) for hour in dearest],
    )


def cost_text(cost: int) -> str:
    """Dollars, from millionths of a kWh times millionths of a $/MWh."""
    return units_text(divide_rounded(cost, 10 * MICRO * MICRO), 2)


def _texts(minute: int, load: int | None, price: int | None) -> tuple[str, str | None, str | None]:
    return (
        minute_text(minute),
        None if load is None else micro_text(load, 3),
        None if price is None else micro_text(price, 2),
    )
