"""Accounts whose periods are held, for want of each kind of input."""

from datetime import date

from tests.reference.basics import DAY, instant
from tests.release.plot import stamp

KINDS = (
    *("readings", "usage", "demand", "read_date", "price", "forward_price"),
    *("capacity", "adders", "profile", "system_peak", "peak_period_demand"),
)


def held_accounts(plot):
    """Two kinds in turn that stay held, and one whose input comes late."""
    kinds = [KINDS[(2 * plot.seed + n) % len(KINDS)] for n in range(2)]
    for kind in kinds:
        yield from _held(plot, kind, relieved=False)
    yield from _held(plot, plot.rng.choice([one for one in KINDS if one not in kinds]), True)


def _held(plot, kind, relieved):
    name, (start, read, end) = f"lacks-{kind}", plot.service(ended=True)
    if kind == "system_peak":
        start, read, end = (date(2013, 6, day) for day in (1, 3, 4))
    recharge = [{"program": "recharge_ny", "kw": 300, "start": "2010-01-01"}]
    flawed = {
        "usage": {"rate": "retail"},
        "demand": {"rate": "retail", "nypa": recharge},
        "read_date": {"read_dates": [str(start), str(read)], "end": None},
        "price": {"zone": "WEST"},
        "forward_price": {"rate": "profile", "zone": "NORTH"},
        "capacity": {"locality": "LI"},
        "adders": {"rate": "profile", "service_class": "SC7"},
        "profile": {"service_class": "SC9", "ucap_kw": None},
        "peak_period_demand": {"nypa": recharge, "peak_period_demand_kw": None},
    }
    sound = plot.terms(name, (start, read, end), "hourly")
    yield plot.early(), sound | flawed.get(kind, {})
    relief = sound | {"version": 1}
    if kind in ("usage", "demand"):
        usage = {"type": "usage", "account": name, "start": str(read), "end": str(end), "kwh": 900}
        yield plot.after(instant(end)), usage
        relief = usage | {"demand_kw": 450, "version": 1}
        relief |= {"start": str(start), "end": str(read)} if kind == "usage" else {}
    else:
        first = start + DAY if kind == "readings" else start
        yield from plot.feed({"account": name}, first, end, 60, flaws=False)
    if kind == "readings":
        relief = {"type": "close", "account": name, "period_start": str(start)}
    if kind == "price":
        relief = {"type": "price", "zone": "WEST", "start": stamp(start)}
        yield plot.early(), relief | {"usd_per_mwh": [31.5, None] * 20}
        relief = relief | {"usd_per_mwh": [None, -2.25] * 20 + [44] * 200}
    if relieved:
        yield plot.later(instant(end)), relief
