"""The named corrections since format 2. All else must be as that release prints it, at each step.

A rule sees a `Case`: the input, and what the release made of it. So nothing that the working tree
prints can widen what is set aside.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Container
from itertools import pairwise
from typing import NamedTuple

from tests.reference.basics import DAY, HOUR, instant
from tests.release.case import (
    EVER,
    Case,
    day_of,
    overlap,
    parsed,
    reach,
    source_of,
    span_of,
    standing,
)
from tests.release.corrected import HISTORY
from tests.release.format_2_books import MARKET
from tests.release.player import ISSUED, STEPWISE_TOPICS

ACCRUALS = ("accruals", "held")
BILLS = ("charges", *ACCRUALS, "hours", "partial_days", "notices")
NYPA_NAMES = {
    *("ratio", "prorated_ratio", "nypa_kwh", "nypa_demand_kw", "balance_demand_kw"),
    *("allocation_kw", "allocation_hours", "period_hours", "peak_period_demand_kw"),
}
BUILT_IN_RATES, MOST_LISTED = 3, 12


class Aside(NamedTuple):
    """Records of an account that are edited alike on both sides, or with no `edit` left out."""

    account: str | None
    topics: Container[str]
    steps: Container[int]
    edit: Callable | None = None
    only: Callable = lambda _record: True


def spread_reads(case):
    for account in case.terms:
        if holes := case.holes(account):
            heard = sorted({step for step, _, _ in case.feed(account)})
            for start, accruals in case.periods[account].items():
                yield from _spread_period(case, account, start, accruals, holes, heard)


def _spread_period(case, account, start, accruals, holes, heard):
    def is_due(step):
        now, last = case.clock[step], max((at for at in heard if at <= step), default=0)
        is_quiet = not case.is_live or now >= case.clock[last] + HOUR
        return is_quiet and now >= instant(accruals[step]["period_end"]) + case.deadline

    def own(record):
        if "day" not in record:
            return record["period_start"] == start
        return start <= record["day"] < max(one["period_end"] for one in accruals if one)

    # A read may be a day early, so no period is whole before its last day.
    holed = [
        step
        for step, accrual in enumerate(accruals)
        if accrual
        and case.clock[step] >= instant(accrual["period_end"]) - DAY
        and any(overlap(hole, span_of(accrual)) for hole in holes[step])
    ]
    if early := [step for step in holed if not is_due(step)]:
        yield Aside(account, ACCRUALS, early, _less("status", "waiting_for", "warnings"), own)
        yield Aside(account, ("hours", "partial_days"), early, only=own)
    billed = [
        step
        for step, record in case.charges(account, start)
        if step in early or (step in holed and record["reason"] == "complete")
    ]
    if not billed:
        return
    # Its revisions are now others. Its figures are the same whenever both have closed it.
    later = case.since(billed[0])
    unclosed = [n for n in later if n in early or (accruals[n] or {}).get("status") != "closed"]
    yield Aside(account, ("charges",), later, _less(*HISTORY), own)
    yield Aside(account, ("charges", *ACCRUALS), [n for n in unclosed if n not in early], only=own)
    yield Aside(account, ("charges", "held"), early, only=own)
    yield Aside(account, ACCRUALS, later, _less("revision"), own)
    yield Aside(account, ("notices",), later, only=lambda notice: notice["kind"] == "revised")
    if case.months is not None and billed[0] in early:
        # The window moves with the bill, so that it now moves later.
        windows = case.window_starts(account)
        behind = {step + 1: [(EVER[0], windows[step])] for step in later if step in unclosed}
        yield from _once_reached(case, account, behind, behind)


def lifted_end(case):
    for account, periods in case.periods.items():
        for start, accruals in periods.items():
            charges = case.charges(account, start)
            steps = [
                step
                for step, accrual in enumerate(accruals)
                if accrual
                and accrual["status"] == "held"
                and (standing(charges, step) or {}).get("reason") == "void"
                and case.clock[step] < instant(accrual["period_end"]) + case.deadline
            ]
            yield Aside(account, ("accruals",), steps, _less("status"), _of_period(start))


def held_list(case):
    today = day_of(case.clock[-1])

    def ended(accrual):
        ends = accrual.get("empty_until") or [accrual["period_end"]]
        return accrual | {"empty_until": [end for end in ends if end <= today]}

    for [(_, held)] in case.released["held"].values():
        if max(held.get("empty_until") or [""]) > today:
            only = _of_period(held["period_start"])
            yield Aside(held["account"], ("held",), case.steps, ended, only)


def held_behind_window(case):
    for account in case.terms if case.months is not None else ():
        taken, dropped = {}, {}
        for step, window in enumerate(case.window_starts(account)):
            accruals = [own[step] for own in case.periods[account].values() if own[step]]
            unbilled = [one for one in accruals if one["status"] in ("open", "held")]
            # A period that never had a reading takes none there, and never stopped the dropping.
            unbilled = [one for one in unbilled if "empty_until" not in one]
            spans = [(start, min(end, window)) for start, end in map(span_of, unbilled)]
            taken[step + 1] = [(start, end) for start, end in spans if start < end]
            stops = [span_of(one)[1] for one in unbilled]
            dropped[step + 1] = [
                (start, min(end, window))
                for start, end in map(span_of, accruals)
                if stops and min(stops) <= start < window
            ]
            if stops and min(stops) <= window:
                # The periods with no readings that follow it may be dropped before they are listed.
                yield Aside(account, ACCRUALS, case.since(step), only=_empty_in(min(stops), window))
        yield from _once_reached(case, account, taken, dropped)


def _empty_in(start, end):
    return lambda record: "empty_until" in record and start <= span_of(record)[0] <= end


def _once_reached(case, account, by_feed, by_terms):
    """All of an account, from the step at which its feed, or its terms or the market, reach a span.

    The spans are by step.
    """
    own = [one for one in case.events if one[2].get("account") == account]
    terms = [one for one in own if "rate" in one[2] or one[2].get("what") == "terms"]
    steps = [
        step
        for events, spans in (
            (case.feed(account), by_feed),
            (terms + case.of_type(*MARKET), by_terms),
        )
        for step, _, event in events
        if any(overlap(reach(event), span) for span in spans.get(step, ()))
    ]
    if steps:
        yield Aside(account, STEPWISE_TOPICS, case.since(min(steps)))


def unshown_days(case):
    def was_never_shown(record):
        return f"{record['account']} {record['day']}" not in case.released["partial_days"]

    for account, periods in case.periods.items():
        # A period that has gone may still be open in memory, until the commit.
        gone = [
            step
            for accruals in periods.values()
            for step, (before, after) in enumerate(pairwise(accruals), 1)
            if before and (not after or after["status"] == "void")
        ]
        if gone:
            yield Aside(account, ("partial_days",), case.since(min(gone)), only=was_never_shown)


def hidden_adders(case):
    for step, _, rate in case.of_type("rate"):
        has_adders = any(line["code"] == "*" for line in rate["lines"])
        if has_adders and "usd_per_kwh" in rate.get("parameters", ()):
            yield from (
                Aside(name, BILLS, case.since(step)) for name in case.on_rates([rate["name"]])
            )


def nypa_names(case):
    for step, _, rate in case.of_type("rate"):
        named = set(re.findall(r"\w+", " ".join(line["formula"] for line in rate["lines"])))
        if named & NYPA_NAMES - {*rate.get("parameters", ()), *rate.get("series", ())}:
            yield Aside(
                None, ("rejects",), [step], only=lambda one, r=rate: parsed(one["payload"]) == r
            )
            for name in case.on_rates([rate["name"]]):
                yield Aside(name, (*BILLS, "rejects"), case.since(step))
            # It is now among the rates that are known.
            yield from _lists_of_rates(case, step)


def nearest_rates(case):
    rejected, known = {key.partition(":")[0] for key in case.released["rejects"]}, set()
    for step, origin, rate in case.of_type("rate"):
        known |= {rate["name"]} if origin not in rejected else set()
        if BUILT_IN_RATES + len(known) > MOST_LISTED:
            return _lists_of_rates(case, step)
    return ()


def _lists_of_rates(case, step):
    def unlisted(accrual):
        waits = [
            re.sub(r"^(rate: .* is unknown); .*", r"\1", one)
            for one in accrual["waiting_for"] or ()
        ]
        return accrual | {"waiting_for": waits}

    for account, periods in case.periods.items():
        accruals = [one for own in periods.values() for one in own[step:] if one]
        if any(unlisted(one) != one for one in accruals):
            yield Aside(account, ACCRUALS, case.since(step), unlisted)


class Correction(NamedTuple):
    rule: Callable
    reason: str
    issued_by: tuple[str, ...] = ()
    """The acts that may rightly issue a record, on the rows of an account that it has set aside."""


CORRECTIONS = {
    "spread_reads": Correction(
        spread_reads, "Missing register reads leave a period to its deadline, or to `close`"
    ),
    "lifted_end": Correction(lifted_end, "A running period whose bill was voided is open"),
    "held_list": Correction(held_list, "`bill`'s held list stops at the last ended period"),
    "held_behind_window": Correction(
        held_behind_window,
        "An unbilled period behind the window takes its input, and later ones are dropped",
        ("a resend",),
    ),
    "unshown_days": Correction(unshown_days, "A void period hides no day of the one in its place"),
    "hidden_adders": Correction(
        hidden_adders, "A parameter named usd_per_kwh does not hide the adders", ("a review",)
    ),
    "nypa_names": Correction(nypa_names, "A formula may name NYPA's figures", ("a resend",)),
    "nearest_rates": Correction(nearest_rates, "Of over 12 rates, others may be listed as nearest"),
}


class Corrections:
    def __init__(self, scenario, how, released, *, enabled=True):
        self._case = case = Case(scenario, how, released)
        self._asides = {
            name: [aside for aside in correction.rule(case) if aside.steps] if enabled else []
            for name, correction in CORRECTIONS.items()
        }
        self.set_aside = {
            name: {aside.account for aside in asides} - {None}
            for name, asides in self._asides.items()
        }
        # No review brings back readings that the release rejected.
        self.mended_by_review = (
            self.set_aside["hidden_adders"] - self.set_aside["held_behind_window"]
        )
        self._by_owner = defaultdict(list)
        for aside in (aside for asides in self._asides.values() for aside in asides):
            zones = {one.get("zone", "GENESE") for one in case.terms.get(aside.account, ())}
            for owner in (*case.sources(aside.account), *(("zone", zone) for zone in zones)):
                self._by_owner[owner].append(aside)

    def may_issue(self, act, cut):
        """The accounts whose records this act may rightly change, on the rows of a cut."""
        return {
            aside.account
            for name, asides in self._asides.items()
            for aside in asides
            if "charges" in aside.topics and min(aside.steps) < cut["steps"]
            if cut["busy"] or act in CORRECTIONS[name].issued_by
        }

    def comparable(self, theirs, ours, *, upgraded=False):
        """Both outcomes, as they stand after each step, less what is set aside."""
        found = {topic: {} for topic in theirs}, {topic: {} for topic in theirs}
        for topic in theirs:
            for key in theirs[topic].keys() | ours[topic].keys():
                chains = [side[topic].get(key, []) for side in (theirs, ours)]
                for side, chain in zip(found, self._aligned(topic, chains), strict=True):
                    side[topic][key] = chain
        return found

    def _aligned(self, topic, chains):
        sample = next((record for chain in chains for _, record in chain if record), None)
        if not sample:
            return [], []
        if topic == "notices":
            chains = [[[at, _less_example(one)] for at, one in chain] for chain in chains]
        asides = self._by_owner.get(_owner(topic, sample), ())
        asides = [one for one in asides if topic in one.topics and one.only(sample)]

        def edited(step, record):
            for aside in (one for one in asides if step in one.steps):
                record = aside.edit(record) if record and aside.edit else None
            return record

        # Where revisions are set aside, the latest bill is compared as an accrual is.
        if topic in ISSUED and not any(one.edit for one in asides):
            return [
                [[at, one | {"step": at}] for at, one in chain if edited(at or 0, one)]
                for chain in chains
            ]
        steps = self._case.steps if asides else {at or 0 for chain in chains for at, _ in chain}
        return [[[at, edited(at, standing(one, at))] for at in sorted(steps)] for one in chains]


def _owner(topic, record):
    if record.get("kind") == "load":
        return "zone", record["zone"]
    if topic == "rejects":
        return source_of(parsed(record["payload"]))
    return ("account", record["account"]) if record.get("account") else source_of(record)


def _less_example(notice):
    """Which of several overlaps the release cites depends on the days that it has in memory."""
    several = re.search(r"overlaps what ranks higher \(as are [\d,]+ more\)", notice["text"])
    return notice | {"text": several[0]} if several else notice


def _less(*fields):
    return lambda record: record | dict.fromkeys(fields)


def _of_period(start):
    return lambda record: record["period_start"] == start
