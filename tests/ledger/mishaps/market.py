"""Prices and the other market inputs, some of them wrong or missing."""

from tests.ledger.mishaps.story import DAYS, PEAKS
from tests.reference.basics import DAY, hours, instant


def write(story):
    for market in ("day_ahead", "forward"):
        _prices(story, market)
    months = sorted({story.day(number)[:7] for number in range(DAYS)})
    for month in months:
        capacity = {"type": "capacity", "month": month, "reserve": 0.07}
        capacity |= {"monthly_price": story.figure(1, 9), "spot_price": story.figure(1, 9)}
        capacity |= {"demand_curve_reserve": 0.09}
        story.dispute(capacity, capacity | {"spot_price": 99})
        for service_class in ("SC1", "SC8"):
            if service_class == "SC1" or story.chance(0.7):
                adders = {"type": "adders", "month": month, "service_class": service_class}
                right = adders | {"usd_per_kwh": {"ntac": story.figure(0.001, 0.009)}}
                story.dispute(right, adders | {"usd_per_kwh": {"ufe": 0.5}})
    for month in sorted({int(month[5:]) for month in months} | {7, 8}):
        for service_class in ("SC1", "SC8"):
            for day_type in ("weekday", "saturday", "sunday"):
                profile = {"type": "profile", "service_class": service_class, "month": month}
                kw = [story.figure(1, 300) for _ in range(24)]
                story.send(profile | {"day_type": day_type, "kw": kw})
    story.send(*({"type": "system_peak", "start": start} for start in PEAKS.values()))


def _prices(story, market):
    price = {"type": "price", "market": market, "zone": "GENESE"}
    tiny = story.rng.randrange(2 * DAYS)
    for number in range(DAYS):
        day = story.first + number * DAY
        values = [story.figure(-15, 120) for _ in hours(day, day + DAY)]
        right = price | {"start": instant(day).isoformat(), "usd_per_mwh": values}
        if number == tiny:
            story.dispute(right, right | {"usd_per_mwh": [round(one / 1000, 6) for one in values]})
        else:
            story.send(right)
