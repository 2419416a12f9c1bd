"""Meters go in and out of service while each day's readings follow the last's."""

import random
from collections import Counter
from decimal import Decimal

import pytest

from tests.ledger import events as ev
from tests.ledger.desk import Desk
from tests.ledger.events import HOUR

HOURS = 7 * 24
# The clocks change on the fifth day of the first two.
FIRST_DAYS = ("2017-03-08", "2017-11-01", "2017-06-01")


def some_uses(chance, names):
    """Each is a meter, its multiplier, and its first and end hours."""
    edges = [24 * day + shift for day in range(1, 7) for shift in (-1, 0, 1, 2, 12)]
    for name in names:
        first, middle, end = sorted(chance.sample(edges, 3))
        first, end = chance.choice((0, 0, first)), chance.choice((9999, end))
        yield name, chance.randint(1, 9), first, middle
        if chance.random() < 0.6:
            yield name, chance.randint(10, 19), chance.choice((middle, middle + 1)), end + 2


@pytest.mark.parametrize("first_day", FIRST_DAYS)
@pytest.mark.parametrize("seed", range(4))
def test_each_hour_counts_the_meters_then_in_service(first_day, seed):
    chance, start = random.Random(f"{first_day} {seed}"), ev.instant(first_day)
    desk, minutes = Desk(first_day), 15 if seed == 3 else 60
    # Accounts share a batch. One meter is the commonest, and has a path of its own.
    names = {f"A{at}": [f"M{at}-{own}" for own in range(1 + at // 4)] for at in range(10)}
    uses = {account: list(some_uses(chance, own)) for account, own in names.items()}
    for account, own in uses.items():
        meters = [
            {"meter": meter, "multiplier": times}
            | {"start": ev.stamp(start + first * HOUR), "end": ev.stamp(start + end * HOUR)}
            for meter, times, first, end in own
        ]
        terms = ev.account(account=account, rate="retail", start=first_day, meters=meters)
        assert not desk.send(terms).rejects

    kwh, covered, hour = Counter(), Counter(), 0
    while hour < HOURS:
        hours, readings = range(hour, hour := hour + chance.choice((1, 7, 12, 24))), []
        desk.wait(len(hours) * HOUR)
        for account, own in uses.items():
            values = {meter: [chance.randint(1, 99) for _ in hours] for meter in names[account]}
            for meter, by_hour in values.items():
                parts = [value for value in by_hour for _ in range(60 // minutes)]
                at = start + hours[0] * HOUR
                readings.append(ev.reading(at, parts, meter=meter, minutes=minutes))
            for place, at in enumerate(hours):
                serving = [(meter, times) for meter, times, first, end in own if first <= at < end]
                kwh[account] += sum(values[meter][place] * times for meter, times in serving)
                covered[account] += bool(serving)
        assert not desk.send(*readings).rejects
        if seed % 2 and chance.random() < 0.4:
            desk.restart()
        for account in (account for account in uses if covered[account]):
            accrual = desk.accrual(first_day, account)
            assert Decimal(accrual["kwh"]) == kwh[account] * (60 // minutes)
            assert accrual["intervals_received"] == covered[account] * (60 // minutes)
    assert len(+covered) == len(uses)
