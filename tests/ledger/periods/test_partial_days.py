"""Days that still lack readings."""

import json

from stream.ledger import Rules
from stream.ledger.partition import Ledger
from tests.desk.made_up import MARKET, account, books, prices, readings
from tests.formats.schemas import validator
from tests.ledger import events as e
from tests.ledger.desk import Desk


def shown(days):
    return [(one["day"][-2:], [block["kwh"] for block in one["blocks"]]) for one in days]


def test_a_day_is_published_in_part_until_it_is_whole():
    ledger = books("2017-11-03")
    output = ledger.send(*MARKET, account(), readings("A", [1, 2]), readings("A", 4, hour=3))
    validator("hours").validate(output.partial_days[0])
    assert (shown(output.partial_days), output.hours) == ([("01", [["1.0", "2.0"], ["4.0"]])], [])
    output = ledger.send(readings("A", [1, 2, 3, 4] + [5] * 21))
    assert shown(output.partial_days) == [("02", [["5.0"]])]
    assert [one["day"] for one in output.hours] == ["2017-11-01"]


def test_late_terms_a_new_price_and_a_restart_each_publish_it():
    ledger = books("2017-11-03")
    assert not ledger.send(*MARKET, readings("A", [1, 2])).partial_days
    assert shown(ledger.send(account()).partial_days) == [("01", [["1.0", "2.0"]])]
    (day,) = ledger.send(prices(55, version=1)).partial_days
    assert day["usd_per_mwh"][0] == "55.0"
    assert not ledger.send().partial_days
    restarted = Ledger(ledger.store, Rules())
    restarted.upkeep.finish()
    assert [json.loads(value) for _, value in restarted.drain().partial_days] == [day]


def test_a_late_value_of_an_earlier_period_and_a_withdrawal_show():
    ledger = books("2017-12-02")
    ledger.send(*MARKET, account(), readings("A", 1, "2017-11-30"), readings("A", 2, "2017-12-01"))
    late = readings("A", 3, "2017-11-30", 1)
    assert shown(ledger.send(late).partial_days) == [("30", [["1.0", "3.0"]])]
    gone = {"type": "withdraw", "what": "readings", "account": "A", "version": 1}
    output = ledger.send(gone | {"start": "2017-11-30", "end": "2017-12-01"})
    assert shown(output.partial_days) == [("30", [])]


def test_a_period_that_has_gone_hides_no_day_of_the_one_in_its_place():
    desk = Desk("2017-06-21")
    desk.send(e.account(cycle_day=15), e.reading("2017-06-20T01:00", 5))
    output = desk.send(e.account(version=1), e.reading("2017-06-20T02:00", 7))
    assert [day["blocks"][0]["kwh"] for day in output.partial_days] == [["5.0", "7.0"]]
