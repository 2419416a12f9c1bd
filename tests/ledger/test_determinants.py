"""All that follows from a declaration: counting, repricing, waiting and explaining."""

from decimal import Decimal
from fractions import Fraction

import pytest

from stream.explain.hours import hours_of, needs_market
from stream.explain.steps import line_steps
from stream.ledger import bill
from stream.model.determinants import kinds, registry
from stream.model.determinants.registry import DETERMINANTS
from tests.ledger import events as ev
from tests.ledger.desk import Desk, whole_records
from tests.ledger.events import JULY, JUNE

# Two months, so that a line by month has something to share out.
START, END, NOW = "2017-06-15", "2017-07-15", "2017-07-15T06:00"
PAST = ["2016-07-01", "2016-08-01", "2016-09-01"]
KNOWN = DETERMINANTS | registry.own_names({"margin": None}, ("index",))
ON_PEAK = [{"name": "on_peak", "days": ["weekday", "saturday", "sunday"], "from": 8, "to": 20}]


def rate(*lines, **fields):
    return {"type": "rate", "name": "own", "lines": list(lines)} | fields


def line(formula, code="x", **fields):
    return {"code": code, "formula": formula} | fields


def index(start, end, value, **fields):
    return {"type": "series", "name": "index", "start": start, "end": end, "value": value} | fields


def read_dates(last):
    return {"read_dates": [*PAST, START, last, "2017-08-15"]}


def nypa(kw=150, end="2017-07-05"):
    """Above the demand until either is corrected, so that both sides of its MAX are seen."""
    return {"nypa": [ev.allocation(kw, end=end)]}


MARKET = {
    "day_ahead": [ev.prices(START, END)],
    "forward": [ev.price(START, list(range(30, 54)) * 30, market="forward")],
    "capacity": [ev.capacity("2017-06"), ev.capacity("2017-07")],
    "adders": [ev.adders("2017-06", ufe=0.01), ev.adders("2017-07", ufe=0.01)],
    "system_peak": [ev.system_peak()],
    "profile": [*ev.profiles(6), *ev.profiles(7, kw=2), *ev.profiles(8, kw=3)],
    "series": [index(START, END, 3)],
}
CAPACITY = {"monthly_price": 5, "spot_price": 3, "reserve": 0.2, "demand_curve_reserve": 0.3}
CORRECTIONS = {
    "readings": ("reading", [ev.reading("2017-06-28T12:00", 200, version=1)]),
    "earlier period": ("peak_period", [ev.reading("2016-08-11T16:00", 500, version=1)]),
    "day_ahead": ("price", [ev.price("2017-06-28T12:00", 950, version=1)]),
    "forward": ("price", [ev.price("2017-06-28T12:00", 950, market="forward", version=1)]),
    "capacity": ("capacity", [ev.capacity("2017-07", version=1, **CAPACITY)]),
    "adders": ("adders", [ev.adders("2017-07", version=1, ufe=0.02)]),
    "first_adders": ("adders", MARKET["adders"]),
    "system_peak": (
        "system_peak",
        [ev.system_peak("2016-07-20T16:00", growth_factor={"SC1": 1.1}, version=1)],
    ),
    "profile": (
        "profile",
        [
            profile | {"kw": list(range(1, 25))}
            for month in (6, 8)
            for profile in ev.profiles(month, version=1)
        ],
    ),
    "series": ("series", [index("2017-07-14", END, 9, version=1)]),
}
TERMS = {
    "days": read_dates("2017-07-10"),
    "cycle_days": read_dates("2017-07-10"),
    "hours": read_dates("2017-07-10"),
    "flat_cost_usd": read_dates("2017-07-10"),
    "period_hours": read_dates("2017-07-02"),
    "loss_factor": {"loss_factor": 0.07},
    "tag_kw": {"ucap_kw": {"2017": 70}},
    "peak_period_demand_kw": {"peak_period_demand_kw": {"2017": 600}},
    "allocation_kw": nypa(kw=50),
    "allocation_hours": nypa(end="2017-07-08"),
    "margin": {"parameters": {"margin": 5}},
}


def beneath(determinant):
    """It and its parts. Unlike `needs`, this goes into a split."""
    below = (deeper for part in determinant.parts for deeper in beneath(part))
    return list(dict.fromkeys((determinant, *below)))


def inputs_of(determinant):
    found = ["rate"] * determinant.is_offered
    for part in beneath(determinant):
        own = [source.kind for source in part.sources]
        if isinstance(part, kinds.Sum | kinds.Max | kinds.Amounts):
            own.append("readings")
        if (
            isinstance(part, kinds.Term | kinds.Allotted)
            or (isinstance(part, kinds.Dated) and not part.sources)
            or getattr(part, "channel", None) is kinds.Channel.MINUTES
        ):
            own.append(f"terms:{part.name}")
        if isinstance(part, kinds.Earlier):
            own.append("earlier period")
        # A kind that is new to this test gives a case that fails.
        found += own if own or part.parts else [f"unknown:{part.name}"]
    return list(dict.fromkeys(found))


def rate_for(determinant, times=1000, **fields):
    """It names the determinant, or else one that rests on it."""
    offered = (other for other in KNOWN.values() if other.is_offered)
    resting = (other for other in offered if determinant in beneath(other))
    named = determinant if determinant.is_offered else next(resting, registry.KWH)
    code = "*" if named is registry.ADDER else "x"
    lines = [line("kwh", "above")] * isinstance(named, kinds.Amounts)
    lines.append(line(f"(1 + {named.name}) * {times}", code, per=named.per or "period"))
    return rate(*lines, parameters={"margin": None}, series=["index"], **fields)


def figure(determinant, record):
    if getattr(determinant, "from_printed", False):
        return record["nypa"][determinant.name.removeprefix("printed_")]
    return [own["amount"] for own in record["lines"] if own["code"] != "above"]


def book(determinant, given, without=None):
    """The terms, and the other events. Last summer is metered only where it is to be used."""
    terms = ev.account(rate="own", start=PAST[0], service_class="SC1", ucap_kw=None)
    terms |= read_dates(END) | nypa() | {"loss_factor": 0.05, "parameters": {"margin": 2}}
    events = [rate_for(determinant), ev.load(START, END)]
    events += (event for kind, own in MARKET.items() if kind != without for event in own)
    is_earlier = any(isinstance(part, kinds.Earlier) for part in beneath(determinant))
    if is_earlier and given in ("earlier period", "system_peak"):
        return terms, [*events, ev.load(*PAST[:2], kwh=400), ev.load(*PAST[1:], kwh=300)]
    return terms | {"peak_period_demand_kw": {"2017": 300}}, events


def accepted(output):
    assert not output.rejects
    return output


def billed(events, now=NOW):
    return accepted(bill(events, as_of=ev.instant(now), hours_for="A1"))


def of_the_period(records):
    """Last summer's periods are there only to be looked back on."""
    return [record for record in records if record["period_start"] >= START]


CASES = [(name, given) for name, declared in KNOWN.items() for given in inputs_of(declared)]


def test_every_determinant_and_source_has_a_case():
    assert {name for name, _ in CASES} == set(KNOWN)
    assert {source.kind for source in registry.SOURCES} <= {given for _, given in CASES}


@pytest.mark.parametrize(("name", "given"), CASES)
def test_correcting_an_input_revises_the_closed_bill(name, given):
    determinant, desk = KNOWN[name], Desk(NOW)
    terms, events = book(determinant, given, "adders" if given == "first_adders" else None)
    if given == "rate":
        reason, correction = "rate", [rate_for(determinant, 2000, version=1)]
    elif given.startswith("terms:"):
        reason, correction = "account", [terms | TERMS[given.partition(":")[2]] | {"version": 1}]
    else:
        reason, correction = CORRECTIONS[given]
    [first] = of_the_period(accepted(desk.send(terms, *events)).charges)

    [revision] = of_the_period(accepted(desk.send(*correction)).charges)

    assert (revision["reason"], revision["supersedes"]) == (reason, first["id"])
    afresh = of_the_period(billed([terms, *events, *correction]).records)
    assert whole_records([revision]) == whole_records(afresh)
    of_minutes = getattr(determinant, "channel", None) is kinds.Channel.MINUTES
    stays = given == "readings" and of_minutes
    assert (figure(determinant, revision) == figure(determinant, first)) == stays
    desk.check_books_add_up()


WAITS = {
    "day_ahead": ("price", "GENESE"),
    "forward": ("forward_price", "GENESE"),
    "capacity": ("capacity", "NYCA"),
    "adders": ("adders", "SC1"),
    "system_peak": ("system_peak", None),
    "profile": ("profile", "SC1"),
    "series": ("series", "index"),
}


@pytest.mark.parametrize(("name", "given"), [case for case in CASES if case[1] in MARKET])
def test_a_period_is_held_for_each_market_input(name, given):
    determinant, desk, expected = KNOWN[name], Desk(NOW), WAITS[given]
    terms, events = book(determinant, given, without=given)
    if given == "adders":
        # Only a profiled class must have adders.
        events[0]["lines"][0]["formula"] += " * profiled_kwh"
    if "peak_period_demand_kw" not in terms and given == "system_peak":
        if determinant is registry.TAG_KW:
            terms["nypa"] = []
        else:
            expected = "peak_period_demand", None

    assert not of_the_period(accepted(desk.send(terms, *events)).charges)

    accrual = desk.accrual(START)
    assert accrual["status"] == "held"
    assert {(wait["kind"], wait.get("subject")) for wait in accrual["waits"]} == {expected}
    assert [wait["kind"] for wait in accrual["waits"]] == ev.kinds(accrual["waiting_for"])
    assert all(wait["remedy"] for wait in accrual["waits"])
    [record] = of_the_period(desk.send(*MARKET[given]).charges)
    assert (record["reason"], desk.accrual(START)["waits"]) == ("complete", [])


@pytest.fixture
def new_sums():
    usd, before = kinds.Unit("$", 2), dict(DETERMINANTS)
    for name, channel in (
        ("hedge_usd", kinds.Channel.MICRO_KWH),
        ("flat_hedge_usd", kinds.Channel.MINUTES),
    ):
        registry.declare(kinds.Sum(name, usd, "At forward", channel, sources=(registry.FORWARD,)))
    yield
    DETERMINANTS.clear()
    DETERMINANTS.update(before)


def test_a_sum_is_refused_until_it_is_declared():
    [reject] = Desk(NOW).send(rate(line("hedge_usd"))).rejects
    assert "hedge_usd is unknown" in reject.reason


@pytest.mark.usefixtures("new_sums")
@pytest.mark.parametrize("prices_first", [True, False])
@pytest.mark.parametrize("has_gap", [False, True])
@pytest.mark.parametrize("tou", [None, "on_peak"])
@pytest.mark.parametrize(("name", "kw"), [("hedge_usd", 100), ("flat_hedge_usd", 1)])
def test_a_new_sum_needs_only_its_declaration(name, kw, tou, has_gap, prices_first):
    own = rate(line(name, tou=tou), tou=ON_PEAK) if tou else rate(line(name))
    # Day-ahead prices are there to be mistaken for the forward ones.
    known = [own, ev.account(rate="own"), ev.prices(usd_per_mwh=77)]
    forward, usd_a_day = ev.prices(usd_per_mwh=40, market="forward"), (12 if tou else 24) * kw * 40
    usd_a_day = Decimal(usd_a_day) / 1000
    gap = {"2017-06-20T12:00": [None] * 2} if has_gap else {}
    halves = ev.load(JUNE, "2017-06-16"), ev.load("2017-06-16", JULY, but=gap)
    desk = Desk("2017-06-16")
    accepted(desk.send(*known, *[forward] * prices_first, halves[0]))
    if prices_first:
        assert Decimal(desk.accrual()["total"]) == 15 * usd_a_day

    desk.restart()
    desk.wait(ev.instant("2017-07-10") - desk.now)
    accepted(desk.send(halves[1]))
    desk.wait(2 * ev.HOUR)
    if not prices_first:
        [wait] = desk.accrual()["waits"]
        assert (desk.charges, wait["kind"], wait["subject"]) == ([], "price", "GENESE")
        assert "forward" in wait["remedy"]
        desk.restart()
        desk.send(forward)
    [first] = desk.charges
    assert Decimal(first["total"]) == 30 * usd_a_day
    assert Decimal(first["estimated_kwh"]) == 200 * has_gap

    desk.restart()
    assert not desk.send(ev.price("2017-06-20T12:00", 500, version=1)).charges
    dearer = ev.price("2017-06-20T12:00", 1040, market="forward", version=1)
    [revision] = desk.send(dearer).charges
    assert (revision["reason"], Decimal(revision["adjustment"])) == ("price", kw)
    afresh = billed([*known, forward, *halves, dearer], "2017-07-10")
    assert whole_records([revision]) == whole_records(afresh.records)

    assert needs_market(revision)
    hours = hours_of(revision, desk.hours, afresh.market)
    step, amount = line_steps(revision, revision["lines"][0], hours)
    assert (step.name, step.is_exact, amount.value) == (name, True, revision["total"])
    [(summed, value)] = step.inputs.items()
    assert summed.endswith("forward_price")
    assert Fraction(value) / 1000 == Fraction(revision["total"])


@pytest.mark.usefixtures("new_sums")
def test_two_markets_are_repriced_apart():
    desk, own = Desk(NOW), rate(line("cost_usd", "spot"), line("hedge_usd", "hedge"))
    market = ev.prices(), ev.prices(usd_per_mwh=40, market="forward")
    accepted(desk.send(own, ev.account(rate="own"), *market, ev.load()))
    desk.send(ev.price(JUNE, 60, version=1))
    desk.restart()
    desk.send(ev.price(JUNE, 60, market="forward", version=1))
    amounts = [[part["amount"] for part in record["lines"]] for record in desk.charges]
    assert amounts == [["3600.00", "2880.00"], ["3601.00", "2880.00"], ["3601.00", "2882.00"]]


def july_at_10_kw(own, *others, **terms):
    customer = ev.account(rate="own", start=JULY, **terms)
    events = [own, customer, *others, ev.load(JULY, ev.AUGUST, kwh=10)]
    [record] = billed(events, "2017-08-02").records
    return record


def test_a_parameter_does_not_hide_the_adders():
    lines = line("kwh * usd_per_kwh"), line("balance_kwh * usd_per_kwh", "*", per="month")
    own = rate(*lines, parameters={"usd_per_kwh": 0.085})
    adders = ev.adders("2017-07", ancillary=0.002, ntac=0.001)
    record = july_at_10_kw(own, adders, service_class="SC1")
    assert [part["amount"] for part in record["lines"]] == ["632.40", "14.88", "7.44"]
    assert record["total"] == "654.72"


def test_a_rate_may_name_each_side_of_the_split():
    own = rate(line("balance_demand_kw * 10 + nypa_kwh * 0.01"))
    record = july_at_10_kw(own, demand_minutes=60, nypa=[ev.allocation(4, "power_for_jobs")])
    assert record["total"] == "89.76"


def test_nypa_has_nothing_where_there_is_no_allocation():
    own = rate(*(line(part.name, part.name, per="month") for part in registry.SPLIT))
    amounts = {part["code"]: part["amount"] for part in july_at_10_kw(own)["lines"]}
    nothing = {part.name: "0.00" for part in registry.SPLIT}
    assert amounts == nothing | {"balance_demand_kw": "10.00", "balance_kwh": "7440.00"}


def test_an_accrual_shares_energy_by_cost_on_any_rate_that_has_prices():
    desk, own = Desk(NOW), rate(line("flat_cost_usd * 100", "energy"))
    prices = ev.prices(START, JULY, usd_per_mwh=10), ev.prices(JULY, END, usd_per_mwh=40)
    terms = ev.account(rate="own", start=START, cycle_day=15)
    accepted(desk.send(own, terms, *prices, ev.load(START, "2017-07-02")))
    assert [month["energy"] for month in desk.accrual(START)["months"]] == ["384.00", "96.00"]
