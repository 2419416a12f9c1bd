"""A bill's explanation as rows, and as prose."""

from collections.abc import Iterator
from fractions import Fraction

from stream.explain.hours import BilledHour, Record
from stream.explain.steps import Step, line_steps, split_leaf, split_steps
from stream.model.determinants.account_view import TAG_SOURCES
from stream.model.determinants.registry import TAG_KW
from stream.model.events import RETAIL
from stream.model.exact import text


def rows(record: Record, hours: list[BilledHour]) -> Iterator[Record]:
    """The `period`, each `step` of the split, each `line` after its own steps, then each `hour`."""
    yield {"kind": "period"} | {name: value for name, value in record.items() if name != "lines"}
    if record["nypa"]:
        for step in split_steps(record):
            yield _step_row(step, {"leaf": split_leaf(record)})
    for line, (*steps, amount) in _lines(record, hours):
        label: Record = {
            name: line[name] for name in ("code", "month", "tou", "leaf") if name in line
        }
        yield from (_step_row(step, label) for step in steps)
        yield {"kind": "line"} | line | _arithmetic(amount)
    yield from map(hour_row, hours)


def hour_row(hour: BilledHour) -> Record:
    """`cost_usd` is before losses and the NYPA split."""
    kwh, price, cost_usd = hour.kwh, hour.usd_per_mwh, None
    if kwh is not None and price is not None and hour.profile_kw is None:
        cost_usd = text(kwh * price / 1000, 6)
    return {
        "kind": "hour",
        "start": hour.start,
        "tou": hour.tou,
        "kwh": _figure(kwh, 3),
        "profile_kw": _figure(hour.profile_kw, 3),
        "usd_per_mwh": _figure(price, 2),
        "cost_usd": cost_usd,
        "quality": hour.quality,
        "intervals_kwh": hour.intervals_kwh,
    }


def prose(record: Record, hours: list[BilledHour]) -> Iterator[str]:
    terms = [f"{record['rate']} rate", record["zone"], record["service_class"]]
    yield f"{record['account']}, {record['period_start']} to {record['period_end']}"
    yield f"  {', '.join(filter(None, terms))}; revision {record['revision']} ({record['reason']})"
    demand = f", demand {record['demand_kw']} kW" if record["demand_kw"] else ""
    yield f"  {record['kwh']} kWh, of which {record['estimated_kwh']} estimated{demand}"
    yield from (f"  Warning: {warning}" for warning in record["warnings"])
    if record["nypa"]:
        yield ""
        yield f"NYPA split: {record['nypa']['program']} ({split_leaf(record)})"
        for step in split_steps(record):
            yield from _step_prose(step)
    for line, steps in _lines(record, hours):
        part = ", ".join(filter(None, (line.get("month"), line.get("tou"))))
        yield ""
        yield f"{line['code']}{f', {part}' if part else ''}: ${line['amount']} ({line['leaf']})"
        if (source := line["inputs"].get("tag_source")) in TAG_SOURCES:
            yield f"  {TAG_KW.name} is {TAG_SOURCES[source]}"
        for step in steps:
            yield from _step_prose(step)
    yield ""
    if record["rate"] == RETAIL:
        yield "Another supplier serves the balance, so there are no lines."
    revised = f", ${record['adjustment']} on {record['supersedes']}" if record["supersedes"] else ""
    yield f"Total: ${record['total']}{revised}"


def disagreement(record: Record, hours: list[BilledHour]) -> str | None:
    """Says so where the hours are no longer those that were billed."""
    metered = [hour.kwh for hour in hours if hour.kwh is not None]
    # Our own estimates are published to six decimals, which can move the last printed one.
    if metered and abs(sum(metered) - Fraction(record["kwh"])) > Fraction(1, 500):
        return (
            f"the hours now add up to {text(sum(metered), 3)} kWh and the record has "
            f"{record['kwh']}: a revision is due, or is held"
        )
    return None


def _lines(record: Record, hours: list[BilledHour]) -> Iterator[tuple[Record, list[Step]]]:
    """A month's lines share their kWh, which is worked out under the first of them."""
    shown: list[Step] = []
    for line in record["lines"]:
        *steps, amount = line_steps(record, line, hours)
        steps = [step for step in steps if step not in shown]
        shown += steps
        yield line, [*steps, amount]


def _figure(value: Fraction | None, usual_places: int) -> str | None:
    """With the usual decimals where they lose nothing, and otherwise with all six."""
    if value is None:
        return None
    return text(value, usual_places if (value * 10**usual_places).denominator == 1 else 6)


def _step_row(step: Step, label: Record) -> Record:
    return {"kind": "step", **label, "name": step.name, "value": step.value, **_arithmetic(step)}


def _arithmetic(step: Step) -> Record:
    shown = {"formula": step.formula, "calculation": step.calculation, "inputs": step.inputs}
    return shown if step.is_exact else shown | {"approximate": True}


def _step_prose(step: Step) -> Iterator[str]:
    yield f"  {step.name} = {step.formula}"
    sign = "=" if step.is_exact else "≈"
    yield f"  {' ' * len(step.name)} = {step.calculation} {sign} {step.value}"
