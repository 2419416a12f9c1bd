"""The rows of the book's totals, in whole watt-hours and cents."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from stream.tariff.rates import CAPACITY_CODES

# A row of the totals is a name, a kind, and a list of integers. These kinds are named by month:
UNBILLED, BILLED, OUTLOOK = "unbilled", "billed", "outlook"
# The one row of bills and their cents has no name.
CHARGES = "charges"
TotalPart = tuple[str, str, Sequence[int]]

ADDER_CODES = ("ufe", "ancillary", "ntac", "transmission_projects", "hedge", "supply_adjustment")
# The order is stored, so a new code needs a new database version.
CODES = ("energy", *CAPACITY_CODES, *ADDER_CODES, "other")


class MonthQuantities(NamedTuple):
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


QUANTITIES = len(MonthQuantities._fields)


class OutlookSums(NamedTuple):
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
