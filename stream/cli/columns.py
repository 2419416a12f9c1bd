"""What the CSV and table forms of records and accruals show."""

from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal

from stream.cli.output import Column, Item
from stream.tariff.rates import CAPACITY_CODES

_CAPACITY_CODES = ("capacity", *CAPACITY_CODES)


def _nypa(field: str) -> Callable[[Item], str | None]:
    return lambda item: (item.get("nypa") or {}).get(field)


def _component(name: str) -> Column:
    def amount(item: Item) -> Decimal | None:
        lines = [line for line in item.get("lines") or () if _component_of(line["code"]) == name]
        return sum((Decimal(line["amount"]) for line in lines), Decimal()) if lines else None

    return Column(name, amount, number=True)


def _component_of(code: str) -> str:
    return code if code == "energy" else "capacity" if code in _CAPACITY_CODES else "adders"


def _lines(item: Item) -> list[str]:
    return [
        f"{' '.join(filter(None, map(line.get, ('code', 'month', 'tou'))))}={line['amount']}"
        for line in item.get("lines") or ()
    ]


_LINES = Column("lines", _lines, users_text=True, csv_only=True)
PERIOD = (Column("account", users_text=True), Column("period_start"), Column("period_end"))
INTERVALS = (
    Column("intervals_received", number=True, heading="received"),
    Column("intervals_expected", number=True, heading="expected"),
)
_FIGURES = (
    Column("rate", users_text=True, csv_only=True),
    Column("zone", users_text=True, csv_only=True),
    Column("service_class", users_text=True, csv_only=True),
    Column("kwh", number=True),
    Column("estimated_kwh", csv_only=True),
    Column("demand_kw", number=True),
    Column("nypa_program", _nypa("program"), csv_only=True),
    Column("nypa_kwh", _nypa("kwh"), number=True),
    Column("balance_kwh", _nypa("balance_kwh"), csv_only=True),
    Column("nypa_demand_kw", _nypa("demand_kw"), csv_only=True),
    Column("balance_demand_kw", _nypa("balance_demand_kw"), csv_only=True),
    _component("energy"),
    _component("capacity"),
    replace(_component("adders"), heading="other"),
    Column("total", number=True),
)
BILL = (*PERIOD, Column("reason"), *_FIGURES, Column("warnings"), _LINES)
CHARGE = (
    Column("id", users_text=True, csv_only=True),
    *PERIOD,
    Column("revision", number=True, heading="rev"),
    Column("supersedes", users_text=True, csv_only=True),
    Column("reason"),
    *_FIGURES,
    Column("adjustment", number=True),
    Column("warnings"),
    _LINES,
)
ACCRUAL = (
    *PERIOD,
    Column("status"),
    *INTERVALS,
    Column("intervals_unpriced", csv_only=True),
    *_FIGURES,
    Column("waiting_for"),
    Column("warnings", csv_only=True),
    _LINES,
)
