"""Names the features that a seed has, judging by its messages and by what the release did."""

import json
from collections import defaultdict
from itertools import pairwise

from tests.reference.basics import MINUTE, instant, local
from tests.release.player import messages
from tests.release.stories import MOST_KW, MOST_VERSION


def features(scenario, released):
    texts = [text for _, text in messages(scenario["steps"])]
    events = [json.loads(text) for text in texts if text.endswith("}")]
    found = {"repeat"} if len(set(texts)) < len(texts) else set()
    found |= {kind for kind, _ in scenario["steps"]}
    found |= {*_of_terms(events), *_of_feeds(events)}
    for outcome in released["runs"].values():
        found |= {*_of_outcome(outcome)}
    for cut in released["cuts"]:
        found |= {*_of_cut(cut)}
    return found


def _true(conditions):
    return (name for name, holds in conditions.items() if holds)


def _of_terms(events):
    listers = defaultdict(set)
    keyed_by_account = {event.get("account") for event in events if "kwh" in event}
    for terms in (event for event in events if "rate" in event):
        meters = terms.get("meters") or []
        for use in meters:
            listers[use["meter"]].add(terms["account"])
        yield from (field for field in ("cycle_day", "read_dates", "effective") if terms.get(field))
        ends = {use.get("end") for use in meters} & {use.get("start") for use in meters} - {None}
        yield from _true(
            {
                "several meters": len(meters) > 2,
                "decimal multiplier": any(float(use["multiplier"]) % 1 for use in meters),
                "exchange in mid-day": any(local(instant(end)).hour for end in ends),
                "both keys": meters and terms["account"] in keyed_by_account,
                "moved meter": any(len(listers[use["meter"]]) > 1 for use in meters),
            }
        )


def _of_feeds(events):
    newest, standing, lengths = {}, {}, defaultdict(set)
    for event in events:
        field = "reads" if "reads" in event else "kwh"
        if field not in event or "end" in event:
            continue
        key = "meter" if "meter" in event else "account"
        kind = f"{'register' if field == 'reads' else 'reading'} by {key}"
        source, start = (kind, event[key]), instant(event["start"])
        values = event[field] if isinstance(event[field], list) else [event[field]]
        numbers = [float(value) for value in values if value is not None]
        minutes, version = event.get("minutes", 60), event.get("version", 0)
        lengths[source].add(minutes)
        old_version, old_value = standing.get((source, start), (None, None))
        corrects = old_value not in (None, values[0]) and values[0] is not None
        conditions = {
            "list": len(values) > 1,
            "single, in order": len(values) == 1 and newest.get(source) == start,
            "single, late": len(values) == 1 and newest.get(source, start) > start,
            "gap": None in values,
            "estimated": event.get("estimated"),
            "equal version": corrects and version == old_version,
            "higher version": corrects and version > old_version,
        }
        if field == "reads":
            conditions["rollover"] = any(one > 50 * two for one, two in pairwise(numbers))
            conditions["multiplier"] = event.get("multiplier", 1) != 1
        else:
            conditions["mixed lengths"] = len(lengths[source]) > 1
        yield from (f"{kind}: {name}" for name in _true(conditions))
        yield f"{minutes} minutes"
        yield from _true(
            {
                "largest version": version == MOST_VERSION,
                "largest energy": field == "kwh" and MOST_KW * minutes // 60 in numbers,
            }
        )
        for index, value in enumerate(values):
            standing[source, start + index * minutes * MINUTE] = version, value
        newest[source] = max(newest.get(source, start), start + len(values) * minutes * MINUTE)


def _records(outcome, topic):
    return [record for chain in outcome[topic].values() for _, record in chain]


def _of_outcome(outcome):
    for record in _records(outcome, "charges"):
        yield from (f"rate {record['rate']}", f"reason {record['reason']}")
        yield from (f"warning {text.partition(':')[0]}" for text in record["warnings"])
        yield from (f"line {line['code']}" for line in record["lines"])
        nypa = record["nypa"] or {"program": None, "allocations": []}
        yield f"nypa {nypa['program']}"
        yield from _true(
            {
                "time of use": any("tou" in line for line in record["lines"]),
                "several allocations": len(nypa["allocations"]) > 1,
                "odd id": '"' in record["account"] and not record["account"].isascii(),
                "cents past 64 bits": abs(float(record["total"])) * 100 > 2**63,
            }
        )
    for accrual in _records(outcome, "accruals"):
        status, latest = accrual["status"], accrual["latest"]
        yield from (f"{status} for {text.partition(':')[0]}" for text in accrual["waiting_for"])
        yield from [f"tag {accrual['tag']['source']}"] if accrual["tag"] else []
        yield from _true(
            {
                "open in mid-day": status == "open" and latest and latest["start"][11:13] < "20",
                "unknown account": accrual["waiting_for"] == ["account"],
                "several months": accrual["months"],
                "empty periods": accrual.get("empty_until"),
            }
        )
    for day in _records(outcome, "hours"):
        yield f"{len(day['usd_per_mwh'])} hours"
        yield from (f"quality {block['quality']}" for block in day["blocks"])
    if any(status.get("waiting") for status in _records(outcome, "status")):
        yield "unlisted meter"
    for reject in _records(outcome, "rejects"):
        causes = ("steps backward", "correction window", "future", "negative")
        yield from (f"reject {cause}" for cause in causes if cause in reject["reason"])


def _of_cut(cut):
    for key, text in cut["rows"].items():
        row = json.loads(text)
        yield f"row {key[:2]}"
        # A row's fields are in the order of the release's classes.
        yield from _true(
            {
                "row with a day in hand": key[0] == "w" and row[2],
                "row with a meter's day in hand": key[0] == "w" and row[2] and row[2][-1],
                "row with a parked account": key[0] == "w" and row[-1],
                "row with a parked meter": key[0] == "m" and row[-1],
                "row with a revised bill": key[0] == "p" and row[-1] and row[-1][0] > 1,
                "row with a refused read": key[0] == "r" and row[-1],
                "row with a tail of several": key[0] == "v" and len(row) > 5,
            }
        )
