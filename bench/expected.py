"""What the totals must be, in integers. It shares no arithmetic with any contender.

A figure is held in units of its last printed digit, and a line is named by its code and its month
or time of use.
"""

from collections.abc import Callable, Mapping
from fractions import Fraction
from operator import mul
from typing import Any

import orjson

from bench.errors import BenchError
from bench.workload import CAPACITY, Terms, Workload, account_id, energy_wh

_RATES = {name: Fraction(value) for name, value in CAPACITY.items()}
CAPACITY_CENTS_PER_KW = {
    "ucap": 100 * (1 + _RATES["reserve"]) * _RATES["monthly_price"],
    "demand_curve_reserve": 100 * _RATES["demand_curve_reserve"] * _RATES["spot_price"],
}


class Split:
    """Applies an account's losses and NYPA shares to a ratio of integers, and rounds it once."""

    def __init__(self, terms: Terms, demand_w: int) -> None:
        self.terms, self._demand_w = terms, demand_w
        self._allocation_kw = terms.allocation_kw or 0
        self._whole_w = max(demand_w, self._allocation_kw * 1000)
        self._delivered_per_10000 = 9532 if terms.volts > 600 else 9352

    @property
    def balance_share(self) -> Fraction:
        return 1 - Fraction(self._allocation_kw * 1000, self._whole_w)

    def balance(self, numerator: int, denominator: int) -> int:
        balance_w = self._whole_w - self._allocation_kw * 1000
        return _rounded(numerator * balance_w, denominator * self._whole_w)

    def energy_cents(self, numerator: int, denominator: int) -> int:
        return self.balance(numerator * 10_000, denominator * self._delivered_per_10000)

    def capacity_cents(self, numerator: int, denominator: int) -> int:
        peak_kw = self.terms.peak_period_demand_kw
        return _rounded(
            numerator * max(peak_kw - self._allocation_kw, 0) * 10_000,
            denominator * peak_kw * self._delivered_per_10000,
        )

    def figures(self, lines: dict[str, int], total_wh: int) -> dict[str, int]:
        """Those that every record has beside its lines."""
        return {
            "total less the lines": 0,
            "lines": len(lines),
            "kwh": total_wh,
            "demand_kw": self._demand_w,
            "nypa_kwh": _rounded(total_wh * self._allocation_kw * 1000, self._whole_w),
        }


def expected_figures(
    workload: Workload, account: int, month: str, intervals: range, cents_per_mwh: list[int]
) -> dict[str, int]:
    """`cents_per_mwh` has a price for each of the intervals."""
    load_wh = energy_wh(account, intervals.start, intervals.stop)
    split = Split(workload.terms(account), max(load_wh) * 60 // workload.minutes)
    lines = {"energy": split.energy_cents(sum(map(mul, load_wh, cents_per_mwh)), 10**6)}
    for code, rate in CAPACITY_CENTS_PER_KW.items():
        cents = split.capacity_cents(split.terms.tag_kw * rate.numerator, rate.denominator)
        lines[f"{code} {month}"] = cents
    return lines | split.figures(lines, sum(load_wh))


def printed_figures(record: dict[str, Any]) -> dict[str, int]:
    """The same figures, read from an accrual or a charge record."""
    figures = {}
    for line in record["lines"]:
        part = line.get("month") or line.get("tou")
        figures[f"{line['code']} {part}" if part else line["code"]] = units(line["amount"])
    return figures | {
        "total less the lines": units(record["total"] or "0") - sum(figures.values()),
        "lines": len(record["lines"]),
        "kwh": units(record["kwh"] or "0"),
        "demand_kw": units(record["demand_kw"] or "0"),
        "nypa_kwh": units(record["nypa"]["kwh"]) if record["nypa"] else 0,
    }


def units(figure: str) -> int:
    return int(figure.replace(".", ""))


def check_totals(
    workload: Workload,
    records: Mapping[bytes, bytes],
    month: int,
    prices: list[int],
    received: Callable[[int], int] | None = None,
    tolerance: int = 0,
) -> None:
    """Raise unless each account's record for the month is right. `records` is by account id.

    `received` gives how many of the month's intervals an account was sent; by default all.
    """
    span, an_hour = workload.month_intervals(month), 60 // workload.minutes
    cents_per_mwh = [prices[interval // an_hour] for interval in span]
    name = f"{workload.month_start(month):%Y-%m}"
    for account in range(workload.accounts):
        intervals, key = span[: received(account)] if received else span, account_id(account)
        if intervals:
            wanted = expected_figures(workload, account, name, intervals, cents_per_mwh)
            compare(key, printed_figures(record_of(records, key)), wanted, tolerance)


def record_of(records: Mapping[bytes, bytes], key: bytes) -> dict[str, Any]:
    if key not in records:
        raise BenchError(f"no totals came out for {key.decode()}")
    return dict(orjson.loads(records[key]))


def compare(key: bytes, found: dict[str, int], wanted: dict[str, int], tolerance: int) -> None:
    if found == wanted:
        return
    faults = [
        f"{name} is {found.get(name)} and not {wanted.get(name)}"
        for name in wanted | found
        if name not in found or name not in wanted or abs(found[name] - wanted[name]) > tolerance
    ]
    if faults:
        raise BenchError(f"wrong totals for {key.decode()}: {'; '.join(faults)}")


def _rounded(numerator: int, denominator: int) -> int:
    """Half away from zero."""
    size = (2 * abs(numerator) + denominator) // (2 * denominator)
    return size if numerator >= 0 else -size
