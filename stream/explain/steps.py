"""The steps from a bill's hours to its lines, by the formulas of `stream.tariff`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

from stream.explain.hours import Hour, Record
from stream.model.calendar import day_start
from stream.model.events import BUILT_IN_RATES, RECHARGE_NY
from stream.model.exact import text
from stream.model.fields import day
from stream.tariff import power_for_jobs, recharge_ny
from stream.tariff.formula import Formula
from stream.tariff.lines import BALANCE
from stream.tariff.rates import formula_of, line_of, values_of
from stream.tariff.recharge_ny import BALANCES, SPLIT

# What the ledger sums for a formula, in terms of the hours.
_FROM_HOURS = {
    "cost_usd": Formula("sum_of_kwh_x_price / 1000"),
    "weighted_forward_price": Formula("sum_of_profile_x_price / sum_of_profile"),
}
_OF_A_LINES_HOURS = {
    "kwh": Formula("sum_of_kwh"),
    "cost_usd": _FROM_HOURS["cost_usd"],
    "flat_cost_usd": Formula("sum_of_price / 1000"),
}


@dataclass(frozen=True)
class Step:
    """`value` is the record's own."""

    name: str
    formula: str
    inputs: Record
    calculation: str
    value: str

    @property
    def is_exact(self) -> bool:
        """False where it starts from figures that the record has rounded, and that shows."""
        return Formula(self.calculation).printed(len(self.value.partition(".")[2])) == self.value


def split_leaf(record: Record) -> str:
    return recharge_ny.LEAF if record["nypa"]["program"] == RECHARGE_NY else power_for_jobs.LEAF


def split_steps(record: Record) -> Iterator[Step]:
    """How demand and energy divide between NYPA and the supplier."""
    formulas, known = _split(record)
    for name in (
        "ratio",
        "nypa_demand_kw",
        "balance_demand_kw",
        "energy_share",
        "nypa_kwh",
        "balance_kwh",
    ):
        formula = BALANCES.get(name) or _expanded(formulas[name], formulas)
        yield _step(name, formula, known, record["nypa"][name.removeprefix("nypa_")])


def line_steps(record: Record, line: Record, hours: list[Hour]) -> list[Step]:
    """What leads to a line's amount, which is the last step."""
    if record["rate"] not in BUILT_IN_RATES:
        return _contract_steps(record, line, hours)
    inputs, definitions = line["inputs"], line_of(line).definitions
    formulas, known = _split(record)
    own_hours = [hour for hour in hours if hour.tou == line.get("tou")]
    sums = {
        "sum_of_kwh_x_price": sum((one.kwh or 0) * (one.usd_per_mwh or 0) for one in own_hours),
        "sum_of_profile_x_price": sum(
            (one.profile_kw or 0) * (one.usd_per_mwh or 0) for one in own_hours
        ),
        "sum_of_profile": _profile_kwh(own_hours),
    }
    known |= {name: _in_full(Fraction(value)) for name, value in sums.items()} | values_of(line)
    formulas |= _FROM_HOURS | {name: definitions[name] for name in definitions if name != "tag_kw"}
    steps = []
    if "profiled_kwh" in formulas["balance_kwh"].names and (
        kwh := _month_kwh(record, line, hours, known)
    ):
        steps.append(_step("balance_kwh", kwh, known, inputs["balance_kwh"]))
    if "usd_per_kwh" in formulas:
        rate = _expanded(formulas["usd_per_kwh"], formulas)
        steps.append(_step("usd_per_kwh", rate, known, inputs["usd_per_kwh"]))
    # From the hours where that gives the amount, and otherwise from the record's own inputs.
    formula = formula_of(line)
    deeper = {name: one for name, one in formulas.items() if name != "balance_kwh"}
    for way in (_expanded(formula, deeper), formula):
        amount = _step("amount", way, known, line["amount"])
        if amount.is_exact:
            break
    return [*steps, replace(amount, inputs=amount.inputs | inputs)]


def _contract_steps(record: Record, line: Record, hours: list[Hour]) -> list[Step]:
    formulas, known = _split(record)
    own = [
        one
        for one in hours
        if one.start.startswith(line.get("month", "")) and line.get("tou") in (None, one.tou)
    ]
    sums = {
        "sum_of_kwh": sum(one.kwh or 0 for one in own),
        "sum_of_kwh_x_price": sum((one.kwh or 0) * (one.usd_per_mwh or 0) for one in own),
        "sum_of_price": sum(one.usd_per_mwh or 0 for one in own),
    }
    known |= {name: _in_full(Fraction(value)) for name, value in sums.items()}
    formulas, inputs = formulas | BALANCE | _OF_A_LINES_HOURS, line["inputs"]
    summed = [name for name in inputs if name in BALANCE | _OF_A_LINES_HOURS] if own else []
    steps = [
        _step(name, _expanded(formulas[name], formulas), known, inputs[name]) for name in summed
    ]
    amount = _step("amount", formula_of(line), values_of(line), line["amount"])
    return [*steps, replace(amount, inputs=amount.inputs | inputs)]


def _split(record: Record) -> tuple[dict[str, Formula], Record]:
    """The split's formulas, with a term for each allocation, and the figures that they name."""
    if not (nypa := record["nypa"]):
        return {}, {"energy_share": 0}
    first, end = (day_start(day(edge, record[edge])) for edge in ("period_start", "period_end"))
    known = {"period_hours": (end - first) // 60, "allocation_kw": nypa["allocation_kw"]}
    known |= {"kwh": record["kwh"], "demand_kw": record["demand_kw"]}
    known |= {"nypa_kwh": nypa["kwh"], "nypa_demand_kw": nypa["demand_kw"]}
    prorated, terms = _expanded(SPLIT["prorated_ratio"], SPLIT), []
    for number, allocation in enumerate(nypa["allocations"], 1):
        known |= {f"kw_{number}": allocation["kw"], f"hours_{number}": allocation["hours"]}
        terms.append(
            prorated.with_values(
                {"allocation_kw": f"kw_{number}", "allocation_hours": f"hours_{number}"}
            )
        )
    return SPLIT | {"energy_share": Formula(" + ".join(terms))}, known


def _month_kwh(record: Record, line: Record, hours: list[Hour], known: Record) -> Formula | None:
    """Each energy line's kWh, numbered in their order, is shared among months by the profile."""
    parts = []
    for number, energy in enumerate((one for one in record["lines"] if one["code"] == "energy"), 1):
        own = [hour for hour in hours if hour.tou == energy.get("tou")]
        in_month = [hour for hour in own if hour.start.startswith(line["month"])]
        known[f"kwh_{number}"] = energy["inputs"]["balance_kwh"]
        known[f"month_profile_{number}"] = _in_full(_profile_kwh(in_month))
        known[f"profile_{number}"] = _in_full(_profile_kwh(own))
        parts.append(f"kwh_{number} * month_profile_{number} / profile_{number}")
    shared, balance = " + ".join(parts), line_of(line).definitions["balance_kwh"]
    if "capacity_ratio" not in balance.names:
        # The energy lines' kWh are already less NYPA's share.
        return Formula(shared) if parts else None
    known["period_balance_kwh"] = record["nypa"]["balance_kwh"]
    if not Fraction(known["period_balance_kwh"]):
        return None  # NYPA supplies all the energy, so the energy lines cannot show its spread.
    return Formula(balance.with_values({"profiled_kwh": f"({shared}) * kwh / period_balance_kwh"}))


def _expanded(formula: Formula, formulas: Mapping[str, Formula]) -> Formula:
    """Down to the names that have no formula, so that no rounded step feeds another."""
    inner = {
        name: _expanded(formulas[name], formulas) for name in formula.names if name in formulas
    }
    return Formula(formula.with_values(inner))


def _profile_kwh(hours: list[Hour]) -> Fraction:
    return Fraction(sum(hour.profile_kw or 0 for hour in hours))


def _in_full(value: Fraction) -> str:
    """For a sum of products of inputs, which have six decimals each."""
    return text(value, 12).rstrip("0").rstrip(".")


def _step(name: str, formula: Formula, known: Record, value: str) -> Step:
    inputs = {used: known[used] for used in formula.names}
    return Step(name, formula.text, inputs, formula.with_values(inputs), value)
