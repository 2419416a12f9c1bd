"""One run's input along its clock, and what the release made of it. It knows nothing of ours."""

import json
import re
from collections import defaultdict
from contextlib import suppress
from datetime import date, timedelta
from functools import cached_property
from itertools import pairwise

from tests.reference.basics import DAY, HOUR, MINUTE, instant, local
from tests.release.player import messages

FEEDS = ("reading", "register", "usage", "close", "withdraw")
SPREAD_AT_MOST = 72 * HOUR
EVER = instant(date(1990, 1, 1)), instant(date(2100, 1, 1))


class Case:
    """`bill` is a run of one step."""

    def __init__(self, scenario, how, released):
        self.released, self.is_live = released, "window" in how
        self.months = scenario["correction_months"] if how.get("window") else None
        self.deadline = timedelta(hours=scenario["rules"].get("deadline_hours", 72))
        steps, now = scenario["steps"], instant(scenario["start"])
        if not self.is_live:
            steps, now = [["send", messages(steps)]], instant(scenario["end"])
            now += how["days_later"] * DAY
        self.clock, self.events, self.steps = [], [], range(len(steps))
        for step, (kind, detail) in enumerate(steps):
            self.clock.append(now := instant(detail) if kind == "advance" else now)
            if kind == "send":
                self.events += [(step, origin, parsed(text)) for origin, text in detail]
        self.terms = defaultdict(list)
        for _, _, terms in self.of_type("account"):
            self.terms[terms["account"]].append(terms)

    def of_type(self, *kinds):
        return [one for one in self.events if one[2].get("type", "reading") in kinds]

    def since(self, step):
        return self.steps[step:]

    def on_rates(self, names):
        return [name for name, own in self.terms.items() if any(t["rate"] in names for t in own)]

    def sources(self, account):
        """The account and every meter that it has ever listed, as `source_of` gives them."""
        uses = (use for terms in self.terms.get(account, ()) for use in terms.get("meters") or ())
        return {("account", account), *(("meter", use["meter"]) for use in uses)}

    def feed(self, account):
        return [one for source in self.sources(account) for one in self._feeds[source]]

    @cached_property
    def _feeds(self):
        feeds = defaultdict(list)
        for one in self.of_type(*FEEDS):
            feeds[source_of(one[2])].append(one)
        return feeds

    @cached_property
    def periods(self):
        """By account and first day, the release's accrual after each step, or None."""
        found = defaultdict(dict)
        for key, chain in self.released["accruals"].items():
            account, _, start = key.rpartition(" ")
            found[account][start] = [standing(chain, step) for step in self.steps]
        return found

    def charges(self, account, start):
        chain = self.released["charges"].get(f"{account} {start}", ())
        return [(step or 0, record) for step, record in chain]

    def window_starts(self, account):
        """After each step, the day before which the release takes none of its readings."""
        billed = [one for start in self.periods[account] for one in self.charges(account, start)]
        newest = [
            max((one["period_start"] for at, one in billed if at <= step), default=None)
            for step in self.steps
        ]
        return [_months_before(day, self.months) if day else EVER[0] for day in newest]

    def holes(self, account):
        """After each step, the spans over which a register's energy is spread."""
        each = [self._holes[source] for source in self.sources(account) if source in self._holes]
        return [[hole for own in each for hole in own[step]] for step in self.steps] if each else []

    @cached_property
    def _holes(self):
        sources = {source_of(event) for _, _, event in self.of_type("register")}
        return {source: list(self._holes_of(source)) for source in sources}

    def _holes_of(self, source):
        """A read that was withdrawn, or rejected as out of line, counts as missing for good."""
        listers = [name for name in self.terms if source in self.sources(name)]
        withdrawals = [
            (step, *reach(event))
            for step, _, event in self.of_type("withdraw")
            if event["what"] == "readings"
            and (source_of(event) == source or event.get("account") in listers)
        ]
        for [(step, reject), *_] in self.released["rejects"].values():
            named = re.search(r"register read at (\S+\d)", reject["reason"])
            if named and source_of(parsed(reject["payload"])) == source:
                withdrawals.append((step or 0, at := instant(named[1]), at + MINUTE))
        reads, holes = {}, []
        for step in self.steps:
            sent = [e for at, _, e in self._feeds[source] if at == step and "reads" in e]
            for event in sent:
                length, start = event.get("minutes", 60) * MINUTE, instant(event["start"])
                values = enumerate(_listed(event["reads"]))
                reads |= {start + n * length: length for n, value in values if value is not None}
            if sent or any(at == step for at, _, _ in withdrawals):
                gone = [(start, end) for at, start, end in withdrawals if at <= step]
                kept = sorted(at for at in reads if not any(a <= at < b for a, b in gone))
                holes = [
                    (one, two)
                    for one, two in pairwise(kept)
                    if min(reads[one], reads[two]) < two - one <= SPREAD_AT_MOST
                ]
            yield holes


def parsed(text):
    with suppress(ValueError):
        return json.loads(text)
    return {"type": None}


def source_of(event):
    return ("meter", event["meter"]) if event.get("meter") else ("account", event.get("account"))


def standing(chain, step):
    return next((record for at, record in reversed(chain) if (at or 0) <= step), None)


def span_of(accrual):
    """With the empty periods that share its accrual."""
    ends = accrual.get("empty_until") or [accrual["period_end"]]
    return instant(accrual["period_start"]), instant(ends[-1])


def reach(event):
    """The time that an event can bear on."""
    kind = event.get("type", "reading")
    if kind in ("reading", "register", "price"):
        values = _listed(event.get("kwh", event.get("reads", event.get("usd_per_mwh"))))
        start, length = instant(event["start"]), event.get("minutes", 60) * MINUTE
        # A read also ends the interval before it.
        return start - length * (kind == "register"), start + len(values) * length
    if kind in ("usage", "series", "withdraw") and "start" in event:
        return instant(event["start"]), instant(event["end"])
    if kind == "close":
        return (start := instant(event["period_start"])), start + DAY
    if kind in ("capacity", "adders"):
        return (start := instant(f"{event['month']}-01")), start + 31 * DAY
    return EVER


def overlap(one, other):
    return one[0] < other[1] and other[0] < one[1]


def day_of(moment):
    return str(local(moment).date())


def _listed(values):
    return values if isinstance(values, list) else [values]


def _months_before(text, months):
    day = date.fromisoformat(text)
    year, month = divmod(day.year * 12 + day.month - 1 - months, 12)
    last = date(year + month // 11, (month + 1) % 12 + 1, 1) - DAY
    return instant(last.replace(day=min(day.day, last.day)))
