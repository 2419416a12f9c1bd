"""What the CSV and table forms of records and accruals show."""

from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal

from stream.cli.printing.output import Item, OutputColumn
from stream.tariff.rates import CAPACITY_CODES

_CAPACITY_CODES = ("capacity", *CAPACITY_CODES)


def _nypa(field: str) -> Callable[[Item], str | None]:
    return lambda item: (item.get("nypa") or {}).get(field)


def _component(name: str) -> OutputColumn:
    def amount(item: Item) -> Decimal | None:
        lines = [line for line in item.get("lines") or () if _component_of(line["code"]) == name]
        return sum((Decimal(line["amount"]) for line in lines), Decimal()) if lines else None

    return OutputColumn(name, amount, number=True)


def _component_of(code: str) -> str:
    return code if code == "energy" else "capacity" if code in _CAPACITY_CODES else "adders"


def _lines(item: Item) -> list[str]:
    return [
        f"{' '.join(filter(None, map(line.get, ('code', 'month', 'tou'))))}={line['amount']}"
        for line in item.get("lines") or ()
    ]


_LINES = OutputColumn("lines", _lines, users_text=True, csv_only=True)
PERIOD = (
    OutputColumn("account", users_text=True),
    OutputColumn("period_start"),
    OutputColumn("period_end"),
)
INTERVALS = (
    OutputColumn("intervals_received", number=True, heading="received"),
    OutputColumn("intervals_expected", number=True, heading="expected"),
)
_FIGURES = (
    OutputColumn("rate", users_text=True, csv_only=True),
    OutputColumn("zone", users_text=True, csv_only=True),
    OutputColumn("service_class", users_text=True, csv_only=True),
    OutputColumn("kwh", number=True),
    OutputColumn("estimated_kwh", csv_only=True),
    OutputColumn("demand_kw", number=True),
    OutputColumn("nypa_program", _nypa("program"), csv_only=True),
    OutputColumn("nypa_kwh", _nypa("kwh"), number=True),
    OutputColumn("balance_kwh", _nypa("balance_kwh"), csv_only=True),
    OutputColumn("nypa_demand_kw", _nypa("demand_kw"), csv_only=True),
    OutputColumn("balance_demand_kw", _nypa("balance_demand_kw"), csv_only=True),
    _component("energy"),
    _component("capacity"),
    replace(_component("adders"), heading="other"),
    OutputColumn("total", number=True),
)
BILL = (*PERIOD, OutputColumn("reason"), *_FIGURES, OutputColumn("warnings"), _LINES)
CHARGE = (
    OutputColumn("id", users_text=True, csv_only=True),
    *PERIOD,
    OutputColumn("revision", number=True, heading="rev"),
    OutputColumn("supersedes", users_text=True, csv_only=True),
    OutputColumn("reason"),
    *_FIGURES,
    OutputColumn("adjustment", number=True),
    OutputColumn("warnings"),
    _LINES,
)
ACCRUAL = (
    *PERIOD,
    OutputColumn("status"),
    *INTERVALS,
    OutputColumn("intervals_unpriced", csv_only=True),
    *_FIGURES,
    OutputColumn("waiting_for"),
    OutputColumn("warnings", csv_only=True),
    _LINES,
)
