"""The whole book: a month so far, its projection, and what is billed and unbilled."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Annotated

from msgspec import Meta, Struct

from stream.desk.queries.attention import AttentionCounts, attention_counts
from stream.desk.queries.freshness import Freshness, freshness, newest_reading_minute
from stream.desk.queries.load import ZoneTotal, weighted_price, zone_sums, zone_total
from stream.desk.queries.view import Kwh, Money, MonthText, Query, View, kwh, money
from stream.desk.storage.outputs import parse_month
from stream.desk.storage.sums import (
    BILLED,
    CHARGES,
    CODES,
    OUTLOOK,
    QUANTITIES,
    UNBILLED,
    LoadSums,
    MonthQuantities,
    OutlookSums,
    add_up,
)
from stream.desk.storage.totals import read_totals
from stream.model.calendar import day_in_month, day_start
from stream.model.exact import text

GroupSums = dict[tuple[str, str], list[int]]


class Component(Struct):
    code: str
    amount: Money


class Share(Struct):
    kwh: Kwh
    share: str | None


class Shares(Struct):
    nypa: Share
    market: Share
    retail: Annotated[Share, Meta(description="The balance that other suppliers serve")]
    unassigned: Annotated[Share, Meta(description="Its account or its split is unknown")]


class MonthToDate(Struct):
    kwh: Kwh
    total: Money
    components: list[Component]
    day_ahead_usd_per_mwh: Annotated[str | None, Meta(description="Weighted by metered load")]
    energy_usd_per_mwh: Annotated[str | None, Meta(description="Energy lines over market energy")]
    shares: Shares
    periods: int
    incomplete_periods: Annotated[int, Meta(description="Their dollars lack an input")]


class Projection(Struct):
    """Open periods carried on at their average so far. An estimate, never a bill."""

    open_periods: int
    unpriced_periods: Annotated[int, Meta(description="Projected in energy but not in dollars")]
    period_end_kwh: Kwh
    period_end_total: Money
    month_end_kwh: Kwh
    month_end_total: Money


class UnbilledMonth(Struct):
    month: str
    periods: int
    incomplete_periods: int
    kwh: Kwh
    energy: Money
    capacity_and_adders: Money
    total: Money


class Unbilled(Struct):
    total: Money
    months: list[UnbilledMonth]


class Billed(Struct):
    """The sum of each period's latest charge record."""

    total: Money
    periods: int


class Desk(Struct):
    month: str | None
    months: list[str]
    accounts: int
    month_to_date: MonthToDate | None
    projection: Projection | None
    zones: list[ZoneTotal]
    unbilled: Unbilled
    billed: Billed
    attention: AttentionCounts
    freshness: Freshness


class DeskQuery(Query):
    month: MonthText | None = None


def desk(view: View, query: DeskQuery) -> Desk:
    """The book's figures for a calendar month, by default the newest with energy."""
    totals = read_totals(view.db)
    months = sorted({month for month, kind in totals if kind in (BILLED, UNBILLED)}, reverse=True)
    # A period that crosses a month end gives the next month a capacity line before any energy.
    with_energy = (month for month in months if _quantities(_month_sums(totals, month)).wh)
    month = query.month or next(with_energy, None) or min(months, default=None)
    sums = _month_sums(totals, month) if month else []
    zones = zone_sums(view, month) if month else {}
    billed_periods, billed_cents = totals.get(("", CHARGES), (0, 0))
    return Desk(
        month=month,
        months=months,
        accounts=view.one("SELECT count(*) FROM accounts"),
        month_to_date=_month_to_date(sums, LoadSums(*add_up(zones.values()))) if sums else None,
        projection=_projection(view, totals, month) if month and sums else None,
        zones=[zone_total(*zone) for zone in zones.items()],
        unbilled=_unbilled(totals),
        billed=Billed(money(billed_cents), billed_periods),
        attention=attention_counts(view, Query()),
        freshness=freshness(view, Query()),
    )


def _month_sums(totals: GroupSums, month: str) -> list[int]:
    return add_up(totals[month, kind] for kind in (BILLED, UNBILLED) if (month, kind) in totals)


def _quantities(sums: Sequence[int]) -> MonthQuantities:
    return MonthQuantities(*sums[:QUANTITIES])


def _month_to_date(sums: list[int], load: LoadSums) -> MonthToDate:
    quantities, amounts = _quantities(sums), sums[QUANTITIES:]

    def share(wh: int) -> Share:
        return Share(kwh(wh), text(Fraction(wh, quantities.wh), 6) if quantities.wh else None)

    charged_wh = quantities.charged_wh
    return MonthToDate(
        kwh=kwh(quantities.wh),
        total=money(sum(amounts)),
        components=[Component(c, money(a)) for c, a in zip(CODES, amounts, strict=True) if a],
        day_ahead_usd_per_mwh=weighted_price(load),
        energy_usd_per_mwh=text(Fraction(amounts[0] * 10_000, charged_wh), 2)
        if charged_wh
        else None,
        shares=Shares(
            share(quantities.nypa_wh),
            share(quantities.market_wh),
            share(quantities.retail_wh),
            share(quantities.unassigned_wh),
        ),
        periods=quantities.periods,
        incomplete_periods=quantities.incomplete_periods,
    )


def _projection(view: View, totals: GroupSums, month: str) -> Projection | None:
    """The month's projection. None once readings have passed its end, or with nothing open."""
    end_minute = day_start(day_in_month(parse_month(month) + 1))
    if (month, OUTLOOK) not in totals or (newest_reading_minute(view) or 0) > end_minute:
        return None
    ahead, sums = OutlookSums(*totals[month, OUTLOOK]), _month_sums(totals, month)
    return Projection(
        open_periods=ahead.periods,
        unpriced_periods=ahead.unpriced_periods,
        period_end_kwh=kwh(ahead.period_wh),
        period_end_total=money(ahead.period_cents),
        month_end_kwh=kwh(_quantities(sums).wh + ahead.rest_of_month_wh),
        month_end_total=money(sum(sums[QUANTITIES:]) + ahead.rest_of_month_cents),
    )


def _unbilled(totals: GroupSums) -> Unbilled:
    months, total = [], 0
    for (month, kind), sums in sorted(totals.items(), reverse=True):
        if kind == UNBILLED:
            quantities, (energy, *others) = _quantities(sums), sums[QUANTITIES:]
            total += energy + sum(others)
            months.append(
                UnbilledMonth(
                    month=month,
                    periods=quantities.periods,
                    incomplete_periods=quantities.incomplete_periods,
                    kwh=kwh(quantities.wh),
                    energy=money(energy),
                    capacity_and_adders=money(sum(others)),
                    total=money(energy + sum(others)),
                )
            )
    return Unbilled(money(total), months)
