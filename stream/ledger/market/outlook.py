"""Whether a day may hold the hour that sets next year's capacity tags. None of this sets a bill.

A day draws an alert if its forecast peak reaches 93% of the summer's peak so far. That peak counts
as 28,500 MW at least. The alert names the four hours in a row with the highest forecast.
"""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple, cast

from stream.ledger.market.market import Market
from stream.ledger.records.shapes import HourLoad, Outlook, Summer
from stream.model.calendar import day_start, day_text, minute_text, tag_days
from stream.model.exact import MICRO, Exact, micro_text
from stream.model.limits import MAX_FORECAST_DAYS
from stream.model.output import SCHEMA

# On 19 hot days in 20, the forecast's peak reaches this share of the load's.
ALERT_SHARE = Fraction(93, 100)
# About the lowest peak of any year since 2002. Without it, a mild early July is all alerts.
LOWEST_PEAK_MICRO_MW = 28_500 * MICRO
ALERT_HOURS = 4
# A day's peak is over once this hour is.
LAST_PEAK_HOUR = 19


class _LoadHour(NamedTuple):
    micro_mw: int
    start_minute: int


def summer(market: Market, year: int) -> Summer:
    """Each outlook uses only the load of earlier days, and forecasts issued on them."""
    outlooks, day_peaks, days_missing = [], list[_LoadHour](), 0
    for day in tag_days(year):
        leading = max(day_peaks, key=_load_of, default=None)
        outlooks.append(_outlook(market, day, leading, days_missing))
        hours = market.system_load(day)
        known = [_LoadHour(mw, day_start(day) + 60 * at) for at, mw in enumerate(hours) if mw]
        day_peaks += [max(known, key=_load_of)] if known else []
        days_missing += not any(hours[LAST_PEAK_HOUR:])
    informed = {outlook.day for outlook in outlooks if outlook.forecast_mw}
    informed.update(minute_text(peak.start_minute)[:10] for peak in day_peaks)
    first, last = min(informed, default="z"), max(informed, default="")
    leading, published = max(day_peaks, key=_load_of, default=None), market.system_peak(year)
    return Summer(
        SCHEMA,
        "summer",
        year,
        [outlook for outlook in outlooks if first <= outlook.day <= last],
        list(map(_printed, day_peaks)),
        _printed(leading) if leading else None,
        minute_text(published.start_minute) if published else None,
    )


def _outlook(market: Market, day: int, leading: _LoadHour | None, days_missing: int) -> Outlook:
    threshold = ALERT_SHARE * max(leading.micro_mw if leading else 0, LOWEST_PEAK_MICRO_MW)
    issued_day, forecast = next(_forecasts(market, day), (0, []))
    starts = range(len(forecast) - ALERT_HOURS + 1)
    first = max(starts, key=lambda at: sum(forecast[at : at + ALERT_HOURS]), default=0)
    return Outlook(
        day=day_text(day),
        alert=max(forecast) >= threshold if forecast else None,
        hours=list(range(first, first + ALERT_HOURS)) if forecast else [],
        forecast_mw=_mw(max(forecast)) if forecast else None,
        forecast_issued=day_text(issued_day) if forecast else None,
        threshold_mw=_mw(threshold),
        peak_so_far_mw=_mw(leading.micro_mw) if leading else None,
        peak_so_far_start=minute_text(leading.start_minute) if leading else None,
        days_missing=days_missing,
    )


def _forecasts(market: Market, day: int) -> Iterator[tuple[int, list[int]]]:
    """Those that have every hour of the day, newest first."""
    for issued_day in range(day - 1, day - MAX_FORECAST_DAYS - 1, -1):
        if None not in (hours := market.load_forecast(issued_day, day)):
            yield issued_day, cast(list[int], hours)


def _load_of(hour: _LoadHour) -> int:
    return hour.micro_mw


def _printed(hour: _LoadHour) -> HourLoad:
    return HourLoad(minute_text(hour.start_minute), _mw(hour.micro_mw))


def _mw(micro_mw: Exact) -> str:
    return micro_text(micro_mw, 1)
