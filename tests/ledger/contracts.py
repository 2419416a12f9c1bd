"""The seeded portfolios, moved to random rates of a user's own."""

import random
from datetime import date

from tests.ledger.portfolios import DAYS, FIRST_DAYS, TOU, portfolio
from tests.reference.basics import DAY

_OF_ANY_LINE = (
    *("kwh", "balance_kwh", "hours", "flat_cost_usd", "days", "cycle_days"),
    *("energy_share", "price", "size", "index"),
)
_OF_A_MONTH = ("tag_kw", "capacity_ratio", "monthly_price", "spot_price", "reserve")


def on_contracts(seed):
    chance, events = random.Random(f"contracts {seed}"), portfolio(seed)
    first = date.fromisoformat(FIRST_DAYS[seed % len(FIRST_DAYS)])
    with_usage = {one["account"] for one in events if one.get("type") == "usage"}
    changes, added = {}, list(_series(chance, first))
    for terms in (one for one in events if one.get("type") == "account"):
        if (account := terms["account"]) not in changes:
            changes[account] = {"rate": f"for {account}", "tou": None}
            changes[account]["parameters"] = {"size": round(chance.uniform(0, 300), 3)}
            if chance.random() < 0.4:
                changes[account]["demand_hours"] = [_window(chance, first)]
            is_metered = account not in with_usage
            rates = [_rate(chance, first, terms, is_metered) for _ in range(3)]
            later = str(first + chance.randrange(DAYS) * DAY)
            added += [rates[0], rates[1] | {"version": 1}, rates[2] | {"effective": later}]
    return added + [
        {key: value for key, value in (one | changes[one["account"]]).items() if value is not None}
        if one.get("type") == "account"
        else one
        for one in events
    ]


def _series(chance, first):
    start, end = first - 500 * DAY, first + 100 * DAY
    for version in range(4):
        value = round(chance.uniform(-2, 9), 6)
        dates = {"start": str(start), "end": str(end)}
        yield {"type": "series", "name": "index", **dates, "value": value, "version": version}
        start = first + chance.randrange(DAYS) * DAY
        end = start + chance.randint(1, 20) * DAY


def _window(chance, first):
    start = chance.randrange(23)
    days = chance.sample(("weekday", "saturday", "sunday"), chance.randint(1, 2))
    window = {"days": days, "from": start, "to": chance.randint(start + 1, 24)}
    return window | ({"months": [first.month, 7]} if chance.random() < 0.3 else {})


def _rate(chance, first, terms, is_metered):
    tou = [
        _window(chance, first) | {"name": chance.choice("ab")} for _ in range(chance.randrange(4))
    ]
    if not is_metered:
        tou = TOU if terms.get("tou") else []
    periods = [*{one["name"]: 0 for one in tou}, "off_peak"] if tou else []
    names = [*_OF_ANY_LINE, *("balance_cost_usd", "demand_kw") * is_metered]
    names += ["loss_factor"] * bool(terms.get("volts") or terms.get("loss_factor"))
    lines = []
    for _ in range(chance.randint(1, 5)):
        line = {"code": chance.choice(("energy", "block", "fee", "tax"))}
        line |= {"tou": chance.choice(periods)} if periods and chance.random() < 0.6 else {}
        if chance.random() < 0.4:
            line["per"], more = "month", _OF_A_MONTH
        else:
            more = ["subtotal", *(f"SUM({one['code']},{lines[0]['code']})" for one in lines)]
        lines.append(line | {"formula": formula(chance, [*names, *more], 3)})
    holidays = chance.choice(("nerc", [], [str(first + n * DAY) for n in (3, 4, 20)]))
    head = {"type": "rate", "name": f"for {terms['account']}", "tou": tou, "holidays": holidays}
    own = {"parameters": {"price": 0.0625, "size": None}, "series": ["index"]}
    return head | own | {"lines": lines}


def formula(chance, names, depth):
    if not depth or chance.random() < 0.2:
        return (
            chance.choice(names) if chance.random() < 0.8 else str(chance.randrange(1, 2000) / 200)
        )
    one, other = (formula(chance, names, depth - 1) for _ in range(2))
    return chance.choice(
        (
            *(f"{one} + {other}", f"{one} - {other}", f"({one}) * {other}", f"-({one})"),
            *(f"{one} / ({other})", f"{one} / (1 + days) * {other}"),
            *(f"MIN({one}, {other})", f"MAX({one}, {other}, 0)"),
        )
    )
