"""Ordinary uses whose cost must not grow with the book. They count work, and never time."""

import sys
from datetime import date, timedelta
from itertools import accumulate, permutations

import orjson
import pytest

from stream.ledger import Books, bill
from tests.ledger import events as ev
from tests.ledger.cluster import Cluster
from tests.ledger.desk import Desk, whole_records
from tests.ledger.events import AUGUST, HOUR, JULY, JUNE, instant

NEXT_DAY = "2017-06-02"


def lines_run(work, *arguments):
    """How many lines of Python it takes."""
    count, earlier = 0, sys.gettrace()

    def trace(frame, event, argument):
        nonlocal count
        count += event == "line"
        return trace

    sys.settrace(trace)
    try:
        work(*arguments)
    finally:
        sys.settrace(earlier)
    return count


def growth(work_at, small, large):
    # The first run fills caches.
    work_at(small)
    return work_at(large) / work_at(small)


def send(books, *events):
    output = books.send(*events)
    assert not output.rejects
    return output


def rate(name="flat", formula="kwh * 0.1", *more, **fields):
    lines = [{"code": f"line_{at}", "formula": text} for at, text in enumerate((formula, *more))]
    return {"type": "rate", "name": name, "lines": lines} | fields


def series(name, value, start=JUNE, end=JULY, **fields):
    return {"type": "series", "name": name, "start": start, "end": end, "value": value} | fields


def customer(number, rate_name, **fields):
    name = f"A{number}"
    return ev.account(account=name, rate=rate_name, **fields), ev.reading(JUNE, 1, account=name)


def customers(rate_names):
    return [event for pair in enumerate(rate_names) for event in customer(*pair)]


def month(number):
    """Counted from June 2017."""
    year, place = divmod(2017 * 12 + 5 + number, 12)
    return f"{year}-{place + 1:02}-01"


def day(number):
    return str(date.fromisoformat(JUNE) + timedelta(number))


def meters(names):
    return [{"meter": name} for name in names]


def reasons(records):
    return [(record["period_start"], record["reason"], record["total"]) for record in records]


# Rates and series for each customer.


def test_a_reading_costs_no_more_where_every_rate_has_a_sum():
    def work_at(count):
        books, names = Books(instant(NEXT_DAY)), [f"r{number}" for number in range(count)]
        rates = [
            rate(name, f"kwh * 0.1{at:03}", f"SUM(line_0) * 0.08{at:03}")
            for at, name in enumerate(names)
        ]
        send(books, *rates, *customers(names))
        later = [ev.reading("2017-06-01T01:00", 2, account=f"A{at}") for at in range(count)]
        return lines_run(send, books, *later)

    assert growth(work_at, 20, 200) < 11


def test_a_missing_rate_is_not_compared_with_every_known_name():
    def work_at(count):
        books = Books(instant(NEXT_DAY))
        send(books, *(rate(f"deal-{2 * number}") for number in range(100, 100 + count)))
        return lines_run(send, books, *customers(["deal-201", "deal-203", "deal-205"]))

    assert growth(work_at, 15, 150) < 1.5


def test_a_new_rate_visits_only_the_accounts_that_name_it():
    def work_at(count):
        desk = Desk(NEXT_DAY)
        send(desk, rate(), *customers(["new", *["flat"] * count]))
        lines = lines_run(send, desk, rate("new"))
        assert desk.accrual(account="A0")["total"] == "0.10"
        return lines

    assert growth(work_at, 20, 200) < 1.2


def test_a_series_visits_only_the_accounts_whose_rate_draws_on_it():
    def work_at(count):
        desk, numbers = Desk(NEXT_DAY), range(count)
        rates = [rate(f"r{at}", f"kwh * s{at}", series=[f"s{at}"]) for at in numbers]
        values = [series(f"s{at}", 1) for at in numbers]
        send(desk, *rates, *values, *customers(f"r{at}" for at in numbers))
        lines = lines_run(send, desk, series("s3", 7, version=1))
        assert desk.accrual(account="A3")["total"] == "7.00"
        return lines

    assert growth(work_at, 10, 100) < 1.2


@pytest.mark.parametrize("kind", ["series", "rate"])
def test_a_flood_of_changes_revises_just_the_bills_that_it_touches(kind):
    desk, changed = Desk(JULY), range(5, 225)
    for_each = (
        (
            rate(f"r{at}", f"kwh * s{at}", series=[f"s{at}"]),
            series(f"s{at}", 1),
            ev.account(account=f"A{at}", rate=f"r{at}"),
            ev.usage(account=f"A{at}", kwh=1),
        )
        for at in range(230)
    )
    send(desk, *(event for events in for_each for event in events))
    flood = [
        series(f"s{at}", 31, day(at % 30), day(at % 30 + 1), version=1)
        if kind == "series"
        else rate(f"r{at}", "kwh * 2", version=1)
        for at in changed
    ]
    revised = send(desk, *flood).charges
    found = sorted((record["account"], record["reason"], record["total"]) for record in revised)
    assert found == sorted((f"A{at}", kind, "2.00") for at in changed)


def test_changes_that_await_their_sweep_are_stored_in_bounded_room():
    def bytes_at(count):
        cluster = Cluster(instant(JULY), count=1)
        cluster.send(ev.account())
        values = (series(f"s{at:04}", 1, JUNE, AUGUST) for at in range(count))
        [ledger] = cluster.ledgers
        ledger.apply(None, [(at, None, orjson.dumps(event)) for at, event in enumerate(values)])
        return max(len(value or b"") for _, value in ledger.drain().rows)

    assert bytes_at(600) < 1.1 * bytes_at(250)


# Meters.


def test_a_backfill_by_meter_costs_in_proportion_to_the_meters():
    def work_at(count):
        books, names = Books(instant(day(20))), [f"M{number}" for number in range(count)]
        send(books, ev.account(rate="retail", meters=meters(names)))
        return sum(
            lines_run(send, books, *(ev.load(day(at), day(at + 1), meter=name) for at in range(20)))
            for name in names
        )

    assert growth(work_at, 4, 32) < 8 * 1.25


def test_a_backfill_by_meter_writes_in_proportion_to_the_meters():
    def bytes_at(count):
        books, names = Books(instant(day(20))), [f"M{number}" for number in range(count)]
        send(books, ev.account(rate="retail", meters=meters(names)))
        written = 0
        for name in names:
            before = dict(books.store)
            send(books, *(ev.load(day(at), day(at + 1), meter=name) for at in range(20)))
            written += sum(len(row) for key, row in books.store.items() if before.get(key) != row)
        return written

    assert bytes_at(32) / bytes_at(4) < 8 * 2


def test_a_placeholder_meter_costs_in_proportion_to_its_accounts():
    def work_at(count):
        listing = [ev.account(account=f"A{at}", meters=meters(["TBD"])) for at in range(count)]
        return lines_run(Books(instant(JUNE)).send, *listing)

    assert growth(work_at, 20, 160) < 9


def test_a_meter_on_too_many_accounts_is_noticed():
    def listing(number):
        return ev.account(account=f"A{number}", rate="retail", meters=meters(["TBD"]))

    desk = Desk(NEXT_DAY)
    send(desk, *map(listing, range(1000)))
    desk.wait(2 * HOUR)
    [notice] = send(desk, listing(1000)).notices
    assert (notice.account, notice.meter) == ("A1000", "TBD")
    assert "already on 1,000 accounts" in notice.text
    accruals = send(desk, ev.reading(JUNE, 1, meter="TBD")).accruals
    counted = {accrual["account"] for accrual in accruals if accrual["kwh"] == "1.000"}
    assert counted == {f"A{number}" for number in range(1000)}


def test_a_day_with_too_many_dials_rejects_the_rest():
    desk = Desk(NEXT_DAY)
    send(desk, ev.account(rate="retail"))
    reads = [ev.register(JUNE, [0], multiplier=at + 1, version=at) for at in range(802)]
    rejects = [reject for read in reads for reject in desk.send(read).rejects]
    assert [reject.origin for reject in rejects] == ["event 802", "event 803"]
    assert all("already has 800" in reject.reason for reject in rejects)


# Withdrawals.

LONG_IDS = [f"{number:0128}" for number in range(30)]


def withdraw_hours(count, **fields):
    edges = [instant(JUNE) + number * HOUR for number in range(count + 1)]
    return [ev.withdraw("readings", *edges[at : at + 2], **fields) for at in range(count)]


def test_withdrawals_do_not_each_store_the_list_of_meters():
    def bytes_at(count):
        books = Books(instant(JULY))
        send(books, ev.account(rate="retail", meters=meters(LONG_IDS)))
        send(books, *withdraw_hours(count))
        return max(map(len, books.store.values()))

    assert bytes_at(40) < 2 * bytes_at(2)


def test_withdrawals_still_stop_a_resend_after_a_restart():
    desk, terms = Desk(NEXT_DAY), ev.account(rate="retail", meters=meters(LONG_IDS))
    send(desk, terms, *(ev.load(JUNE, NEXT_DAY, kwh=1, meter=name) for name in LONG_IDS))
    send(desk, *withdraw_hours(5))
    assert desk.accrual()["kwh"] == "570.000"
    # A meter that is listed again sends all its days again.
    for version, listed in enumerate((LONG_IDS[1:], LONG_IDS), 1):
        desk.wait(24 * HOUR)
        desk.restart()
        send(desk, terms | {"meters": meters(listed), "version": version})
        assert desk.accrual()["kwh"] == f"{19 * len(listed)}.000"


@pytest.mark.parametrize("what", ["account", "meter", "usage"])
def test_withdrawals_behind_the_window_no_longer_count(what):
    desk, whose = Desk(month(8), correction_months=1), {"meter": "M"} if what == "meter" else {}
    send(desk, ev.account(rate="retail", meters=meters(whose.values())))
    of_usage = [
        ev.withdraw("usage", version=version) | {"start": JUNE, "end": JULY}
        for version in range(1001)
    ]
    *old, extra = of_usage if what == "usage" else withdraw_hours(1001, **whose)
    send(desk, *old)
    assert "1,000 withdrawals" in desk.send(extra).rejects[0].reason
    for number in range(8):
        send(desk, ev.load(month(number), month(number + 1), version=2000, **whose))
    desk.restart()
    assert not desk.send(extra | {"start": month(7), "end": month(8), "version": 2001}).rejects


# A held period behind the window.


def half_read(number):
    return ev.load(month(number), month(number)[:-2] + "15")


def whole_month(number, **fields):
    return ev.load(month(number), month(number + 1), **fields)


def follow(desk, events, first=0):
    """One event a month, each just after its month ends."""
    for number, event in enumerate(events, first):
        desk.wait(instant(month(number + 1)) + HOUR - desk.now)
        send(desk, event)
        desk.restart()


def desk_with_held(held, months=8):
    desk = Desk(JUNE, correction_months=1)
    send(desk, rate(), ev.account(rate="flat"))
    follow(desk, [half_read(at) if at in held else whole_month(at) for at in range(months)])
    return desk


def rows_of_the_account(desk):
    return {key for key in desk.books.store if key.endswith(b"/A1")}


def is_behind_the_window(desk, event):
    return ["correction window" in reject.reason for reject in desk.send(event).rejects] == [True]


def test_a_held_period_does_not_keep_the_later_ones():
    def extra_rows(months):
        held, usual = (len(desk_with_held(own, months).books.store) for own in ({0}, ()))
        return held - usual

    assert extra_rows(8) == extra_rows(5) < 20


@pytest.mark.parametrize("order", [(0, 2, 3), (3, 0, 2)])
def test_held_periods_behind_the_window_are_billed_and_then_dropped(order):
    desk = desk_with_held(order)
    assert is_behind_the_window(desk, whole_month(1, kwh=5, version=1))
    for number in order:
        assert desk.accrual(month(number))["status"] == "held"
        mending, reason = (
            (ev.close(month(2)), "close") if number == 2 else (whole_month(number), "complete")
        )
        total = f"{10 * ev.hours_between(month(number), month(number + 1))}.00"
        assert reasons(send(desk, mending).charges) == [(month(number), reason, total)]
        desk.restart()
        assert is_behind_the_window(desk, whole_month(number, kwh=5, version=1))
    assert rows_of_the_account(desk) == rows_of_the_account(desk_with_held(()))
    desk.check_books_add_up()


def test_a_held_usage_total_behind_the_window_can_be_mended():
    desk = Desk(JUNE, correction_months=1)
    send(desk, rate("flat", "demand_kw * 2"), ev.account(rate="flat"))
    totals = [ev.usage(month(at), month(at + 1), demand_kw=5) for at in range(6)]
    follow(desk, [ev.usage(), *totals[1:]])
    assert desk.accrual()["status"] == "held"
    assert is_behind_the_window(desk, totals[1] | {"version": 1, "kwh": 1})
    assert reasons(send(desk, totals[0] | {"version": 1}).charges) == [(JUNE, "complete", "10.00")]
    assert is_behind_the_window(desk, totals[0] | {"version": 2, "kwh": 1})


@pytest.mark.parametrize(
    "change",
    [
        {"rate": "dear"},
        {"start": "2017-06-05"},
        {"start": JULY},
        {"read_dates": [JUNE, "2017-06-10", *map(month, range(1, 10))]},
    ],
    ids=["rate", "later start", "start after it", "early read"],
)
def test_a_held_period_behind_the_window_follows_new_terms(change):
    desk, dear = desk_with_held({0}, 5), rate("dear", "kwh * 0.2")
    terms, earlier = ev.account(rate="flat", version=1) | change, len(desk.charges)
    send(desk, dear, terms)
    desk.restart()
    desk.send(ev.load("2017-06-15", "2017-06-20"))
    desk.send(ev.load("2017-06-20", JULY))
    afresh = bill([rate(), dear, terms, ev.load()], as_of=instant(JULY)).records
    of_june = [record for record in desk.charges[earlier:] if record["period_start"] < JULY]
    assert reasons(of_june) == reasons(afresh)
    assert desk.accrual()["status"] != "held"


def test_new_read_dates_do_not_bill_dropped_days_again():
    desk = desk_with_held({0}, 5)
    dates = [JUNE, "2017-07-10", *map(month, range(2, 10))]
    send(desk, ev.account(rate="flat", read_dates=dates, version=1))
    desk.restart()
    send(desk, ev.load())
    desk.send(ev.close())
    spans = sorted((record["period_start"], record["period_end"]) for record in desk.standing())
    assert [end for _, end in spans[:-1]] == [start for start, _ in spans[1:]]
    assert spans[0][0] == JUNE


def test_a_held_period_keeps_the_peak_hour_that_sets_its_tag():
    desk, tagged = Desk(JUNE, correction_months=1), rate("tagged", "tag_kw")
    tagged["lines"][0]["per"] = "month"
    terms = ev.account(rate="tagged", ucap_kw={"2017": 1, "2019": 1})
    send(desk, tagged, terms, ev.system_peak("2017-06-12T16:00"))
    # April 2019 is the last month whose tag is the metered one.
    later = [half_read(at) if at == 22 else whole_month(at) for at in range(1, 27)]
    follow(desk, [ev.load(but={"2017-06-12T16:00": [123]}), *later])
    assert reasons(send(desk, whole_month(22)).charges) == [(month(22), "complete", "123.00")]


def test_a_held_period_behind_its_meters_window_is_mended_by_account():
    desk = Desk(JUNE, correction_months=1)
    send(desk, rate(), ev.account(rate="flat", meters=meters("M")))
    later = [whole_month(at, meter="M") for at in range(1, 7)]
    follow(desk, [ev.load(JUNE, "2017-06-15", meter="M"), *later])
    assert is_behind_the_window(desk, ev.load("2017-06-15", JULY, meter="M"))
    output = send(desk, ev.load("2017-06-15", JULY))
    assert reasons(output.charges) == [(JUNE, "complete", "7200.00")]


def test_register_reads_can_mend_a_held_period_behind_the_window():
    desk = desk_with_held({0}, 5)
    output = send(desk, ev.register("2017-06-15", list(range(0, 38_401, 100))))
    assert reasons(output.charges) == [(JUNE, "complete", "7200.00")]


def test_a_period_with_no_readings_takes_none_behind_the_window():
    desk = Desk(JUNE, correction_months=1)
    send(desk, rate(), ev.account(rate="flat"))
    follow(desk, map(whole_month, range(1, 6)), 1)
    assert is_behind_the_window(desk, ev.load())


def test_a_meter_with_no_account_keeps_readings_of_any_age():
    desk = Desk("2018-06-01", correction_months=1)
    send(desk, ev.load(meter="M"))
    send(desk, ev.load("2018-05-01", "2018-05-02", meter="M"))
    output = send(desk, rate(), ev.account(rate="flat", meters=meters("M")))
    assert reasons(output.charges) == [(JUNE, "complete", "7200.00")]


# Register reads out of order.

READS = list(accumulate([100] * 710 + [250] + [100] * 9, initial=0))


def register_parts(whose):
    """All but the last day, that day's reads, and the read that ends the period."""
    edges = ((0, 700), (700, 720), (720, 721))
    return [ev.register(instant(JUNE) + at * HOUR, READS[at:end], **whose) for at, end in edges]


def cluster_on_demand(whose):
    cluster = Cluster(instant(JULY) + HOUR)
    cluster.send(rate("flat", "demand_kw"), ev.account(rate="flat", meters=meters(whose.values())))
    return cluster


by_account_and_meter = pytest.mark.parametrize(
    "whose", [{}, {"meter": "M2"}], ids=["account", "meter on another partition"]
)


@by_account_and_meter
@pytest.mark.parametrize("restarts", [False, True])
def test_register_reads_in_any_order_give_one_bill(whose, restarts):
    for parts in permutations(register_parts(whose)):
        cluster = cluster_on_demand(whose)
        for part in parts:
            assert not cluster.charges
            cluster.send(part)
            if restarts:
                cluster.restart()
        assert reasons(cluster.charges) == [(JUNE, "complete", "250.00")]


@by_account_and_meter
@pytest.mark.parametrize("ending", ["close", "deadline"])
def test_missing_register_reads_wait_for_a_close_or_the_deadline(whose, ending):
    cluster, (early, middle, last) = cluster_on_demand(whose), register_parts(whose)
    cluster.send(early, last)
    cluster.now += 70 * HOUR
    cluster.restart()
    cluster.send()
    assert (cluster.charges, cluster.accruals[-1]["status"]) == ([], "open")
    if ending == "close":
        cluster.send(ev.close())
    else:
        cluster.now += 2 * HOUR
        cluster.send()
    cluster.restart()
    cluster.send(middle)
    assert [record["total"] for record in cluster.charges] == ["107.14", "250.00"]
    assert cluster.charges[1]["reason"] == "reading"


def test_reads_that_only_confirm_an_even_spread_release_the_bill():
    cluster, reads = cluster_on_demand({}), list(range(0, 72_001, 100))
    cluster.send(ev.register(JUNE, reads[:700]), ev.register(JULY, reads[720:]))
    assert not cluster.charges
    cluster.send(ev.register(instant(JUNE) + 700 * HOUR, reads[700:720]))
    assert reasons(cluster.charges) == [(JUNE, "complete", "100.00")]


# A running period is not held.


def test_a_period_runs_again_once_its_end_is_lifted():
    desk, terms = Desk("2017-06-11"), ev.account(rate="flat")
    send(desk, rate(), terms | {"end": "2017-06-11"}, ev.load(JUNE, "2017-06-11"))
    send(desk, terms | {"version": 1})
    assert desk.accrual()["status"] == "open"
    desk.restart()
    desk.wait(instant(JULY) - desk.now)
    send(desk, ev.load("2017-06-11", JULY))
    assert [record["total"] for record in desk.charges] == ["2400.00", "0.00", "7200.00"]
    afresh = bill([rate(), terms, ev.load()], as_of=desk.now)
    assert whole_records(desk.charges) == whole_records(afresh.records)
    desk.check_books_add_up()


@pytest.mark.parametrize("now", ["2017-08-01T00:01", "2017-08-20"])
def test_the_held_list_stops_at_the_last_period_that_has_ended(now):
    held = bill([ev.account()], as_of=instant(now)).held
    ends = [end for own in held for end in own.get("empty_until") or [own["period_end"]]]
    assert ends == [JULY, AUGUST]
