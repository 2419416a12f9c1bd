"""The steps from a bill's hours to its lines, by the declarations of the names in its formulas."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

from stream.explain.hours import BilledHour, Record
from stream.model.calendar import day_start
from stream.model.determinants import registry
from stream.model.determinants.kinds import Channel, Derived, Determinant, Split, Sum
from stream.model.determinants.registry import BALANCE_KWH, CAPACITY_RATIO, ENERGY_SHARE, KWH
from stream.model.events import BUILT_IN_RATES, DAY_AHEAD, RECHARGE_NY
from stream.model.exact import text
from stream.model.fields import day
from stream.tariff import power_for_jobs, recharge_ny
from stream.tariff.formula import Formula
from stream.tariff.rates import formula_of, line_of, values_of

Formulas = dict[str, Formula]

_SPLIT_STEPS = (
    (registry.RATIO, registry.RATIO),
    (registry.NYPA_DEMAND_KW, registry.NYPA_DEMAND_KW),
    (registry.BALANCE_DEMAND_KW, registry.PRINTED_BALANCE_DEMAND_KW),
    (ENERGY_SHARE, ENERGY_SHARE),
    (registry.NYPA_KWH, registry.NYPA_KWH),
    (BALANCE_KWH, registry.PRINTED_BALANCE_KWH),
)
"""Each figure, and how the record works it."""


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
    for figure, worked in _SPLIT_STEPS:
        formula = (
            Formula(worked.formula)
            if worked.from_printed
            else _expanded(formulas[figure.name], formulas)
        )
        yield _step(figure.name, formula, known, _of_nypa(record, figure))


def line_steps(record: Record, line: Record, hours: list[BilledHour]) -> list[Step]:
    """What leads to a line's amount, which is the last step."""
    if record["rate"] not in BUILT_IN_RATES:
        return _contract_steps(record, line, hours)
    inputs, stated, (formulas, known) = line["inputs"], line_of(line), _split(record)
    own = [hour for hour in hours if hour.tou == line.get("tou")]
    weighted = sum((hour.profile_kw or 0) * (hour.usd_per_mwh or 0) for hour in own)
    known |= {
        "sum_of_profile_x_price": _in_full(Fraction(weighted)),
        "sum_of_profile": _in_full(_profile_kwh(own)),
    }
    formulas[registry.WEIGHTED_FORWARD_PRICE.name] = Formula(
        "sum_of_profile_x_price / sum_of_profile"
    )
    for needed in (needed for needed in stated.needs if needed is not KWH):
        _define(needed, own, formulas, known)
    # The record shows the tag, and the month's kWh is a step of its own.
    for name in (registry.TAG_KW.name, BALANCE_KWH.name):
        formulas.pop(name, None)
    known |= values_of(line)
    steps = []
    if registry.PROFILED_KWH in stated.needs and (kwh := _month_kwh(record, line, hours, known)):
        steps.append(_step(BALANCE_KWH.name, kwh, known, inputs[BALANCE_KWH.name]))
    if (name := registry.ADDER.name) in stated.where:
        steps.append(_step(name, _expanded(formulas[name], formulas), known, inputs[name]))
    # From the hours where that gives the amount, and otherwise from the record's own inputs.
    formula = formula_of(line)
    for way in (_expanded(formula, formulas), formula):
        amount = _step("amount", way, known, line["amount"])
        if amount.is_exact:
            break
    return [*steps, replace(amount, inputs=amount.inputs | inputs)]


def _contract_steps(record: Record, line: Record, hours: list[BilledHour]) -> list[Step]:
    inputs, (formulas, known), steps = line["inputs"], _split(record), []
    in_month = (hour for hour in hours if hour.start.startswith(line.get("month", "")))
    own = [hour for hour in in_month if line.get("tou") in (None, hour.tou)]
    for declared in filter(None, map(registry.DETERMINANTS.get, inputs)) if own else ():
        for needed in declared.needs():
            _define(needed, own, formulas, known)
        sums = [needed for needed in declared.needs() if isinstance(needed, Sum)]
        if sums and declared.name in formulas:
            formula = _expanded(formulas[declared.name], formulas)
            step = _step(declared.name, formula, known, inputs[declared.name])
            # A record does not say which of its names are the rate's own, but the figure shows it.
            steps += [step] * (declared.is_reserved or step.is_exact)
    amount = _step("amount", formula_of(line), values_of(line), line["amount"])
    return [*steps, replace(amount, inputs=amount.inputs | inputs)]


def _define(
    needed: Determinant, hours: list[BilledHour], formulas: Formulas, known: Record
) -> None:
    """Give a determinant its formula, if it has one in terms of others or of the hours."""
    if isinstance(needed, Derived) and not isinstance(needed, Split):
        formulas[needed.name] = Formula(needed.formula)
    if not isinstance(needed, Sum) or not (needed.price or needed.channel is Channel.MICRO_KWH):
        return
    market, of_energy = needed.price and needed.price.kind, needed.channel is Channel.MICRO_KWH
    factors = [KWH.name] * of_energy + [
        "price" if market == DAY_AHEAD else f"{market}_price"
    ] * bool(market)
    name = f"sum_of_{'_x_'.join(factors)}"
    amounts = ((hour.kwh or 0) if of_energy else 1 for hour in hours)
    prices = ((hour.prices.get(market) or 0) if market else 1 for hour in hours)
    known[name] = _in_full(
        Fraction(sum(amount * price for amount, price in zip(amounts, prices, strict=True)))
    )
    formulas[needed.name] = Formula(f"{name} / 1000" if market else name)


def _split(record: Record) -> tuple[Formulas, Record]:
    """The split's formulas, with a term for each allocation, and the figures that they name."""
    if not (nypa := record["nypa"]):
        return {}, {ENERGY_SHARE.name: 0}
    first, end = (day_start(day(edge, record[edge])) for edge in ("period_start", "period_end"))
    known: Record = {registry.PERIOD_HOURS.name: (end - first) // 60}
    known |= {whole.name: record[whole.name] for whole in (KWH, registry.DEMAND_KW)}
    parts = registry.ALLOCATION_KW, registry.NYPA_KWH, registry.NYPA_DEMAND_KW
    known |= {part.name: _of_nypa(record, part) for part in parts}
    terms, numbered = (
        [],
        {registry.ALLOCATION_KW.name: "kw", registry.ALLOCATION_HOURS.name: "hours"},
    )
    for number, allocation in enumerate(nypa["allocations"], 1):
        known |= {f"{field}_{number}": allocation[field] for field in numbered.values()}
        names = {name: f"{field}_{number}" for name, field in numbered.items()}
        terms.append(Formula(ENERGY_SHARE.formula).with_values(names))
    formulas = {figure.name: Formula(figure.formula) for figure in registry.SPLIT}
    return formulas | {ENERGY_SHARE.name: Formula(" + ".join(terms))}, known


def _of_nypa(record: Record, figure: Determinant) -> str:
    printed: str = record["nypa"][figure.name.removeprefix("nypa_")]
    return printed


def _month_kwh(
    record: Record, line: Record, hours: list[BilledHour], known: Record
) -> Formula | None:
    """Each energy line's kWh, numbered in their order, is shared among months by the profile."""
    parts = []
    for number, energy in enumerate(
        (other for other in record["lines"] if other["code"] == "energy"), 1
    ):
        own = [hour for hour in hours if hour.tou == energy.get("tou")]
        in_month = [hour for hour in own if hour.start.startswith(line["month"])]
        known[f"kwh_{number}"] = energy["inputs"][BALANCE_KWH.name]
        known[f"month_profile_{number}"] = _in_full(_profile_kwh(in_month))
        known[f"profile_{number}"] = _in_full(_profile_kwh(own))
        parts.append(f"kwh_{number} * month_profile_{number} / profile_{number}")
    shared, balance = " + ".join(parts), Formula(line_of(line).where[BALANCE_KWH.name])
    if CAPACITY_RATIO.name not in balance.names:
        # The energy lines' kWh are already less NYPA's share.
        return Formula(shared) if parts else None
    known["period_balance_kwh"] = _of_nypa(record, BALANCE_KWH)
    if not Fraction(known["period_balance_kwh"]):
        return None  # NYPA supplies all the energy, so the energy lines cannot show its spread.
    spread = f"({shared}) * {KWH.name} / period_balance_kwh"
    return Formula(balance.with_values({registry.PROFILED_KWH.name: spread}))


def _expanded(formula: Formula, formulas: Mapping[str, Formula]) -> Formula:
    """Down to the names that have no formula, so that no rounded step feeds another."""
    inner = {
        name: _expanded(formulas[name], formulas) for name in formula.names if name in formulas
    }
    return Formula(formula.with_values(inner))


def _profile_kwh(hours: list[BilledHour]) -> Fraction:
    return Fraction(sum(hour.profile_kw or 0 for hour in hours))


def _in_full(value: Fraction) -> str:
    """For a sum of products of inputs, which have six decimals each."""
    return text(value, 12).rstrip("0").rstrip(".")


def _step(name: str, formula: Formula, known: Record, value: str) -> Step:
    inputs = {used: known[used] for used in formula.names}
    return Step(name, formula.text, inputs, formula.with_values(inputs), value)
