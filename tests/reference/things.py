"""What each event speaks of: things, each a tuple that starts with its kind, and their values."""

from datetime import date

from tests.reference.basics import DAY, HOUR, MINUTE, instant, local, number
from tests.reference.registers import Read

MOST_KW = 10_000_000


def kind_of(event):
    return event.get("type") or ("price" if "usd_per_mwh" in event else "reading")


def source_of(event):
    return ("meter", event["meter"]) if "meter" in event else ("account", event["account"])


def things_of(event):
    kind = kind_of(event)
    body = {field: value for field, value in event.items() if field not in ("version", "replace")}
    if kind == "reading":
        yield from _readings(event)
    elif kind == "register":
        yield from _reads(event)
    elif kind == "price":
        market, true_up = event.get("market", "day_ahead"), number(event.get("true_up", 0))
        start = instant(event["start"])
        for n, price in _present(event["usd_per_mwh"]):
            yield (market, event["zone"], start + n * HOUR), price + true_up
    elif kind == "usage":
        start, end = date.fromisoformat(event["start"]), date.fromisoformat(event["end"])
        yield (kind, event["account"], start, end), body
    elif kind == "close":
        yield (kind, event["account"], date.fromisoformat(event["period_start"])), True
    elif kind == "account":
        yield (kind, event["account"], event.get("effective")), body
    elif kind == "capacity":
        yield (kind, event.get("locality", "NYCA"), event["month"]), body
    elif kind == "adders":
        yield (kind, event["service_class"], event["month"]), event["usd_per_kwh"]
    elif kind == "profile":
        kw = [number(value) for value in event["kw"]]
        yield (kind, event["service_class"], event["month"], event["day_type"]), kw
    elif kind == "system_peak":
        yield (kind, local(instant(event["start"])).year + 1), body
    elif kind == "rate":
        yield (kind, event["name"], event.get("effective")), body
    elif kind == "series":
        start, end = date.fromisoformat(event["start"]), date.fromisoformat(event["end"])
        for n in range((end - start).days):
            yield (kind, event["name"], start + n * DAY), number(event["value"])
    elif kind != "withdraw":
        raise ValueError(f"the reference does not know {kind} events")


def _readings(event):
    minutes, start = event.get("minutes", 60), instant(event["start"])
    for n, kwh in _present(event["kwh"]):
        if kwh < 0 and event.get("net"):
            kwh = number(0)
        if 0 <= kwh <= MOST_KW * minutes // 60:
            yield ("reading", source_of(event), start + n * minutes * MINUTE, minutes), kwh


def _reads(event):
    minutes, start = event.get("minutes", 60), instant(event["start"])
    multiplier, rollover = number(event.get("multiplier", 1)), number(event.get("rollover") or 0)
    for n, shown in _present(event["reads"]):
        thing = ("register", source_of(event), start + n * minutes * MINUTE)
        if shown >= 0:
            yield thing, Read(shown, minutes, multiplier, rollover)


def _present(values):
    values = values if isinstance(values, list) else [values]
    return [(n, number(value)) for n, value in enumerate(values) if value is not None]
