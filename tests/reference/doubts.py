"""The kinds of warning that section 7 puts on a record."""

from tests.reference import metering, rates
from tests.reference.basics import (
    DAY,
    HOUR,
    capability_year,
    hours,
    instant,
    local,
    month_of,
    number,
)

KINDS = {"zeros", "scale", "coarse_demand", "tag", "adders", "prices", "usage"}


def warnings(account, period, load, split):
    terms, values = period.terms, account.facts.values
    received = account.received(period)
    months = {month_of(hour) for hour in hours(period.start, period.end)}
    last = next(
        (account.load_so_far(one) for one in account.periods if one.end == period.start), None
    )
    has_energy = any(sum(one.kwh_by_tou.values()) for one in (load, last) if one)
    hourly = terms["rate"] == "hourly"
    found = {
        "zeros": not period.usage and has_energy and _day_of_zeros(received),
        "scale": _out_of_scale(terms, max(months), load, last),
        "coarse_demand": split and not period.usage and _coarse_peak(account, period, load),
        "tag": hourly and any(_tag_unmetered(account, terms, month) for month in months),
        "adders": hourly and any(_adders_stopped(values, terms, month) for month in months),
        "prices": terms["rate"] in ("hourly", "profile") and _day_of_tiny_prices(values, period),
        "usage": period.usage and received,
    }
    return {kind for kind, applies in found.items() if applies}


def _day_of_zeros(intervals):
    start = end = None
    for one in intervals:
        if one.actual and one.kwh == 0:
            start, end = (start if one.start == end else one.start), one.end
            if end - start >= 24 * HOUR:
                return True
    return False


def _coarse_peak(account, period, load):
    shortest = period.terms.get("demand_minutes", 15)
    return any(
        minutes > shortest and sum(one.kwh for one in inside) * 60 / minutes == load.demand_kw
        for (_, minutes), inside in metering.windows(account.parts(period), shortest).items()
    )


def _out_of_scale(terms, month, load, last):
    tag_kw = number((terms.get("ucap_kw") or {}).get(str(capability_year(month)), 0))
    usual = [tag_kw, (last and last.demand_kw) or 0]
    return any(kw >= 1 and (load.demand_kw or 0) > 10 * kw for kw in usual)


def _tag_unmetered(account, terms, month):
    values, year = account.facts.values, capability_year(month)
    if rates.tag(values, terms, account.meters.whole, year).source != "profile":
        return False
    day = local(instant(values["system_peak", year]["start"])).date()
    return account.history.first_day_in_service(day) == day


def _adders_stopped(values, terms, month):
    given = [key[2] for key in values if key[:2] == ("adders", terms.get("service_class"))]
    return month not in given and any(other < month for other in given)


def _day_of_tiny_prices(values, period):
    market = "day_ahead" if period.terms["rate"] == "hourly" else "forward"
    zone = period.terms.get("zone", "GENESE")
    days = [period.start + n * DAY for n in range((period.end - period.start).days)]
    prices = [[values.get((market, zone, hour)) for hour in hours(day, day + DAY)] for day in days]
    return any(None not in day and max(map(abs, day)) <= 1 for day in prices)
