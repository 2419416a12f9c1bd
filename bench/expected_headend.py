"""What a `headend` accrual must be, in integers. It shares no arithmetic with any contender."""

from collections import Counter
from collections.abc import Mapping
from datetime import date, timedelta
from fractions import Fraction
from functools import cache
from math import lcm
from operator import mul
from typing import Any

from bench.expected import CAPACITY_CENTS_PER_KW, Split, compare, printed_figures, record_of, units
from bench.headend import (
    ADDERS_MICRO_USD_PER_KWH,
    AUGUST,
    BLOCK_AND_INDEX,
    GROWTH_FACTOR,
    JUNE,
    ON_PEAK_HOURS,
    SYSTEM_PEAK,
    HeadEnd,
    Period,
    block_kw_of,
    cycle_day_of,
    day_type_of,
    instant,
    interval_prices_cents_per_mwh,
    multiplier_of,
    period_of,
    period_of_cycle,
    profile_w,
)
from bench.workload import CAPACITY, account_id, energy_wh, price_cents_per_mwh

_TOU_NAMES = ("off_peak", "on_peak")
_CENTS_A_MICRO_USD_WH = Fraction(1, 10**7)


def check_accruals(
    feed: HeadEnd, records: Mapping[bytes, bytes], accounts: range, stop: int, tolerance: int
) -> None:
    """Raise unless these accounts' accruals are right, with all intervals before `stop` in."""
    for account in accounts:
        key = account_id(account)
        found = _printed(record_of(records, key))
        compare(key, found, _expected(feed, account, stop), tolerance)


def _printed(accrual: dict[str, Any]) -> dict[str, int]:
    figures = printed_figures(accrual)
    figures["estimated_kwh"] = units(accrual["estimated_kwh"] or "0")
    figures["intervals_received"] = accrual["intervals_received"]
    if months := accrual["months"]:
        figures |= {f"kwh {month['month']}": units(month["kwh"]) for month in months}
        figures["energy of the months"] = sum(units(month["energy"] or "0") for month in months)
    return figures


def _expected(feed: HeadEnd, account: int, stop: int) -> dict[str, int]:
    period, multiplier = period_of(account), multiplier_of(account)
    first = period.first_interval
    load_wh = [0] * first + [wh * multiplier for wh in energy_wh(account, first, stop)]
    split = Split(feed.plain.terms(account), max(load_wh) * 4)
    month_wh = {
        month.name: sum(load_wh[month.intervals.start : month.intervals.stop])
        for month in period.months
    }
    if feed.rate == "profile":
        lines = _profile_lines(cycle_day_of(account), split, load_wh)
    elif feed.rate == BLOCK_AND_INDEX:
        lines = _contract_lines(account, split, load_wh)
    else:
        lines = _hourly_lines(period, split, load_wh, month_wh)
    figures = lines | split.figures(lines, sum(load_wh))
    estimated = feed.estimated_intervals(account, stop)
    figures["estimated_kwh"] = sum(load_wh[interval] for interval in estimated)
    figures["intervals_received"] = stop - first
    if len(month_wh) > 1:
        figures |= {f"kwh {name}": wh for name, wh in month_wh.items()}
        energy = (cents for name, cents in lines.items() if name.startswith("energy"))
        figures["energy of the months"] = sum(energy)
    return figures


def _hourly_lines(
    period: Period, split: Split, load_wh: list[int], month_wh: dict[str, int]
) -> dict[str, int]:
    cost = sum(map(mul, load_wh, interval_prices_cents_per_mwh()))
    lines = {"energy": split.energy_cents(cost, 10**6)}
    days = (period.end - period.start).days
    for month in period.months:
        for code, rate in CAPACITY_CENTS_PER_KW.items():
            lines[f"{code} {month.name}"] = split.capacity_cents(
                split.terms.tag_kw * rate.numerator * month.days, rate.denominator * days
            )
        for code, micro_usd in ADDERS_MICRO_USD_PER_KWH[month.name].items():
            lines[f"{code} {month.name}"] = split.balance(month_wh[month.name] * micro_usd, 10**7)
    return lines


def _contract_lines(account: int, split: Split, load_wh: list[int]) -> dict[str, int]:
    """Of the example that `wattledger rates` prints. The feed ends before any holiday."""
    period, block_kw = period_of(account), block_kw_of(account)
    prices, received = interval_prices_cents_per_mwh(), range(period.first_interval, len(load_wh))
    on_peak = [at for at in received if instant(at).weekday() < 5 and 7 <= instant(at).hour < 23]
    on_cost, cost = (sum(load_wh[at] * prices[at] for at in some) for some in (on_peak, received))
    flat_cents = Fraction(block_kw * sum(prices[at] for at in on_peak), 4000)
    lines = {
        "block on_peak": _cents(Fraction(55, 40) * block_kw * len(on_peak)),
        "index on_peak": _cents(split.balance_share * Fraction(on_cost, 10**6) - flat_cents),
        "index off_peak": split.balance(cost - on_cost, 10**6),
    }
    terms, days = split.terms, (period.end - period.start).days
    supplied = max(0, 1 - Fraction(terms.allocation_kw or 0, terms.peak_period_demand_kw))
    cents_per_kw = 100 * (1 + Fraction(CAPACITY["reserve"])) * Fraction(CAPACITY["spot_price"])
    for month in period.months:
        cents = terms.tag_kw * supplied * cents_per_kw * month.days / days
        lines[f"capacity {month.name}"] = _cents(cents)
    lines["gross_receipts_tax"] = _cents(Fraction(2, 98) * sum(lines.values()))
    return lines | {"sales_tax": _cents(Fraction(8, 100) * sum(lines.values()))}


def _cents(exact: Fraction) -> int:
    return int(abs(exact) + Fraction(1, 2)) * (1 if exact >= 0 else -1)


def _profile_lines(cycle_day: int, split: Split, load_wh: list[int]) -> dict[str, int]:
    on_peak_wh = sum(map(mul, load_wh, _on_peak_intervals(len(load_wh))))
    off_peak_wh, lines = sum(load_wh) - on_peak_wh, {}
    for name, (off_peak, on_peak, denominator) in _profile_cents_per_wh(cycle_day).items():
        code = name.partition(" ")[0]
        share = split.capacity_cents if code in CAPACITY_CENTS_PER_KW else split.balance
        share = split.energy_cents if code == "energy" else share
        lines[name] = share(off_peak * off_peak_wh + on_peak * on_peak_wh, denominator)
    return lines


@cache
def _profile_cents_per_wh(cycle_day: int) -> dict[str, tuple[int, int, int]]:
    """Each line's price before losses and NYPA: off peak and on peak, over one denominator."""
    period = period_of_cycle(cycle_day)
    calendar_month_wh: Counter[str] = Counter()
    weight: Counter[tuple[str, bool]] = Counter()
    whole, cost = [0, 0], [0, 0]
    for index, cents_per_mwh in enumerate(price_cents_per_mwh()[: (AUGUST - JUNE).days * 24]):
        day, hour = JUNE + timedelta(days=index // 24), index % 24
        watts, on_peak = profile_w(day.month, day_type_of(day))[hour], _is_on_peak(day, hour)
        calendar_month_wh[f"{day:%Y-%m}"] += watts
        if period.start <= day < period.end:
            weight[f"{day:%Y-%m}", on_peak] += watts
            whole[on_peak] += watts
            cost[on_peak] += watts * cents_per_mwh

    prices: dict[str, list[Fraction]] = {}
    for tou, name in enumerate(_TOU_NAMES):
        prices[f"energy {name}"] = [Fraction(0), Fraction(0)]
        prices[f"energy {name}"][tou] = Fraction(cost[tou], whole[tou] * 10**6)
    peak_w = profile_w(SYSTEM_PEAK.month, day_type_of(SYSTEM_PEAK))[SYSTEM_PEAK.hour]
    for month in period.months:
        shares = [Fraction(weight[month.name, tou], whole[tou]) for tou in (False, True)]
        kw_per_wh = Fraction(GROWTH_FACTOR) * peak_w / calendar_month_wh[month.name] / 1000
        rates = {code: rate * kw_per_wh for code, rate in CAPACITY_CENTS_PER_KW.items()}
        for code, micro_usd in ADDERS_MICRO_USD_PER_KWH[month.name].items():
            rates[code] = micro_usd * _CENTS_A_MICRO_USD_WH
        for code, rate in rates.items():
            prices[f"{code} {month.name}"] = [rate * share for share in shares]
    return {name: _over_one_denominator(*pair) for name, pair in prices.items()}


def _over_one_denominator(first: Fraction, second: Fraction) -> tuple[int, int, int]:
    denominator = lcm(first.denominator, second.denominator)
    return int(first * denominator), int(second * denominator), denominator


def _is_on_peak(day: date, hour: int) -> bool:
    return day_type_of(day) == "weekday" and hour in ON_PEAK_HOURS


@cache
def _on_peak_intervals(count: int) -> list[bool]:
    return [_is_on_peak(start, start.hour) for start in map(instant, range(count))]
