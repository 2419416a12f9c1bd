"""Cases at the edges of changed terms. `test_mishap_properties.py` has the general run."""

from tests.ledger import events as e
from tests.ledger.desk import Desk


def periods(desk):
    return sorted((one["period_start"], one["period_end"], one["rate"]) for one in desk.standing())


def test_the_first_terms_reach_back_to_an_earlier_start():
    desk = Desk(e.AUGUST)
    desk.send(e.account(rate="retail", start="2017-06-03"), e.load())
    desk.send(e.account(effective="2017-06-15"))
    assert periods(desk) == [(e.JUNE, e.JULY, "retail")]


def test_new_terms_govern_from_the_end_of_a_usage_total():
    """As when an interval meter is fitted in mid-cycle."""
    desk = Desk(e.AUGUST, correction_months=0)
    desk.send(e.account(rate="retail"), e.account(effective="2017-06-15"), *e.june_market())
    desk.send(e.load("2017-06-15"))
    desk.send(e.usage(end="2017-06-15"))
    wanted = [(e.JUNE, "2017-06-15", "retail"), ("2017-06-15", e.JULY, "hourly")]
    assert periods(desk) == wanted
    desk.restart()
    desk.send(e.reading("2017-06-20", 7))
    assert periods(desk) == wanted
