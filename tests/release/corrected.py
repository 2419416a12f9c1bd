"""Sets aside what has been corrected since format 1, so that all else can be compared with it.

Which accounts are concerned follows from the input and the release, never from what differs.
"""

import json
from collections import defaultdict
from itertools import pairwise

from tests.reference.basics import instant
from tests.release.case import Case, day_of, overlap, parsed, source_of, span_of
from tests.release.compare import as_format_1
from tests.release.player import messages

HISTORY = ("id", "revision", "supersedes", "reason", "adjustment")
_NOW_LAID_OTHERWISE = ("meters", "nypa", "start", "read_dates")


class Corrected:
    def __init__(self, scenario, how, released, *, enabled=True):
        sets, self._enabled = defaultdict(list), enabled
        for _, text in messages(scenario["steps"]) if enabled else ():
            if '"type": "account"' in text:
                sets[(terms := json.loads(text))["account"]].append(terms)
        self.recounted = {name for name, own in sets.items() if _is_recounted(own)}
        """It has meters side by side, or later terms change its meters, allocations or dates."""
        self.remeasured = {name for name, own in sets.items() if _is_remeasured(own)}
        """Its capacity lines are of periods between read dates, none of which is a month here."""
        case = Case(scenario, how, released)
        self.spread = {name for name in sets if _is_billed_early(case, name)}
        """The release billed it before its deadline, while register reads were missing."""
        self.behind = {name for name in sets if _is_unbilled_behind_window(case, name)}
        """The window passed a period of it that had readings and no bill."""
        self._zones = {
            one.get("zone") for name in self.recounted | self.behind for one in sets[name]
        }
        self._today = day_of(case.clock[-1])
        self._sources = {source for name in self.behind for source in case.sources(name)}

    @property
    def set_aside(self):
        names = ("recounted", "remeasured", "spread", "behind")
        return {name: getattr(self, name) for name in names}

    @property
    def mended_by_review(self):
        """No review takes back an early bill, or brings back readings that were rejected."""
        return (self.recounted | self.remeasured) - self.spread - self.behind

    def may_issue(self, act, _cut):
        by_act = {
            "a review": self.recounted | self.remeasured | self.behind,
            "a resend": self.behind,
        }
        return by_act.get(act, set())

    def comparable(self, theirs, ours, *, upgraded=False):
        if not self._enabled:
            return theirs, ours
        return self._comparable(theirs, upgraded), self._comparable(ours, upgraded)

    def _comparable(self, outcome, upgraded):
        """After an upgrade, a review corrects the capacity lines too, by a revision."""
        set_aside = self.recounted | self.spread | self.behind
        set_aside |= self.remeasured if upgraded else set()
        found = {topic: {} for topic in outcome}
        for topic, chains in outcome.items():
            for key, chain in chains.items():
                if topic == "rejects":
                    # A bad read that its own batch corrects is no longer rejected.
                    source = source_of(parsed(chain[0][1]["payload"]))
                    if "the register read at" not in key and source not in self._sources:
                        found[topic][key.partition(":")[0]] = [[None, chain[0][1]["payload"]]]
                elif not self._is_of(set_aside, chain[0][1]):
                    found[topic][key] = [
                        [step, self._masked(one, topic == "held")] for step, one in chain
                    ]
        for key, chain in outcome["charges"].items():
            if key in found["charges"]:
                records = [one for _, one in chain]
                _drop_revisions(found, key, self._revisions_set_aside(records))
        return found

    def _revisions_set_aside(self, records):
        """Those that change only masked figures, or a kind of warning that the release lacks."""
        figures = [self._masked(as_format_1(one)) | dict.fromkeys(HISTORY) for one in records]
        return [
            at
            for at, (before, one) in enumerate(pairwise(records), 1)
            if figures[at] == figures[at - 1]
            and (one["account"] in self.remeasured or one.get("warnings") != before.get("warnings"))
        ]

    def _is_of(self, accounts, record):
        is_its_load = record.get("kind") == "load" and record["zone"] in self._zones
        return is_its_load or record.get("account") in accounts

    def _masked(self, record, is_held_list=False):
        if "warnings" not in record:
            return record
        record = as_format_1(record)
        if is_held_list and "empty_until" in record:
            # It now stops at the last period that has ended.
            record["empty_until"] = [end for end in record["empty_until"] if end <= self._today]
        if record["account"] in self.remeasured:
            record |= {"total": None, "adjustment": None}
            for line in record["lines"]:
                if line["code"] in ("ucap", "additional_ucap", "demand_curve_reserve"):
                    line |= {"amount": None, "inputs": line.get("inputs", {}) | {"cycle_days": 0}}
        return record


def _is_recounted(sets):
    side_by_side = any(sum("end" not in use for use in one.get("meters") or ()) > 1 for one in sets)
    switched = {json.dumps([one.get(term) for term in _NOW_LAID_OTHERWISE]) for one in sets}
    return side_by_side or (len(switched) > 1 and any(one.get("effective") for one in sets))


def _is_remeasured(sets):
    return any(one.get("read_dates") for one in sets) and "hourly" in {one["rate"] for one in sets}


def _is_billed_early(case, account):
    holes = case.holes(account)
    for start, [*_, accrual] in case.periods[account].items() if holes else ():
        steps = [step for step, _ in case.charges(account, start)] or case.steps[-1:]
        for step in steps if accrual else ():
            # A live feed must also have gone quiet.
            is_early = case.is_live or case.clock[step] < span_of(accrual)[1] + case.deadline
            if is_early and any(overlap(hole, span_of(accrual)) for hole in holes[step]):
                return True
    return False


def _is_unbilled_behind_window(case, account):
    windows = case.window_starts(account) if case.months is not None else []
    for start, [*_, accrual] in case.periods[account].items() if windows else ():
        billed = [step for step, _ in case.charges(account, start)]
        is_left_unbilled = accrual and accrual["status"] in ("open", "held") and accrual["kwh"]
        if (
            instant(start)
            < windows[-1 if is_left_unbilled else min(billed, default=0) - bool(billed)]
        ):
            return True
    return False


def _drop_revisions(outcome, key, dropped):
    if not dropped:
        return
    chain = outcome["charges"][key]
    records = [one for _, one in chain]
    chain[:] = [
        [step, one | {field: first[field] for field in HISTORY[:3]}]
        for (step, one), first in zip(
            (pair for at, pair in enumerate(chain) if at not in dropped), records, strict=False
        )
    ]
    for _, accrual in outcome.get("accruals", {}).get(key, ()):
        accrual["revision"] -= len(dropped)
