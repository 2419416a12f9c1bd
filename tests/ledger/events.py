"""Events with round figures, so that a test's amounts can be checked by eye.

June 2017 has 720 hours. At 100 kWh and $50/MWh with no losses, its energy is $3,600. A 100 kW tag
gives a `ucap` of $440 and a `demand_curve_reserve` of $20.
"""

from tests.reference.basics import HOUR, instant, local

JUNE, JULY, AUGUST = "2017-06-01", "2017-07-01", "2017-08-01"
JUNE_TOTAL = "4060.00"


def stamp(when):
    return local(instant(when)).isoformat()


def hours_between(start, end):
    return (instant(end) - instant(start)) // HOUR


def account(**fields):
    terms = {"type": "account", "account": "A1", "rate": "hourly", "start": JUNE}
    return terms | {"loss_factor": 0, "ucap_kw": {"2017": 100}} | fields


def allocation(kw, program="recharge_ny", start="2010-01-01", end=None):
    return {"program": program, "kw": kw, "start": start, "end": end}


def reading(start, kwh, **fields):
    source = {} if "meter" in fields else {"account": "A1"}
    return {"type": "reading", "start": stamp(start), "kwh": kwh} | source | fields


def load(start=JUNE, end=JULY, kwh=100, but=None, **fields):
    """A flat load, except for the values in `but`, each a list from a local time on."""
    minutes = fields.get("minutes", 60)
    values = [kwh] * (hours_between(start, end) * 60 // minutes)
    for when, others in (but or {}).items():
        first = (instant(when) - instant(start)) * (60 // minutes) // HOUR
        values[first : first + len(others)] = others
    return reading(start, values, **fields)


def register(start, reads, **fields):
    source = {} if "meter" in fields else {"account": "A1"}
    return {"type": "register", "start": stamp(start), "reads": reads} | source | fields


def usage(start=JUNE, end=JULY, kwh=720, **fields):
    return {"type": "usage", "account": "A1", "start": start, "end": end, "kwh": kwh} | fields


def close(period_start=JUNE, **fields):
    return {"type": "close", "account": "A1", "period_start": period_start} | fields


def withdraw(what, start=None, end=None, **fields):
    source = {} if "meter" in fields else {"account": "A1"}
    edges = {"start": stamp(start), "end": stamp(end)} if start else {}
    return {"type": "withdraw", "what": what} | source | edges | fields


def price(start, usd_per_mwh, **fields):
    event = {"type": "price", "zone": "GENESE", "start": stamp(start)}
    return event | {"usd_per_mwh": usd_per_mwh} | fields


def prices(start=JUNE, end=JULY, usd_per_mwh=50, **fields):
    return price(start, [usd_per_mwh] * hours_between(start, end), **fields)


def capacity(month="2017-06", **fields):
    figures = {"monthly_price": 4, "spot_price": 2, "reserve": 0.1, "demand_curve_reserve": 0.1}
    return {"type": "capacity", "month": month, "locality": "NYCA"} | figures | fields


def adders(month="2017-06", service_class="SC1", version=0, **usd_per_kwh):
    event = {"type": "adders", "month": month, "service_class": service_class}
    return event | {"usd_per_kwh": usd_per_kwh, "version": version}


def profiles(month, kw=1, **fields):
    return [
        {"type": "profile", "service_class": "SC1", "month": month, "day_type": day_type}
        | {"kw": [kw] * 24}
        | fields
        for day_type in ("weekday", "saturday", "sunday")
    ]


def system_peak(start="2016-08-11T16:00", **fields):
    return {"type": "system_peak", "start": stamp(start)} | fields


def june_market():
    return [prices(), capacity()]


def summer_market():
    return [prices(JUNE, AUGUST), capacity(), capacity("2017-07")]


def profile_market():
    """What June needs on the profile rate."""
    forward = prices(market="forward")
    return [forward, capacity(), adders(ufe=0.01), system_peak(), *profiles(6), *profiles(8)]


def profile_account(**fields):
    return account(rate="profile", service_class="SC1", ucap_kw=None) | fields


def kinds(texts):
    """The KIND of each `KIND: detail`."""
    return [text.partition(":")[0] for text in texts]
