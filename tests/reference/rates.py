"""The lines of each rate, as (code, month or time-of-use field, exact dollars)."""

from collections import Counter
from datetime import date
from fractions import Fraction
from typing import NamedTuple

from tests.reference.basics import (
    DAY,
    HOUR,
    Held,
    capability_year,
    day_type,
    hours,
    instant,
    local,
    month_of,
    need,
    number,
)


class Tag(NamedTuple):
    kw: Fraction
    source: str


def loss_factor(terms):
    if terms.get("loss_factor") is not None:
        return number(terms["loss_factor"])
    return Fraction("0.0468") if number(terms.get("volts", 0)) > 600 else Fraction("0.0648")


def profile_kw(values, terms, hour):
    key = ("profile", terms.get("service_class"), local(hour).month, day_type(hour))
    return need(values, key)[local(hour).hour]


def tou_of(terms, hour):
    for window in terms.get("tou") or []:
        if day_type(hour) in window["days"] and window["from"] <= local(hour).hour < window["to"]:
            return window["name"]
    return "off_peak" if terms.get("tou") else None


def tag(values, terms, intervals, year):
    if str(year) in terms.get("ucap_kw", {}):
        return Tag(number(terms["ucap_kw"][str(year)]), "given")
    peak = instant(need(values, ("system_peak", year))["start"])
    metered = [one for one in intervals if peak <= one.start < peak + HOUR and one.actual]
    if sum(one.minutes for one in metered) == 60 and terms["start"] < f"{year}-04-01":
        return Tag(sum(one.kwh for one in metered), "metered")
    return Tag(profile_kw(values, terms, peak), "profile")


def hourly_lines(values, period, kwh_by_hour, share, capacity_ratio, tag_kw):
    terms = period.terms
    gross_up = 1 / (1 - loss_factor(terms))
    cost = sum(
        (1 - share) * kwh * need(values, ("day_ahead", terms.get("zone", "GENESE"), hour)) / 1000
        for hour, kwh in kwh_by_hour.items()
    )
    yield "energy", {}, cost * gross_up

    days = [period.start + n * DAY for n in range((period.end - period.start).days)]
    for month, count in Counter(day.strftime("%Y-%m") for day in days).items():
        year, where = capability_year(month), {"month": month}
        auction = need(values, ("capacity", terms.get("locality", "NYCA"), month))
        weight = Fraction(count, period.cycle_days)
        kw = tag_kw(year) * gross_up * (1 - (capacity_ratio(year) or 0)) * weight
        factor = 1 + number(auction["reserve"])
        if month < "2017-05" and auction.get("reserve_factor") is not None:
            factor = number(auction["reserve_factor"])
        yield "ucap", where, kw * factor * number(auction["monthly_price"])
        second = "additional_ucap" if month < "2017-05" else "demand_curve_reserve"
        yield second, where, kw * _spot(auction)
        month_kwh = sum(kwh for hour, kwh in kwh_by_hour.items() if month_of(hour) == month)
        for code, rate in values.get(("adders", terms.get("service_class"), month), {}).items():
            yield code, where, number(rate) * (1 - share) * month_kwh


def profile_lines(values, period, kwh_by_tou, share, capacity_ratio):
    terms = period.terms
    gross_up = 1 / (1 - loss_factor(terms))
    weights = {hour: profile_kw(values, terms, hour) for hour in hours(period.start, period.end)}
    kwh_by_month = Counter()
    for tou, kwh in kwh_by_tou.items():
        own = {hour: kw for hour, kw in weights.items() if tou_of(terms, hour) == tou}
        whole, cost = sum(own.values()), 0
        if not whole:
            raise Held(f"no hour is {tou}")
        for hour, kw in own.items():
            price = need(values, ("forward", terms.get("zone", "GENESE"), hour))
            cost += kwh * kw / whole * price / 1000
            kwh_by_month[month_of(hour)] += kwh * kw / whole
        yield "energy", {"tou": tou} if tou else {}, (1 - share) * cost * gross_up

    for month, kwh in kwh_by_month.items():
        year, where = capability_year(month), {"month": month}
        auction = need(values, ("capacity", terms.get("locality", "NYCA"), month))
        peak = need(values, ("system_peak", year))
        growth = number(peak.get("growth_factor", {}).get(terms["service_class"], 1))
        required_kw = profile_kw(values, terms, instant(peak["start"])) * gross_up * growth
        first = date.fromisoformat(f"{month}-01")
        following = (first + 31 * DAY).replace(day=1)
        class_kwh = sum(profile_kw(values, terms, hour) for hour in hours(first, following))
        ratio = capacity_ratio(year)
        kw = (1 - (share if ratio is None else ratio)) * kwh * required_kw / class_kwh
        yield (
            "ucap",
            where,
            kw * (1 + number(auction["reserve"])) * number(auction["monthly_price"]),
        )
        yield "demand_curve_reserve", where, kw * _spot(auction)
        for code, rate in need(values, ("adders", terms["service_class"], month)).items():
            yield code, where, (1 - share) * kwh * number(rate)


def _spot(auction):
    return number(auction["demand_curve_reserve"]) * number(auction["spot_price"])
