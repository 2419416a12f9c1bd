"""The rule, and when a worker publishes its alert."""

from datetime import datetime, timedelta

import pytest

from stream.model.calendar import NEW_YORK, day_text, tag_days
from tests.desk.made_up import account, capacity, prices, readings
from tests.formats.schemas import validator
from tests.ledger.cluster import Cluster
from tests.ledger.desk import Desk
from tests.ledger.market.summers import forecast, load


def outlook(day, *events):
    (summer,) = Desk("2025-09-01T00:00:00-04:00").send(*events).peaks
    validator("peaks").validate(summer)
    return next(one for one in summer["outlooks"] if one["day"] == day)


def test_the_days_that_can_set_tags():
    # 4 July was a Friday, a Saturday and a Sunday.
    assert [day_text(day)[5:] for day in tag_days(2025)[2:4]] == ["07-03", "07-07"]
    assert [day_text(day)[5:] for day in tag_days(2026)[2:4]] == ["07-03", "07-06"]
    assert [day_text(day)[5:] for day in tag_days(2021)[1:3]] == ["07-02", "07-06"]
    assert day_text(tag_days(2026)[-1]) == "2026-08-31"


@pytest.mark.parametrize(
    ("loads", "forecast_mw", "alert"),
    [
        ([], 26_505, True),
        ([], 26_504, False),
        ([load("2025-07-01", 20_000)], 26_504, False),
        ([load("2025-07-01", 30_000)], 27_900, True),
        ([load("2025-07-01", 30_000)], 27_899, False),
        ([load(day, 33_000) for day in ("2025-06-24", "2025-07-04", "2025-07-05")], 27_000, True),
        ([load(day, 33_000) for day in ("2025-07-08", "2025-07-09")], 27_000, True),
    ],
)
def test_a_forecast_is_set_against_the_earlier_days_that_can_set_tags(loads, forecast_mw, alert):
    assert outlook("2025-07-08", *loads, forecast("2025-07-08", forecast_mw))["alert"] is alert


def test_the_newest_whole_forecast_names_the_hours():
    day = "2025-07-08"
    older, newer = forecast(day, 30_000, 14, days_before=3), forecast(day, 27_000, 17, 2)
    found = outlook(day, newer, older, forecast(day, 20_000, hours=12))
    assert (found["forecast_mw"], found["forecast_issued"]) == ("27000.0", "2025-07-06")
    assert found["hours"] == [15, 16, 17, 18]


def test_no_forecast_is_no_all_clear():
    found = outlook("2025-07-08", load("2025-07-08", 30_000))
    assert (found["alert"], found["hours"], found["days_missing"]) == (None, [], 4)


def test_a_forecast_made_on_its_own_day_is_rejected():
    (reject,) = Desk("2025-07-08T09:00:00-04:00").send(forecast("2025-07-08", 1e4, 16, 0)).rejects
    assert "days after it is issued" in reject.reason


def test_an_alert_waits_for_the_afternoon_before_and_goes_out_once():
    desk = Desk("2025-07-01T08:00:00-04:00")
    assert not desk.send(forecast("2025-07-02", 29_000), load("2025-07-01", 29_000, hours=8)).alerts
    (alert,) = desk.send(load("2025-07-01", 29_000, hours=20)).alerts
    validator("alert").validate(alert)
    assert (alert["start"], alert["end"]) == tuple(
        f"2025-07-02T{hour}:00:00-04:00" for hour in (14, 18)
    )
    assert alert["outlook"]["peak_so_far_mw"] == "29000.0"
    desk.restart()
    assert not desk.send(forecast("2025-07-02", 31_000, 17, version=1)).alerts
    assert not desk.wait(timedelta(days=1)).alerts


def test_an_afternoon_that_outruns_tomorrows_forecast_spares_the_alert():
    desk = Desk("2025-07-01T08:00:00-04:00")
    assert not desk.send(forecast("2025-07-02", 27_000)).alerts
    assert not desk.send(load("2025-07-01", 31_000)).alerts
    assert not desk.wait(timedelta(days=1)).alerts


def test_missing_load_delays_an_alert_only_until_its_day_begins():
    desk = Desk("2025-07-14T23:00:00-04:00")
    assert not desk.send(forecast("2025-07-15", 29_000)).alerts
    desk.restart()
    assert [one["outlook"]["day"] for one in desk.wait(timedelta(hours=1)).alerts] == ["2025-07-15"]


def test_hours_that_are_over_draw_no_alert():
    output = Desk("2025-07-01T18:00:00-04:00").send(forecast("2025-07-01", 31_000))
    assert (output.peaks[0]["outlooks"][0]["alert"], output.alerts) == (True, [])


def test_one_partition_speaks_for_all():
    cluster = Cluster(datetime(2025, 6, 30, tzinfo=NEW_YORK))
    cluster.send(forecast("2025-07-01", 31_000))
    assert len(cluster.alerts) == 1


def test_the_latest_capacity_prices_are_those_of_the_latest_month():
    desk = Desk("2025-07-01T08:00:00-04:00")
    (latest,) = desk.send(*capacity("2025-08", "2025-07")).peaks
    validator("peaks").validate(latest)
    assert (latest["month"], latest["monthly_price"]) == ("2025-08", "2.000000")
    assert not desk.send(*capacity("2025-06")).peaks


def test_only_a_published_peak_sets_a_tag():
    desk = Desk("2017-12-02T00:00:00-05:00")
    hour = "2016-08-11T16:00:00-04:00"
    desk.send(account(ucap_kw=None, end="2017-11-02", start="2016-08-11"), *capacity("2017-11"))
    desk.send(prices([40] * 24), readings("A", [1] * 24), readings("A", 70, "2016-08-11", 16))
    desk.send(load("2016-08-11", 32_000))
    assert desk.accrual("2017-11-01", "A")["waiting_for"] == ["system_peak: 2016"]
    desk.send({"type": "system_peak", "start": hour})
    assert desk.accrual("2017-11-01", "A")["tag"] == {"kw": "70.000", "source": "metered"}


@pytest.mark.parametrize(
    ("day", "kinds"),
    [
        ("2025-06-24", ["peak_hour"]),
        ("2025-07-26", ["peak_hour"]),
        ("2025-07-04", ["peak_hour"]),
        ("2025-07-29", []),
        ("2019-07-20", []),
    ],
)
def test_a_system_peak_outside_the_rule_gets_a_note_and_stands(day, kinds):
    start = f"{day}T18:00:00-04:00"
    output = Desk("2025-09-01T00:00:00-04:00").send({"type": "system_peak", "start": start})
    assert ([one.kind for one in output.notices], output.peaks[0]["system_peak"]) == (kinds, start)
