"""From events to each period's record."""

from collections import Counter
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

from tests.reference import contracts, doubts, metering, rates
from tests.reference.basics import (
    HOUR,
    MINUTE,
    Held,
    capability_year,
    hours,
    instant,
    month_of,
    need,
    number,
    printed,
    rounded,
)
from tests.reference.facts import Facts
from tests.reference.meters import Meters
from tests.reference.periods import periods_of
from tests.reference.terms import History

DEADLINE = 72 * HOUR
MAX_MISSING = Fraction(1, 10)


class Load(NamedTuple):
    kwh_by_hour: dict | None
    kwh_by_tou: dict
    estimated_kwh: Fraction
    demand_kw: Fraction | None
    received_hours: dict | None = None


def bill(events, as_of):
    """The record of every period that can be billed at `as_of`."""
    facts, records = Facts(events), []
    for name in facts.accounts():
        account = Account(facts, name, as_of)
        for period in account.periods:
            with suppress(Held):
                records.append(account.record(period, account.closed_load(period)))
    return records


def accrual(events, name, period_start, as_of):
    """One period's figures for the intervals received so far, all of them priced."""
    account = Account(Facts(events), name, as_of)
    period = next(one for one in account.periods if str(one.start) == period_start)
    received = Counter()
    for one in account.received(period):
        received[one.hour] += Fraction(one.minutes, 60)
    return account.record(period, account.load_so_far(period)._replace(received_hours=received))


class Account:
    def __init__(self, facts, name, as_of):
        self.facts, self.name, self.as_of = facts, name, as_of
        self.periods = periods_of(facts, name, as_of)
        self.history = History(facts, name)
        self.meters = Meters(facts, name, self.history)

    def received(self, period):
        return _within(period, self.meters.whole)

    def parts(self, period):
        return _within(period, self.meters.parts)

    def load_so_far(self, period):
        if period.usage:
            return _usage_load(period.usage)
        parts = self.parts(period)
        return _load(period, parts, []) if parts else None

    def closed_load(self, period):
        if period.usage:
            return _usage_load(period.usage)
        start, end = instant(period.start), instant(period.end)
        received = self.received(period)
        missing = 1 - Fraction(sum(one.minutes for one in received), (end - start) // MINUTE)
        named = ("close", self.name, period.start) in self.facts.values
        overdue = self.as_of >= end + DEADLINE and missing <= MAX_MISSING
        if not self.parts(period) or (missing and not named and not overdue):
            raise Held("readings")
        return _load(period, self.parts(period), self.meters.estimates(period))

    def peak_period_demand_kw(self, terms, year):
        if str(year) in terms.get("peak_period_demand_kw", {}):
            return number(terms["peak_period_demand_kw"][str(year)])
        peak = instant(need(self.facts.values, ("system_peak", year))["start"])
        for period in self.periods:
            holds_peak = instant(period.start) <= peak < instant(period.end)
            if holds_peak and (demand_kw := self.closed_load(period).demand_kw) is not None:
                return demand_kw
        raise Held("peak period demand")

    def record(self, period, load):
        terms, values = period.terms, self.facts.values
        share, last = _energy_share(self.history, period, load.demand_kw)

        def capacity_ratio(year):
            if not last or last["program"] != "recharge_ny":
                return None
            return _ratio(last, self.peak_period_demand_kw(terms, year))

        def tag(year):
            return rates.tag(values, terms, self.meters.whole, year).kw

        lines = []
        if terms["rate"] == "hourly":
            if load.kwh_by_hour is None:
                raise Held("readings")
            lines = rates.hourly_lines(values, period, load.kwh_by_hour, share, capacity_ratio, tag)
        elif terms["rate"] == "profile":
            lines = rates.profile_lines(values, period, load.kwh_by_tou, share, capacity_ratio)
        elif terms["rate"] != "retail":
            given = values, period, load, share, capacity_ratio, tag
            lines = contracts.lines(*given, is_accrual=load.received_hours is not None)
        lines = [{"code": code, **where, "amount": printed(usd, 2)} for code, where, usd in lines]

        kwh, last_ratio = sum(load.kwh_by_tou.values()), None
        with suppress(Held):  # A rate that does not name it gets this far without it.
            last_ratio = capacity_ratio(capability_year(month_of(instant(period.end) - HOUR)))
        return {
            "account": self.name,
            "period_start": str(period.start),
            "period_end": str(period.end),
            "zone": terms.get("zone", "GENESE"),
            "kwh": printed(kwh, 3),
            "estimated_kwh": printed(load.estimated_kwh, 3),
            "demand_kw": printed(load.demand_kw, 3),
            "nypa": last and _split(last, share, last_ratio, kwh, load.demand_kw),
            "lines": lines,
            "total": printed(sum(Fraction(line["amount"]) for line in lines), 2),
            "warnings": doubts.warnings(self, period, load, split=last is not None),
        }


def _within(period, intervals):
    start, end = instant(period.start), instant(period.end)
    return [one for one in intervals if start <= one.start < end]


def _load(period, received, filled):
    by_hour, by_tou = Counter(), Counter()
    for one in received + filled:
        by_hour[one.hour] += one.kwh
        by_tou[rates.tou_of(period.terms, one.start)] += one.kwh
    estimated = sum(one.kwh for one in received + filled if not one.actual)
    rules = period.terms.get("demand_hours")
    demand_kw = metering.demand_kw(
        received,
        period.terms.get("demand_minutes", 15),
        lambda start: not rules or any(contracts.covers(rule, start) for rule in rules),
    )
    return Load(by_hour, by_tou, estimated, demand_kw)


def _usage_load(usage):
    given = usage["kwh"] if isinstance(usage["kwh"], dict) else {None: usage["kwh"]}
    by_tou = {tou: number(kwh) for tou, kwh in given.items()}
    demand_kw = None if usage.get("demand_kw") is None else number(usage["demand_kw"])
    return Load(None, by_tou, sum(by_tou.values()) if usage.get("estimated") else 0, demand_kw)


def _ratio(allocation, demand_kw):
    return number(allocation["kw"]) / max(demand_kw, number(allocation["kw"]))


def _energy_share(history, period, demand_kw):
    """The share, and the allocation last in force."""
    all_hours = hours(period.start, period.end)
    in_force = [one for hour in all_hours for one in history.listed("nypa", hour)]
    if not in_force:
        return 0, None
    if demand_kw is None:
        raise Held("demand")
    last = in_force[-1]
    # Later terms may give an allocation an end, and it is still the same one.
    distinct = {(one["program"], number(one["kw"]), instant(one["start"])) for one in in_force}
    if last["program"] == "power_for_jobs" and len(distinct) == 1:
        return _ratio(last, demand_kw), last
    return sum(_ratio(one, demand_kw) for one in in_force) / len(all_hours), last


def _split(allocation, share, capacity_ratio, kwh, demand_kw):
    ratio = _ratio(allocation, demand_kw)
    return {
        "program": allocation["program"],
        "ratio": printed(ratio, 6),
        "energy_share": printed(share, 6),
        "kwh": printed(share * kwh, 3),
        "balance_kwh": printed(rounded(kwh, 3) - rounded(share * kwh, 3), 3),
        "demand_kw": printed(ratio * demand_kw, 3),
        "balance_demand_kw": printed(rounded(demand_kw, 3) - rounded(ratio * demand_kw, 3), 3),
        "capacity_ratio": printed(capacity_ratio, 6),
    }
