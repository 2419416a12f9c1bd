"""Portfolios full of mishaps, fed in many ways, give one result: the reference's."""

import random
from functools import cache

import pytest

from stream.ledger import bill
from tests import cases, reference
from tests.ledger import mishaps
from tests.ledger.cluster import Cluster
from tests.ledger.desk import Desk
from tests.ledger.events import kinds
from tests.ledger.mishaps import AS_OF
from tests.reference.basics import HOUR, instant
from tests.reference.doubts import KINDS

SEEDS = range(10)
BOTH_WAYS = pytest.mark.parametrize("versioned", [True, False], ids=["versioned", "in_order"])

story = cache(mishaps.story)


@cache
def expected(seed, versioned):
    return reference.bill(story(seed, versioned).events, AS_OF)


def warned(records):
    return {
        (record["account"], record["period_start"]): set(kinds(record["warnings"])) & KINDS
        for record in records
    }


def disordered(events, rng):
    events = events + rng.sample(events, len(events) // 3)
    rng.shuffle(events)
    return events


def wait(books):
    books.now += 2 * HOUR
    if isinstance(books, Desk):
        books.wait(0 * HOUR)
    else:
        books.send()


def stream(books, events, rng):
    """Send in uneven batches, with restarts and with deadlines passing half way."""
    while events:
        size = rng.choice((1, 2, 5, 40))
        books.send(*events[:size])
        events = events[size:]
        if rng.random() < 0.15:
            books.restart()
        if rng.random() < 0.15:
            wait(books)
    wait(books)
    return books


def check_stream(books, events, wanted, rng):
    stream(books, events, rng)
    assert cases.by_period(Desk.standing(books)) == cases.by_period(wanted)
    assert warned(Desk.standing(books)) == warned(wanted)
    Desk.check_books_add_up(books)

    issued = len(books.charges)
    books.restart()
    assert stream(books, events, rng).charges[issued:] == []


@BOTH_WAYS
@pytest.mark.parametrize("seed", SEEDS)
def test_bill_equals_the_reference(seed, versioned):
    events, wanted = story(seed, versioned).events, expected(seed, versioned)
    for feed in [events, disordered(events, random.Random(seed))] if versioned else [events]:
        records = bill(feed, as_of=AS_OF).records
        assert cases.by_period(records) == cases.by_period(wanted)
        assert warned(records) == warned(wanted)


@pytest.mark.parametrize("books", [Desk, Cluster])
@pytest.mark.parametrize("seed", SEEDS[:6])
def test_versions_give_one_result_in_any_order_and_a_resend_changes_nothing(seed, books):
    rng = random.Random(seed)
    events = disordered(story(seed, True).events, rng)
    check_stream(books(AS_OF), events, expected(seed, True), rng)


@pytest.mark.parametrize("seed", SEEDS[:6])
def test_mended_history_gives_one_result_in_any_batches_and_a_resend_changes_nothing(seed):
    events = story(seed, False).events
    check_stream(Desk(AS_OF), events, expected(seed, False), random.Random(seed))


@BOTH_WAYS
def test_the_seeds_bill_every_kind_of_mishap_and_warning(versioned):
    struck, warnings = set(), set()
    for seed in SEEDS:
        for record in expected(seed, versioned):
            start, end = instant(record["period_start"]), instant(record["period_end"])
            warnings |= record["warnings"]
            struck |= {
                mishap
                for mishap, account, when in story(seed, versioned).mishaps
                if account == record["account"] and start <= when <= end
            }
    assert warnings == KINDS
    assert struck == mishaps.KINDS
