"""What one accrual adds to the book's totals, in whole watt-hours and cents."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from stream.desk.storage.outputs import (
    Accrual,
    Interval,
    cents,
    parse_day,
    parse_minute,
    parse_month,
    watt_hours,
)
from stream.model.calendar import day_in_month, day_of, day_start, month_of, month_text
from stream.model.exact import divide_rounded

# A row of the totals is a name, a kind, and a list of integers. These kinds are named by month:
UNBILLED, BILLED, OUTLOOK = "unbilled", "billed", "outlook"
# The count of accounts is named by zone, and the one row of bills and their cents has no name.
ACCOUNTS, CHARGES = "accounts", "charges"
Part = tuple[str, str, Sequence[int]]

CAPACITY_CODES = ("ucap", "demand_curve_reserve", "additional_ucap")
ADDER_CODES = ("ufe", "ancillary", "ntac", "transmission_projects", "hedge", "supply_adjustment")
# The order is stored, so a new code needs a new database version.
CODES = ("energy", *CAPACITY_CODES, *ADDER_CODES, "other")
_SLOTS = {code: slot for slot, code in enumerate(CODES)} | {"capacity": CODES.index("ucap")}


class Quantities(NamedTuple):
    """The start of a month's row; the cents of each of CODES follow."""

    periods: int = 0
    incomplete_periods: int = 0
    nypa_wh: int = 0
    market_wh: int = 0
    retail_wh: int = 0
    unassigned_wh: int = 0
    # The part of market_wh that has an energy line.
    charged_wh: int = 0

    @property
    def wh(self) -> int:
        return self.nypa_wh + self.market_wh + self.retail_wh + self.unassigned_wh


QUANTITIES = len(Quantities._fields)


class Outlook(NamedTuple):
    """An open period, carried on at its average so far."""

    periods: int = 0
    unpriced_periods: int = 0
    period_wh: int = 0
    period_cents: int = 0
    rest_of_month_wh: int = 0
    rest_of_month_cents: int = 0


class LoadSums(NamedTuple):
    micro_kwh: int = 0
    priced_micro_kwh: int = 0
    # Millionths of a kWh times millionths of a $/MWh.
    cost: int = 0
    unpriced_hours: int = 0


def add_up(rows: Iterable[Sequence[int]]) -> list[int]:
    return list(map(sum, zip(*rows, strict=True)))


def month_parts(accrual: Accrual) -> list[Part]:
    """The accrual cut at month ends. The parts add up to its printed kWh and total exactly."""
    if accrual.status == "void" or accrual.kwh is None:
        return []
    first_month = accrual.period_start[:7]
    whole_wh = watt_hours(accrual.kwh)
    wh = {first_month: whole_wh}
    money = {first_month: [0] * len(CODES)}
    if accrual.months:
        wh = {part.month: watt_hours(part.kwh or "0.000") for part in accrual.months}
        money = {month: [0] * len(CODES) for month in wh}
        for part in accrual.months:
            money[part.month][0] = cents(part.energy or "0.00")
    charged = False
    for line in accrual.lines:
        slot = _SLOTS.get(line.code, -1)
        charged |= slot == 0
        if slot or not accrual.months:
            month = line.month or first_month
            if month not in money:
                money[month] = [0] * len(CODES)
            money[month][slot] += cents(line.amount)

    nypa = accrual.nypa
    nypa_left = watt_hours(nypa.kwh) if nypa and nypa.kwh else 0
    wh_left = sum(wh.values())
    incomplete = int(_lacks_an_input(accrual))
    kind = BILLED if accrual.revision else UNBILLED
    parts: list[Part] = []
    for month, amounts in money.items():
        parse_month(month)  # Refuses what is no month, before it names a total.
        month_wh = wh.get(month, 0)
        nypa_wh = divide_rounded(nypa_left * month_wh, wh_left) if nypa_left and wh_left else 0
        nypa_left, wh_left = nypa_left - nypa_wh, wh_left - month_wh
        balance = month_wh - nypa_wh
        if accrual.rate is None or (nypa and nypa.kwh is None):
            shares = (0, 0, balance, 0)
        elif accrual.rate == "retail":
            shares = (0, balance, 0, 0)
        else:
            shares = (balance, 0, 0, balance if charged else 0)
        parts.append((month, kind, (1, incomplete, nypa_wh, *shares, *amounts)))
    return parts


def _lacks_an_input(accrual: Accrual) -> bool:
    """Whether the dollars leave out something that the readings so far will be charged."""
    waits = accrual.waiting_for
    return bool(accrual.intervals_unpriced) or any(not w.startswith("readings") for w in waits)


def end_minute(interval: Interval) -> int:
    return parse_minute(interval.start) + interval.minutes


def outlook(accrual: Accrual, parts: list[Part]) -> tuple[str, Outlook] | None:
    """The month of an open period's newest reading, and the projection from there.

    `parts` are the accrual's month_parts.
    """
    received, expected = accrual.intervals_received, accrual.intervals_expected
    latest = accrual.latest
    if accrual.status != "open" or not (latest and received and expected and accrual.kwh):
        return None
    month, month_end_day, minutes_left = _rest_of_month(latest.start, latest.minutes)
    ahead = minutes_left // latest.minutes
    wh = watt_hours(accrual.kwh)
    period_wh = divide_rounded(wh * expected, received)
    rest_wh = divide_rounded(wh * ahead, received)
    if accrual.rate == "retail":
        return month, Outlook(1, 0, period_wh, 0, rest_wh, 0)
    if accrual.rate not in ("hourly", "profile"):
        # An accrual does not say which of a contract's lines grow with time.
        return month, Outlook(1, 1, period_wh, 0, rest_wh, 0)

    sums = parts[0][2] if len(parts) == 1 else add_up(part[2] for part in parts)
    energy, *others = sums[QUANTITIES:]
    # On the profile rate, capacity is charged by the kWh, as adders are.
    capacity = sum(others[: len(CAPACITY_CODES)]) if accrual.rate == "hourly" else 0
    adders = sum(others) - capacity
    unpriced = accrual.intervals_unpriced or 0
    priced = received - unpriced
    if priced <= 0 or not (energy or any(line.code == "energy" for line in accrual.lines)):
        return month, Outlook(1, 1, period_wh, 0, rest_wh, 0)

    period_cents = capacity + divide_rounded(energy * expected, priced)
    period_cents += divide_rounded(adders * expected, received)
    rest_cents = divide_rounded(energy * (ahead + unpriced), priced)
    rest_cents += divide_rounded(adders * ahead, received)
    # The month's days after this period belong to the next one, which has no accrual yet.
    end_day = parse_day(accrual.period_end)
    if end_day < month_end_day:
        days = end_day - parse_day(accrual.period_start)
        rest_cents += divide_rounded(capacity * (month_end_day - end_day), days)
    return month, Outlook(1, 0, period_wh, period_cents, rest_wh, rest_cents)


@lru_cache(maxsize=1 << 12)
def _rest_of_month(start: str, minutes: int) -> tuple[str, int, int]:
    minute = parse_minute(start)
    month = month_of(day_of(minute))
    end_day = day_in_month(month + 1)
    return month_text(month), end_day, day_start(end_day) - minute - minutes
