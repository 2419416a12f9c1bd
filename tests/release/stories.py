"""Accounts that each add a feature to the base portfolio. A story yields arrivals."""

from tests.ledger.portfolios import PEAKS
from tests.reference.basics import DAY, HOUR, MINUTE, instant, local
from tests.release.plot import YEARS, stamp

MOST_VERSION = 2**62
MOST_KW = 10_000_000


def _maybe_close(plot, name, days):
    for start, end in (days[:2], days[1:]):
        if plot.rng.random() < 0.3:
            close = {"type": "close", "account": name, "period_start": str(start)}
            yield plot.after(instant(end) + plot.rng.choice((-20, 5)) * HOUR), close


def _simple(plot, name, days, feed, **fields):
    yield plot.early(), plot.terms(name, days, **fields)
    yield from feed
    yield from _maybe_close(plot, name, days)


def clean_feeds(plot):
    """In order and on time, which the release appends to a tail row."""
    for name, ended in (("clean", True), ("running", False)):
        start, _, end = days = plot.service(ended)
        yield plot.start, plot.terms(name, days)
        minutes = plot.rng.choice((15, 15, 30, 60))
        values = plot.values(plot.count(start, end, minutes), minutes)
        for _, event in plot.messages({"account": name}, start, minutes, values):
            count = len(event["kwh"]) if isinstance(event["kwh"], list) else 1
            yield instant(event["start"]) + count * minutes * MINUTE, event


def live_feed(plot):
    start, _, end = days = plot.service()
    name = 'Zoë\'s "Café" \\ 電力/№1 🔌'
    yield from _simple(plot, name, days, plot.feed({"account": name}, start, end, flaws=True))


def one_meter(plot):
    start, _, end = days = plot.service()
    meter, multiplier = 'Zähler "7"/ß', plot.rng.choice((1, 40, 2.5, 0.333333, 117.000001))
    feed = plot.feed({"meter": meter}, start - DAY, end, most_kw=1000 / multiplier)
    meters = [{"meter": meter, "multiplier": multiplier}]
    yield from _simple(plot, "one-meter", days, feed, meters=meters)


def several_meters(plot):
    start, _, end = days = plot.service()
    meters = [{"meter": f"part-{n}", "multiplier": plot.figure(1, 30)} for n in range(3)]
    meters[2]["start"] = plot.rng.choice((None, stamp(plot.hour_in(start, end))))
    terms = plot.terms("several", days, meters=meters)
    yield plot.early(), terms
    for use in meters:
        source, flaws = {"meter": use["meter"]}, plot.rng.random() < 0.4
        yield from plot.feed(source, start, end, plot.rng.choice((15, 30, 60)), 40, flaws)
    if plot.rng.random() < 0.5:
        mended = [meters[0] | {"multiplier": 12.125}, *meters[1:]]
        yield plot.later(instant(start)), terms | {"meters": mended, "version": 1}
    yield from _maybe_close(plot, "several", days)


def exchange(plot):
    start, _, end = days = plot.service()
    swap = plot.hour_in(start, end)
    meters = [
        {"meter": "old", "multiplier": 1.5, "end": stamp(swap)},
        {"meter": "new", "multiplier": 80, "start": stamp(swap)},
    ]
    yield from plot.feed({"meter": "old"}, start, swap + 2 * HOUR, most_kw=600)
    feed = plot.rng.choice((plot.feed, plot.registers))
    new = feed({"meter": "new"}, swap - 3 * HOUR, end, most_kw=12)
    yield from _simple(plot, "exchange", days, new, meters=meters)


def moved_meter(plot):
    """It changes hands at an hour, or was listed on the wrong account all along."""
    start, _, end = days = plot.service()
    use, swap = {"meter": "moved", "multiplier": 3}, stamp(plot.hour_in(start, end))
    giver, taker = plot.terms("giver", days, meters=[use]), plot.terms("taker", days)
    yield plot.start, giver
    yield from plot.feed({"meter": "moved"}, start, end, most_kw=300)
    kept, taken = [], [use]
    if plot.rng.random() < 0.5:
        kept, taken = [use | {"end": swap}], [use | {"start": swap}]
        yield from plot.feed({"account": "giver"}, swap, end, 60, flaws=False)
        yield from plot.feed({"account": "taker"}, start, swap, 60, flaws=False)
    yield plot.later(instant(start)), giver | {"meters": kept, "version": 1}
    yield plot.later(instant(start)), taker | {"meters": taken}


def both_keys(plot):
    start, _, end = days = plot.service()
    swap = plot.hour_in(start, end)
    meters = [{"meter": "shared", "multiplier": 0.75, "start": stamp(swap)}]
    yield from plot.feed({"account": "both"}, start, swap + plot.rng.choice((3, 30)) * HOUR)
    feed = plot.feed({"meter": "shared"}, swap - 2 * HOUR, end)
    yield from _simple(plot, "both", days, feed, meters=meters)


def account_registers(plot):
    start, _, end = days = plot.service()
    yield from _simple(plot, "dial", days, plot.registers({"account": "dial"}, start, end))
    if plot.rng.random() < 0.3:
        at = plot.hour_in(start, end)
        yield plot.later(at), {"account": "dial", "start": stamp(at), "kwh": 77.7}


def meter_registers(plot):
    start, _, end = days = plot.service()
    meters = [{"meter": "dial", "multiplier": plot.rng.choice((1, 1.2, 20))}]
    feed = plot.registers({"meter": "dial"}, start, end, most_kw=100)
    yield from _simple(plot, "dialled", days, feed, meters=meters)


def strangers(plot):
    start, read, _ = plot.service()
    end = instant(read) + 11 * HOUR
    for source in ({"account": "nobody"}, {"meter": "unlisted"}):
        feed = plot.rng.choice((plot.feed, plot.feed, plot.registers))
        yield from feed(source, start, end, plot.rng.choice((30, 60)))
    if plot.rng.random() < 0.4:
        usage = {"type": "usage", "account": "no-one", "start": str(start), "end": str(read)}
        yield plot.after(instant(read)), usage | {"kwh": 5}


def changed_terms(plot):
    """Corrected after billing, so that periods move or vanish."""
    start, read, end = days = plot.service(ended=True)
    terms = plot.terms("changed", days)
    yield plot.start, terms
    yield from plot.feed({"account": "changed"}, start, end, 60)
    changes = [
        {"cycle_day": (read + DAY).day},
        {"start": str(start + DAY)},
        {"end": str(read)},
        {"zone": "HUD VL" if terms["zone"] == "GENESE" else "GENESE"},
        {"effective": str(read), "rate": "retail", "tou": None, "demand_minutes": 60},
        {"nypa": [{"program": "power_for_jobs", "kw": 300, "start": "2010-01-01"}]},
    ]
    for change in (changes[plot.seed % 3], plot.rng.choice(changes)):
        yield plot.later(instant(end)), terms | change | {"version": plot.rng.randint(0, 1)}
    yield plot.later(instant(end)), terms


def usage_totals(plot):
    start, read, end = days = plot.service(ended=True)
    rate = plot.rng.choice(("profile", "retail"))
    yield plot.early(), plot.terms("totals", days, rate, tou=None)
    for first, last in ((start, read), (read, end + plot.rng.randint(0, 1) * DAY)):
        usage = {"type": "usage", "account": "totals", "start": str(first), "end": str(last)}
        usage |= {"kwh": plot.figure(1, 90_000), "demand_kw": plot.figure(100, 1200)}
        yield plot.after(instant(last)), usage | {"estimated": plot.rng.random() < 0.4}
        yield plot.later(instant(last)), usage | {"kwh": 4321.5, "version": plot.rng.randint(0, 1)}


def own_tag(plot):
    """Its readings at the system peak give the tag and P, and are corrected after billing."""
    start, read, end = days = plot.service(ended=True)
    day = local(plot.peak).date()
    source = plot.rng.choice(({"account": "tagged"}, {"meter": "tagged"}))
    dates = [day - DAY, day + DAY, day + (start - day).days // 2 * DAY, start, read, end]
    terms = plot.terms("tagged", days, "hourly", ucap_kw=None, peak_period_demand_kw=None)
    terms |= {"start": str(dates[0]), "read_dates": list(map(str, dates))}
    terms |= {"nypa": [{"program": "recharge_ny", "kw": 400, "start": "2010-01-01"}]}
    terms["meters"] = [source | {"multiplier": 1.25}] if "meter" in source else None
    yield plot.start, terms
    yield from plot.feed(source, *dates[:2], flaws=False)
    yield from plot.feed(source, start, end, 60, flaws=False)
    fix = {"start": stamp(plot.peak), "kwh": plot.figure(900, 1500), "version": 1}
    yield plot.later(instant(end)), source | fix


def limits(plot):
    """The largest figures and versions that the docs allow."""
    rng, (start, read, end) = plot.rng, (days := plot.service())
    name, multiplier = "é" * 128, (1_000_000, None, 999_999.999999)[plot.seed // 2 % 3]
    source = {"meter": name} if multiplier else {"account": name}
    terms = plot.terms(name, days, rng.choice(("hourly", "profile")), version=MOST_VERSION - 1)
    terms |= {"zone": "DEAR", "locality": "DEAR", "service_class": "DEAR"}
    terms |= {
        "ucap_kw": dict.fromkeys(YEARS, MOST_KW),
        "loss_factor": 0.999999 if plot.seed % 8 < 6 else 0,
    }
    kw, since = rng.choice((0.000001, 999.999999, MOST_KW)), stamp(plot.hour_in(start, read))
    terms["nypa"] = [{"program": "recharge_ny", "kw": kw, "start": since}]
    terms["meters"] = [source | {"multiplier": multiplier}] if multiplier else None
    yield plot.early(), terms
    minutes = rng.choice((15, 60))
    most = MOST_KW * minutes // 60
    choices = (most, most, f"{most - 1}.999999", 0.000001, 0)
    if multiplier and plot.seed // 6 % 2:
        choices = (most / 1e6, 0.000001, 1.234567)
    values = rng.choices(choices, k=plot.count(start, end, minutes))
    yield from plot.messages(source, start, minutes, values)
    for version in (MOST_VERSION, MOST_VERSION - 1, 2**53 + 1, 2**31):
        fix = {"start": stamp(start), "minutes": minutes, "kwh": version % 7, "version": version}
        yield plot.later(instant(read)), source | fix
    for market in ("day_ahead", "forward"):
        hours = rng.choices((100_000, 100_000, -100_000, "99999.999999", 0.000001), k=40 * 24)
        price = {"type": "price", "market": market, "zone": "DEAR", "start": stamp(start)}
        yield plot.early(), price | {"usd_per_mwh": hours, "version": MOST_VERSION}
    months = {str(day)[:7] for day in (start, start + 20 * DAY, *PEAKS.values())}
    for month in sorted(months):
        prices = {"monthly_price": 1000, "spot_price": 999.999999}
        reserves = {"reserve": 0.999999, "demand_curve_reserve": 0.999999}
        yield (
            plot.start,
            {"type": "capacity", "month": month, "locality": "DEAR"} | prices | reserves,
        )
        adders = {"type": "adders", "month": month, "service_class": "DEAR"}
        yield plot.start, adders | {"usd_per_kwh": {"ufe": 100, "hedge": -99.999999}}
        for day_type in ("weekday", "saturday", "sunday"):
            profile = {"type": "profile", "service_class": "DEAR", "month": int(month[5:])}
            kw = rng.choices((MOST_KW, "9999999.999999", 0.000001), k=24)
            yield plot.start, profile | {"day_type": day_type, "kw": kw}


def long_dial(plot):
    """The largest reads. An interval's version is the sum of those of its two reads."""
    start, read, _ = plot.service(ended=True)
    yield plot.early(), plot.terms("long-dial", (start, read, read))
    reads = [f"{(10**12 - 9000 + 333 * n) % 10**12}.000001" for n in range(6 * 24 + 2)]
    head = {"type": "register", "account": "long-dial", "rollover": 10**12}
    head["version"] = plot.rng.choice((2**40, MOST_VERSION))
    yield from plot.messages(head, start, 60, reads[: plot.count(start, read, 60) + 1], "reads")


def bad_input(plot):
    reading = {"account": "hourly", "start": stamp(plot.turn), "kwh": 1}
    events = [
        reading | {"kwh": -4},
        reading | {"kwh": MOST_KW + 1},
        reading | {"kwhs": 1},
        reading | {"minutes": 7},
        reading | {"meter": "old"},
        reading | {"version": MOST_VERSION + 1},
        reading | {"start": stamp(plot.last + 400 * DAY)},
        reading | {"start": stamp(plot.turn - 200 * DAY)},
        {"meter": "moved", "start": stamp(plot.turn - 200 * DAY), "kwh": 1},
        {"type": "account", "account": "no-volts", "rate": "hourly", "start": str(plot.first)},
        {"type": "price", "start": stamp(plot.turn), "usd_per_mwh": 100_001},
        '{"account":',
    ]
    for event in plot.rng.sample(events, 5):
        yield plot.later(plot.start), event


STORIES = (
    *(live_feed, one_meter, several_meters, exchange, moved_meter, both_keys),
    *(account_registers, meter_registers, strangers, changed_terms, usage_totals, own_tag),
    *(limits, long_dial),
)
