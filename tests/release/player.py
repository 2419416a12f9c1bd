"""Plays a scenario on whichever ledger is importable, by its public API alone.

The release runs this file as a script, so it imports nothing of the tests. An outcome maps each
topic to its keys, and each key to `[step, record]` pairs. Unless the scenario is `stepwise`, only
charges have more than the last.
"""

import copy
import json
import sys
from datetime import datetime, timedelta
from pathlib import Path

from stream import ledger
from stream.ledger import Books, Rules, bill

TOPICS = ("charges", "accruals", "held", "hours", "status", "rejects")
STEPWISE_TOPICS = (*TOPICS, "notices", "partial_days")
ISSUED = ("charges", "rejects", "notices")
"""Each of their records counts. In other topics, a record replaces the one before."""
KEY_FIELDS = ("kind", "partition", "account", "meter", "period_start", "day")


def billed(scenario, days_later):
    as_of = datetime.fromisoformat(scenario["end"]) + timedelta(days=days_later)
    events, rules = _pairs(messages(scenario["steps"])), Rules(**scenario["rules"])
    billing = bill(events, as_of=as_of, rules=rules, hours_for=scenario["hours_for"])
    outcome = _empty(scenario)
    topics = {name: getattr(billing, name) for name in outcome if hasattr(billing, name)}
    _keep(outcome, None, topics | {"charges": billing.records})
    return outcome


def followed(scenario, window):
    return _Run(scenario, window).play(scenario["steps"])


RUNS = {
    "bill": {"days_later": 0},
    "bill, 40 days later": {"days_later": 40},
    "Books, no window": {"window": False},
    "Books, with a window": {"window": True},
}


def played(scenario, how):
    return (followed if "window" in how else billed)(scenario, **how)


def unbroken(scenario):
    """The outcome with no restart, and the rows and the outcome so far at each cut."""
    run, cuts, done = _Run(scenario, upgrades_with_window(scenario)), [], 0
    steps = [["skip", None] if step[0] == "restart" else step for step in scenario["steps"]]
    places = [(cut, None) for cut in scenario["cuts"]] + scenario.get("busy_cuts", [])
    for cut, work in sorted(places, key=lambda place: (place[0], place[1] is None)):
        end = cut if work is None else cut - 1
        run.play(steps[done:end], done)
        stopped, done = run if work is None else _interrupted(run, steps[end], end, work), end
        store = stopped.books.store
        rows = {key.decode("latin-1"): row.decode("latin-1") for key, row in store.items()}
        state = {"now": run.now.isoformat(), "rows": rows, "outcome": _copy(stopped.outcome)}
        cuts.append({"steps": cut, "busy": work is not None} | state)
    return run.play(steps[done:], done), cuts


def _interrupted(run, step, number, work):
    """A copy that takes a batch and sweeps only `work` accounts, as a worker might before it stops.

    `Books` leaves nothing pending, so this takes private names. Only a release runs it.
    """
    other = copy.copy(run)
    other.books, other.outcome = run.books.restarted(), _copy(run.outcome)
    upkeep = other.books._ledger.upkeep
    upkeep.finish = lambda: work and upkeep._sweep(work)
    other.play([step], number)
    return other


def probed(scenario, cut):
    """The records that each of three harmless acts gives, in turn, on the rows of a cut."""
    run, sent = _opened(scenario, cut), messages(scenario["steps"][: cut["steps"]])
    acts = {
        "opening": [["advance", cut["now"]]],
        "a resend": [["send", sent]],
        "a review": [["restart", None], ["send", raised_terms(sent)]],
    }
    found = {}
    for name, steps in acts.items():
        run.outcome = _empty(scenario)
        found[name] = {"charges": run.play(steps, cut["steps"])["charges"]}
    return found


def carried_on(scenario, cut):
    run, (first, *rest) = _opened(scenario, cut), scenario["steps"][cut["steps"] :]
    run.outcome = _copy(cut["outcome"])
    if cut["busy"]:
        run.play([["advance", cut["now"]]], cut["steps"] - 1)
    # Its rows are now of both formats, if they ever are.
    run.play([first, ["restart", None]], cut["steps"])
    run.play(rest, cut["steps"] + 1)
    return run


def followed_as_upgraded(scenario):
    """The same steps and rules as `carried_on`, from empty books."""
    run = _Run(scenario, upgrades_with_window(scenario))
    run.play(scenario["steps"])
    return run


def messages(steps):
    return [message for kind, batch in steps if kind == "send" for message in batch]


def accounts(scenario):
    texts = (text for _, text in messages(scenario["steps"]))
    return {json.loads(text)["account"] for text in texts if '"type": "account"' in text}


class _Run:
    def __init__(self, scenario, window, now=None, rows=None):
        months = scenario["correction_months"] if window else None
        rules = Rules(**scenario["rules"], correction_months=months)
        self.now, store = datetime.fromisoformat(now or scenario["start"]), None
        if rows is not None:
            store = type(Books(self.now).store)()
            store.update((key.encode("latin-1"), rows[key].encode("latin-1")) for key in rows)
        self.books, self.outcome = Books(self.now, rules, store), _empty(scenario)

    def play(self, steps, first=0):
        for number, (kind, detail) in enumerate(steps, first):
            try:
                output = self._step(kind, detail)
            except Exception as error:
                error.add_note(f"at step {number} ({kind})")
                raise
            if output is not None:
                topics = {name: getattr(output, name) for name in self.outcome if name != "held"}
                _keep(self.outcome, number, topics)
        return self.outcome

    def _step(self, kind, detail):
        if kind == "send":
            return self.books.send(*_pairs(detail))
        if kind == "advance":
            self.now = datetime.fromisoformat(detail)
            return self.books.advance(self.now)
        if kind == "restart":
            self.books = self.books.restarted()
        return None


def upgrades_with_window(scenario):
    return scenario["correction_months"] != 1


def _opened(scenario, cut):
    return _Run(scenario, upgrades_with_window(scenario), cut["now"], cut["rows"])


def raised_terms(sent):
    """Each standing set of terms, one version higher. Withdrawn ones would come back."""
    standing, seen, withdrawn = {}, [], set()
    for _, text in sent:
        if '"what": "terms"' in text:
            withdrawn.add(((event := json.loads(text))["account"], event.get("effective")))
        if '"type": "account"' in text and (terms := {"version": 0} | json.loads(text)) not in seen:
            seen.append(terms)
            key = terms["account"], terms.get("effective")
            if terms["version"] >= standing.get(key, terms)["version"]:
                standing[key] = terms
    return [
        ["raised terms", json.dumps(terms | {"version": terms["version"] + 1})]
        for key, terms in standing.items()
        if not withdrawn & {key, (key[0], None)}
    ]


def _pairs(batch):
    return [(origin, text.encode()) for origin, text in batch]


def _copy(outcome):
    return {topic: dict(chains) for topic, chains in outcome.items()}


def _empty(scenario):
    return {topic: {} for topic in (STEPWISE_TOPICS if scenario.get("stepwise") else TOPICS)}


def _keep(outcome, step, topics):
    stepwise = "notices" in outcome

    def add(topic, key, record):
        earlier = outcome[topic].get(key, []) if stepwise or topic == "charges" else []
        if topic not in ISSUED and earlier and earlier[-1][0] == step:
            earlier = earlier[:-1]
        outcome[topic][key] = [*earlier, [step, record]]

    for reject in topics.pop("rejects"):
        record = {"reason": reject.reason, "payload": reject.payload.decode()}
        add("rejects", f"{reject.origin}: {reject.reason}", record)
    for notice in topics.pop("notices", ()):
        about = (notice.kind, notice.account, notice.meter, notice.origin)
        add("notices", " ".join(filter(None, about)), notice._asdict())
    for topic, records in topics.items():
        for record in records:
            fields = ("kind", "zone", "day") if record.get("kind") == "load" else KEY_FIELDS
            key = " ".join(str(record[field]) for field in fields if field in record)
            is_gone = topic == "accruals" and (record["status"], record["revision"]) == ("void", 0)
            add(topic, key, None if is_gone else record)
            if is_gone and not stepwise:
                del outcome[topic][key]


def _main(folder):
    assert Path(ledger.__file__).is_relative_to(folder), f"{ledger.__file__} is not the release"
    scenario = json.load(sys.stdin)
    outcome, cuts = unbroken(scenario)
    for cut in cuts:
        cut["probes"] = probed(scenario, cut)
    runs = {name: played(scenario, how) for name, how in RUNS.items()}
    sys.stdout.write(json.dumps({"runs": runs, "unbroken": outcome, "cuts": cuts}))


if __name__ == "__main__":
    _main(sys.argv[1])
