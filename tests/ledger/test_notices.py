"""Nothing is passed over, left unrevised or revised wholesale in silence."""

import pytest

from stream.ledger import bill
from tests.ledger import events as e
from tests.ledger.cluster import Cluster
from tests.ledger.desk import Desk
from tests.reference.basics import HOUR, MINUTE, instant

NOON, ONE = "2017-06-12T12:00", "2017-06-12T13:00"
RIVALS = {
    "reading": (e.reading(NOON, 100), e.reading(NOON, 80), "80 kWh"),
    "meter": (e.reading(NOON, 100, meter="M1"), e.reading(NOON, 80, meter="M1"), "80 kWh"),
    "register": (e.register(NOON, 100), e.register(NOON, 80), "80 times 1"),
    "usage": (e.usage(kwh=100), e.usage(kwh=80), "kwh 80"),
    "terms": (e.account(), e.account(end=e.JULY), "end 2017-07-01"),
    "price": (e.price(NOON, 100), e.price(NOON, 80), "80 $/MWh"),
    "capacity": (e.capacity(), e.capacity(spot_price=8), "spot_price 8"),
    "adders": (e.adders(ufe=0.01), e.adders(ufe=0.08), "ufe: 0.08"),
    "withdrawal": (e.reading(NOON, 100), e.withdraw("readings", NOON, ONE), "a withdrawal"),
}


def told(notices):
    return [(one.kind, one.text) for one in notices]


@pytest.mark.parametrize("name", RIVALS)
def test_what_is_passed_over_says_what_stands(name):
    first, second, standing = RIVALS[name]
    desk = Desk(e.JULY)
    assert desk.send(first, first, second, second).notices == []
    desk.restart()
    ((kind, text),) = told(desk.send(first).notices)
    assert kind == "ignored" and standing in text.partition("What stands")[2]
    assert "use --replace, or send version 1" in text

    assert desk.send(first | {"replace": "now"}).notices == []
    desk.restart()
    assert desk.send(first, first | {"replace": "now"}).notices == []
    assert len(desk.send(second).notices) == 1

    desk.send(second | {"version": 4})
    ((_, text),) = told(desk.send(first | {"replace": "later"}).notices)
    assert "is outranked" in text and "send version 5" in text
    assert not desk.rejects


def test_a_message_gives_one_notice_on_one_partition():
    cluster = Cluster(instant(e.JULY))
    cluster.send(e.prices(version=1), e.load(version=1))
    cluster.send(e.prices(usd_per_mwh=7), e.load(kwh=7))
    assert ["(as are 719 more)" in one.text for one in cluster.notices] == [True, True]


def test_a_reading_that_loses_to_an_overlap_is_reported_unless_it_agrees():
    desk = Desk(e.JULY)
    desk.send(e.account(), e.reading(NOON, [25] * 8, minutes=15))
    assert desk.send(e.reading(NOON, 100)).notices == []
    ((_, text),) = told(desk.send(e.reading(ONE, 90)).notices)
    assert "overlaps" in text and "100 kWh in 4 of 15 minutes" in text


@pytest.mark.parametrize("partitions", [1, 3])
def test_meters_that_lose_to_the_accounts_own_reading_are_reported_unless_they_agree(partitions):
    cluster = Cluster(instant(e.JULY), partitions)
    meters = [{"meter": name, "multiplier": 2} for name in ("M1", "M2")]
    cluster.send(e.account(meters=meters), e.reading(NOON, [100, 100]))
    cluster.send(e.reading(NOON, [30, 30], meter="M1"))
    cluster.send(e.reading(NOON, 20, meter="M2"))
    assert cluster.notices == []
    cluster.send(e.reading(ONE, 15, meter="M2"))
    ((_, text),) = told(cluster.notices)
    assert text.startswith("90 kWh from the meters of account A1") and "100 kWh in 1" in text


def test_a_flood_is_bounded_and_counted():
    good = [e.reading(instant(e.JUNE) + hour * HOUR, 1, version=1) for hour in range(250)]
    stale = [one | {"kwh": 2, "version": 0} for one in good]
    desk = Desk(e.JULY)
    desk.send(*good)
    for notices in (desk.send(*stale).notices, bill(good + stale, as_of=desk.now).notices):
        assert [one.left_out for one in notices] == [0] * 100 + [150]
        assert notices[-1].text == "150 more notices of this kind left out"
    desk.wait(MINUTE)
    assert [one.left_out for one in desk.send(stale[0]).notices] == [0]


def test_terms_that_revise_closed_periods_give_the_count_and_the_dollars():
    desk = Desk(e.AUGUST)
    desk.send(e.account(), *e.summer_market(), e.load(end=e.AUGUST))
    assert desk.send(e.account(ucap_kw={"2017": 300}, effective=e.AUGUST)).notices == []
    ((kind, text),) = told(desk.send(e.account(ucap_kw={"2017": 200})).notices)
    assert kind == "revised"
    assert "2 closed periods, from 2017-06-01, by +$920.00" in text and "`effective`" in text


def test_one_meter_on_two_accounts_is_questioned_across_partitions():
    cluster = Cluster(instant(e.JULY))
    cluster.send(e.account(meters=[{"meter": "M1", "end": "2017-06-10"}]))
    cluster.send(e.account(account="B", meters=[{"meter": "M1", "start": "2017-06-10"}]))
    assert cluster.notices == []
    cluster.restart()
    cluster.send(e.account(account="C", meters=[{"meter": "M1", "start": "2017-06-20"}]))
    ((kind, text),) = told(cluster.notices)
    assert kind == "meter" and "B and C at once, from 2017-06-20" in text


PEAK_MONTH = ("2016-08-01", "2016-09-01")


def metered(multiplier, **fields):
    meters = [{"meter": "M1", "multiplier": multiplier}]
    return e.account(start=PEAK_MONTH[0], ucap_kw=None, meters=meters) | fields


def with_the_peak_behind_the_window():
    peak_market = [e.prices(*PEAK_MONTH), e.capacity("2016-08"), e.system_peak()]
    events = [metered(1, ucap_kw={"2016": 1}), *peak_market, *e.june_market()]
    events += [e.load(*PEAK_MONTH, meter="M1"), e.load(meter="M1")]
    desk = Desk(e.JULY, correction_months=3)
    for event in events:
        desk.send(event)
    assert (desk.record()["total"], desk.record()["warnings"]) == (e.JUNE_TOTAL, [])
    desk.restart()
    return desk, events


def test_a_tag_that_a_corrected_multiplier_cannot_reach_is_warned_of():
    desk, events = with_the_peak_behind_the_window()
    corrected = metered(2, ucap_kw={"2016": 1})
    window, revised = desk.send(corrected).notices
    assert (window.kind, revised.kind) == ("window", "revised")
    assert "from 2016-08-01 to" in window.text and "were not revised" in window.text
    (warning,) = desk.record()["warnings"]
    assert warning.startswith("window:") and "give ucap_kw for 2017" in warning

    right = bill([*events, corrected], as_of=desk.now).records[-1]
    assert desk.record()["total"] != right["total"]
    desk.send(metered(2, ucap_kw={"2016": 1, "2017": 200}))
    assert (desk.record()["total"], desk.record()["warnings"]) == (right["total"], [])


@pytest.mark.parametrize(
    "event",
    [
        e.price("2016-08-05", 99),
        e.capacity("2016-08", spot_price=9),
        e.withdraw("readings", *PEAK_MONTH),
        e.withdraw("usage", *PEAK_MONTH),
    ],
    ids=["price", "capacity", "readings", "usage"],
)
def test_a_correction_behind_the_window_says_what_was_not_revised(event):
    desk, _ = with_the_peak_behind_the_window()
    output = desk.send(event)
    ((kind, text),) = told(output.notices)
    assert (kind, "not revised" in text, output.charges) == ("window", True, [])


def test_terms_that_change_nothing_behind_the_window_give_no_notice():
    desk, _ = with_the_peak_behind_the_window()
    output = desk.send(metered(1, ucap_kw={"2016": 1}, end="2018-01-01"))
    assert (output.notices, output.charges) == ([], [])
