"""An account whose terms change, are mistaken or are withdrawn, and what meters it."""

from itertools import pairwise

from tests.ledger.mishaps import feeds
from tests.ledger.mishaps.story import AS_OF, DAYS, PEAKS
from tests.reference.basics import HOUR, instant
from tests.reference.facts import Facts
from tests.reference.periods import periods_of


def write(story, name, rate):
    rng, before = story.rng, len(story.events)
    terms = _first_terms(story, name, rate)
    if story.chance(0.3):
        story.dispute(terms, terms | {"volts": 120, "nypa": _allocations(story)})
        story.note("terms_disputed", name, terms["start"])
    else:
        story.send(terms)
    history = [terms]
    for day in sorted(rng.sample(range(8, DAYS - 6), rng.choice((0, 1, 1, 2)))):
        history.append(_later_terms(story, history[-1], day))
    if story.chance(0.1):
        history += _reopened(story, history[-1])
    if story.chance(0.12):
        story.withdraw("terms", account=name)
        for terms in history[: rng.choice((0, 1, 3, 3))]:
            story.overrule(terms, again=True)
            story.note("all_terms_withdrawn", name, terms.get("effective", terms["start"]))
    if (facts := Facts(story.events[before:])).accounts():
        for period in periods_of(facts, name, AS_OF):
            if story.day(0) < str(period.end) <= story.day(DAYS) and story.chance(0.6):
                story.send({"type": "close", "account": name, "period_start": str(period.start)})

    meters = sorted({one["meter"] for terms in history for one in terms.get("meters", [])})
    totals = story.chance(0.35)
    if not totals or rate == "hourly" or story.chance(0.5):
        minutes = rng.choice((15, 30, 60, 60, 60, 60))
        for source in [{"meter": meter} for meter in meters] or [{"account": name}]:
            feeds.write(story, name, source, minutes if story.chance(0.85) else 60)
    if totals:
        _usage(story, name, withdrawn=rate == "hourly" or story.chance(0.2))


def _first_terms(story, name, rate):
    rng = story.rng
    terms = {"type": "account", "account": name, "rate": rate, "volts": 4160}
    terms |= {"start": story.day(rng.randint(1, 5)), "end": story.day(rng.randint(DAYS - 4, DAYS))}
    terms |= {"service_class": "SC1" if rate == "profile" else "SC8"}
    terms |= {"demand_minutes": rng.choice((15, 30, 60)), "nypa": _allocations(story)}
    terms["peak_period_demand_kw"] = {str(year): story.figure(100, 900) for year in PEAKS}
    if story.chance(0.6):
        terms["ucap_kw"] = dict.fromkeys(map(str, PEAKS), rng.choice((0.5, 9, 400, 400)))
    if story.chance(0.5):
        terms["meters"] = _meters(story, name)
        if sum("end" not in one and "start" not in one for one in terms["meters"]) > 1:
            story.note("several_meters", name, terms["start"])
    if story.chance(0.5):
        days = rng.choice(([0, 3, 30, 60], [0, 38, 70], [-8, 17, 41], [12, 22], [0], [0, 20]))
        story.note("read_dates", name, terms["start"])
        return terms | {"read_dates": [story.day(day) for day in days]}
    if "ucap_kw" not in terms and story.chance(0.7):
        terms["start"] = "2016-08-01"
        for peak in PEAKS.values():
            reading = {"type": "reading", "start": (instant(peak) - HOUR).isoformat()}
            meters = [{"meter": one["meter"]} for one in terms.get("meters", [])]
            for source in meters or [{"account": name}]:
                story.send(reading | source | {"kwh": [300, rng.choice((None, 350)), 400]})
    return terms | {"cycle_day": rng.randint(1, 31)}


def _later_terms(story, terms, day):
    rng, name = story.rng, terms["account"]
    choices = {
        "nypa_switch": {"nypa": _allocations(story)},
        "other_terms_wait": {"volts": 480, "demand_minutes": 60},
        "earlier_end": {"end": story.day(rng.randint(max(7, day - 6), day + 5))},
        "later_end": {"end": rng.choice((None, story.day(DAYS)))},
        "earlier_start": {"start": min(terms["start"], story.day(0))},
    }
    if "meters" in terms:
        choices["meter_switch"] = {"meters": _meters(story, name)}
    if "read_dates" in terms:
        days = (day + rng.randint(-3, 5), DAYS)
        choices["later_read_dates"] = {"read_dates": [story.day(one) for one in days]}
    else:
        choices["new_cycle_day"] = {"cycle_day": rng.randint(1, 31)}
    later = terms | {"effective": story.day(day)}
    for mishap in rng.sample(sorted(choices), 2):
        later |= choices[mishap]
        story.note(mishap, name, min(story.day(day), later["end"] or story.day(day)))
    if later["end"] and later["end"] <= later["start"]:
        later["end"] = None
    story.send(later)
    if story.chance(0.2):
        story.withdraw("terms", account=name, effective=later["effective"])
        story.note("terms_withdrawn", name, later["effective"])
        if story.chance(0.4):
            story.overrule(later, again=story.chance(0.8))
    return later


def _reopened(story, terms):
    """The account closes, and opens again some days later."""
    closed, opened = story.day(DAYS - 6), story.day(DAYS - story.rng.randint(3, 5))
    sets = [
        terms | {"effective": closed, "end": closed},
        terms | {"effective": opened, "start": opened, "end": story.day(DAYS)},
    ]
    story.send(*sets)
    story.note("reopened", terms["account"], opened)
    return sets


def _moment(story):
    return (story.start + story.rng.randrange(150, story.hours - 150) * HOUR).isoformat()


def _allocations(story):
    edge = _moment(story)
    spans = ([], [("2010-01-01", None)], [(edge, None)], [("2010-01-01", edge), (edge, None)])
    return [
        {"program": story.rng.choice(("recharge_ny", "power_for_jobs")), "start": start, "end": end}
        | {"kw": story.figure(20, 300)}
        for start, end in story.rng.choice(spans)
    ]


def _meters(story, name):
    edge = _moment(story)
    one, two = ({"meter": f"{name}-M{n}", "multiplier": story.rng.choice((1, 2.5))} for n in (1, 2))
    swapped = [one | {"end": edge}, two | {"start": edge}]
    return story.rng.choice(([one], [one, two], [one, two], [one, two | {"start": edge}], swapped))


def _usage(story, name, withdrawn):
    def total(start, end):
        usage = {"type": "usage", "account": name, "start": story.day(start), "end": story.day(end)}
        return usage | {"kwh": story.figure(1, 9e4), "demand_kw": story.rng.choice((7, 90, 300))}

    days = (0, story.rng.randint(9, 18), story.rng.randint(22, 33), DAYS)
    story.note("usage_before_start", name, story.day(0))
    for start, end in pairwise(days):
        if story.chance(0.3):
            story.dispute(total(start, end), total(start, end))
        else:
            story.send(total(start, end))
    if withdrawn or story.chance(0.4):
        # A range that cuts a total leaves it standing.
        start, end = (0, DAYS) if withdrawn else (days[1], days[2] + 2)
        story.withdraw("usage", account=name, start=story.day(start), end=story.day(end))
        story.note("usage_withdrawn", name, story.day(days[2]))
