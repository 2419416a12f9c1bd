"""Accounts and rates that each add a feature of format 2. A story yields arrivals."""

import json
from pathlib import Path

from tests.reference.basics import DAY, HOUR, instant, local
from tests.release.plot import Plot, stamp

# As format 2's `wattledger rates` gave them, so that the input never follows the working tree.
LEAF_COPIES = json.loads(Path(__file__).with_name("leaf_copies.json").read_text("utf-8"))
ON_PEAK = {"days": ["weekday"], "from": 7, "to": 23}
BLOCK = {
    "type": "rate",
    "name": "block",
    "tou": [ON_PEAK | {"name": "on_peak"}],
    "holidays": "nerc",
    "parameters": {"block_kw": None, "block_price": 0.052},
    "series": ["tag_price"],
    "lines": [
        {"code": "block", "tou": "on_peak", "formula": "block_kw * hours * block_price"},
        {
            "code": "index",
            "tou": "on_peak",
            "formula": "balance_cost_usd - block_kw * flat_cost_usd",
        },
        {"code": "index", "tou": "off_peak", "formula": "balance_cost_usd", "source": "Section 2"},
        {"code": "capacity", "per": "month", "formula": "tag_kw * tag_price * days / cycle_days"},
        {"code": "fee", "formula": "MAX(SUM(block, index) * 0.01, demand_kw / 7)"},
        {"code": "sales_tax", "formula": "subtotal * 0.08"},
    ],
}
ADDERS = {"code": "*", "per": "month", "formula": "balance_kwh * usd_per_kwh"}


def on_rate(name):
    return {"rate": name} | ({"parameters": {"block_kw": 120.5}} if name == "block" else {})


class ContractPlot(Plot):
    """Most accounts whose story names no rate take a user's."""

    def terms(self, name, days, rate=None, **fields):
        terms = super().terms(name, days, rate, **fields)
        if not rate and self.rng.random() < 0.8:
            chosen = self.rng.choice(("block", "block", *(one["name"] for one in LEAF_COPIES)))
            terms |= on_rate(chosen) | {"tou": None}
            terms |= {"demand_hours": [ON_PEAK]} if self.rng.random() < 0.3 else {}
        return terms


def _rate(name, *lines, **fields):
    lines = [{"code": "energy", "formula": one} if isinstance(one, str) else one for one in lines]
    return {"type": "rate", "name": name, "lines": lines} | fields


def _plain(plot, name, days=None, **fields):
    """Its terms, and a whole hourly feed."""
    start, _, end = days = days or plot.service(ended=True)
    yield plot.start, plot.terms(name, days, "hourly") | fields
    yield from plot.feed({"account": name}, start, end, 60, flaws=False)


def shared_rates(plot):
    """Corrected after billing: a rate, an edition, and a series that also goes back."""
    billed = instant(plot.turn + 3 * DAY)
    for rate in (BLOCK, *LEAF_COPIES):
        yield plot.early(), rate
    series = {"type": "series", "name": "tag_price", "value": 8.24}
    series |= {"start": str(plot.first - 400 * DAY), "end": str(plot.last + 60 * DAY)}
    yield plot.early(), series
    wrong_at = plot.later(billed)
    yield wrong_at, series | {"start": str(plot.turn), "value": 82.4}
    yield plot.later(wrong_at), series | plot.rng.choice(({}, {"replace": "back"}))
    tou = [ON_PEAK | {"name": "on_peak", "from": 9, "months": [plot.turn.month]}]
    yield plot.later(billed), BLOCK | {"tou": tou, "holidays": [str(plot.turn)], "version": 1}
    edition = {"effective": str(plot.turn), "parameters": {"block_kw": 50, "block_price": 0.06}}
    yield plot.later(plot.start), BLOCK | edition


def lacking_rates(plot):
    """Each is held for something that only a user's rate can lack, and may get it late."""
    billed = instant(plot.turn + 4 * DAY)
    series = {"type": "series", "name": "late", "start": str(plot.first), "end": str(plot.last)}
    yield plot.start, _rate("serial", "kwh * late", series=["late"])
    yield plot.start, _rate("divides", "kwh / size", parameters={"size": None})
    yield plot.start, _rate("next-year", "kwh", effective=str(plot.last))
    kinds = {
        "rate": ({"rate": "blok"}, _rate("blok", "kwh * 0.11")),
        "edition": ({"rate": "next-year"}, _rate("next-year", "kwh / 3")),
        "series": ({"rate": "serial"}, series | {"value": 0.07}),
        "parameter": ({"rate": "divides"}, None),
        "known-parameter": ({"rate": "divides", "parameters": {"size": 3, "sise": 4}}, None),
        "divisor": ({"rate": "divides", "parameters": {"size": 0}}, None),
    }
    for kind, (fields, relief) in kinds.items():
        (_, terms), *feed = _plain(plot, f"lacks-{kind}", **fields)
        yield from [(plot.start, terms), *feed]
        if plot.rng.random() < 0.5:
            yield plot.later(billed), relief or terms | {"parameters": {"size": 8}, "version": 1}
    for formula in ("kwh *", "kwh * zzz", "tag_kw", "SUM(nothing)"):
        yield plot.later(plot.start), _rate("unsound", formula)
    for number in range(plot.seed % 2 * 6):
        yield plot.later(billed), _rate(f"spare-{number}", "kwh")


def rates_with_taken_names(plot):
    """A rate's own names stay its own, although the leaves or NYPA's splits have the same."""
    own = {"usd_per_kwh": 0.09, "ratio": 0.5, "nypa_kwh": 7}
    yield plot.start, _rate("own-names", "kwh * usd_per_kwh * ratio + nypa_kwh", parameters=own)
    yield from _plain(plot, "own-names", rate="own-names")
    hiding = _rate("hiding", "kwh * usd_per_kwh", ADDERS, parameters={"usd_per_kwh": 0.09})
    yield plot.start, hiding
    yield from _plain(plot, "hidden-adders", rate="hiding", service_class="SC1")
    if plot.seed % 2:
        yield plot.later(instant(plot.turn)), _rate("split", "balance_demand_kw + nypa_kwh / 100")
        yield from _plain(plot, "nypa-names", rate="split")


def whole_dial(plot):
    """Every read, in order, so that a register's bills are compared with nothing set aside."""
    start, _, end = days = plot.service(ended=True)
    yield plot.start, plot.terms("whole-dial", days)
    reads = [(9000 + 50 * n + n**2 % 37) % 10_000 for n in range(plot.count(start, end, 60) + 1)]
    head = {"type": "register", "account": "whole-dial", "rollover": 10_000, "multiplier": 4}
    for first in range(0, len(reads), 20):
        at = instant(start) + first * HOUR
        yield at + 20 * HOUR, head | {"start": stamp(at), "reads": reads[first : first + 20]}
    fix = {"start": stamp(instant(start) + 5 * HOUR), "reads": reads[5] + 3, "version": 1}
    yield plot.later(instant(end)), head | fix


def lifted_end(plot):
    """It is billed up to its `end`, and then stays after all."""
    start, end = plot.last - 5 * DAY, plot.last - 2 * DAY
    terms = plot.terms("stays", (start, start, end))
    yield plot.start, terms
    yield (
        instant(end),
        {"account": "stays", "start": stamp(start), "kwh": [5] * plot.count(start, end, 60)},
    )
    yield plot.end - 3 * HOUR, terms | {"end": None, "version": 1}


def silent(plot):
    """An empty period that has just ended shares its accrual with the running one."""
    days = plot.last - 4 * DAY, plot.last, plot.last + 9 * DAY
    yield plot.start, plot.terms("silent", days, "retail")


def stranded(plot):
    """Half of its first period comes only after the next two are billed."""
    days = [plot.turn + n * DAY for n in (-4, -2, 0, 2)]
    dates = {"read_dates": list(map(str, days)), "start": str(days[0]), "end": str(days[-1])}
    yield plot.start, plot.terms("stranded", days[1:], "retail") | dates
    source = {"account": "stranded"}
    yield from plot.feed(source, days[0] + DAY, days[-1], 60, flaws=False)
    late = plot.later(instant(plot.turn + 9 * DAY))
    yield (
        late,
        source | {"start": stamp(days[0]), "kwh": [7] * plot.count(days[0], days[0] + DAY, 60)},
    )


def doubtful(plot):
    """What the warnings of format 2 are for."""
    start, read, end = days = plot.service(ended=True)
    nypa = [{"program": "power_for_jobs", "kw": 100, "start": "2010-01-01"}]
    tags = dict.fromkeys(map(str, range(2015, 2020)), 2)
    yield (
        plot.start,
        plot.terms("doubtful", days, "hourly", nypa=nypa, ucap_kw=tags, demand_minutes=15),
    )
    kwh = [0] * 26 + plot.values(plot.count(start, end, 60) - 26, 60)
    kwh[30] = -5
    yield from plot.messages({"account": "doubtful", "net": True}, start, 60, kwh)
    withdrawal = {"type": "withdraw", "what": "readings", "account": "doubtful"}
    yield (
        plot.later(instant(end)),
        withdrawal | {"start": stamp(read), "end": stamp(instant(read) + HOUR)},
    )


def untagged(plot):
    """It was in service at the system peak, and has no reading of that hour."""
    days, first = plot.service(ended=True), str(local(plot.peak).date() - DAY)
    yield from _plain(plot, "untagged", days, start=first, ucap_kw=None)


def second_thoughts(plot):
    """After billing, a reading goes back to its first value, and is withdrawn twice."""
    start, _, end = days = plot.service(ended=True)
    yield from _plain(plot, "undecided", days)
    reading = {"account": "undecided", "start": stamp(start), "kwh": 40, "version": 1}
    withdrawal = {"type": "withdraw", "what": "readings", "account": "undecided", "version": 1}
    withdrawal |= {"start": stamp(start), "end": stamp(instant(start) + HOUR)}
    sent = instant(end)
    for event in (
        *(reading, reading | {"kwh": 4}, reading, reading | {"replace": "first"}),
        *(withdrawal, reading | {"replace": "second"}, withdrawal | {"replace": "again"}),
    ):
        yield (sent := plot.between(sent, sent + DAY)), event


def displaced(plot):
    """A usage total displaces its readings. Then the total is withdrawn, and then the terms."""
    start, read, end = days = plot.service(ended=True)
    yield from _plain(plot, "displaced", days, rate="retail")
    dates = {"account": "displaced", "start": str(start), "end": str(read)}
    yield instant(end), {"type": "usage", "kwh": 900, "demand_kw": 450} | dates
    yield instant(end + 4 * DAY), {"type": "withdraw", "what": "usage"} | dates
    yield plot.end - DAY, {"type": "withdraw", "what": "terms", "account": "displaced"}


OF_ANY_RATE = (
    whole_dial,
    lifted_end,
    silent,
    stranded,
    doubtful,
    untagged,
    second_thoughts,
    displaced,
)
OF_USERS_RATES = (shared_rates, lacking_rates, rates_with_taken_names, whole_dial, lifted_end)
