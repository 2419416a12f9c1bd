"""RG&E hourly pricing from 2007: PSC 19 leaf 204.6."""

from stream.model.events import EACH_ADDER
from stream.tariff.formula import Formula
from stream.tariff.lines import TAG_SOURCE, Leaf, Line, Section, Shown

# Hourly Supply Charge: each hour's kWh at its day-ahead LBMP, adjusted for losses.
ENERGY = Line(
    "energy",
    Formula("balance_cost_usd / (1 - loss_factor)"),
    {
        "balance_kwh": 3,
        "usd_per_mwh": 2,
        "balance_cost_usd": 2,
        "energy_share": 6,
        "loss_factor": 6,
    },
    where={
        "balance_kwh": "printed_balance_kwh",
        "usd_per_mwh": "balance_cost_usd * 1000 / (kwh * (1 - energy_share))",
    },
)
# Reading: the leaf names no adders, but real bills have them, so any that exist are billed.
ADDERS = Line(
    EACH_ADDER,
    Formula("balance_kwh * usd_per_kwh"),
    {"balance_kwh": 3, "usd_per_kwh": 9},
    required=False,
)


def capacity(code: str, usd_per_kw: str) -> tuple[Line, Line]:
    """A line of the Electricity Capacity Charge: the tag, grossed up for losses, at a price."""
    tag: dict[str, Shown] = {"tag_kw": 3, "tag_source": TAG_SOURCE}
    rest: dict[str, Shown] = {"loss_factor": 6, "days": 0, "cycle_days": 0}
    rest |= dict.fromkeys(Formula(usd_per_kw).names, 6)

    def line(supplied: str, split: dict[str, Shown]) -> Line:
        # Reading: a period carries one month's charge, shared among its months by their days.
        formula = f"tag_kw / (1 - loss_factor){supplied} * days / cycle_days * {usd_per_kw}"
        return Line(code, Formula(formula), tag | split | rest, with_capacity_ratio=bool(supplied))

    return (
        line("", {"capacity_ratio": None}),
        line(" * (1 - capacity_ratio)", {"capacity_ratio": 6, "peak_period_demand_kw": 3}),
    )


CAPACITY = (
    # UCAP Charge. Reading: the leaf multiplies by the reserve term with no "1 +". The bare
    # fraction would bill the reserve and not the capacity, so the term defaults to 1 + reserve.
    *capacity("ucap", "reserve_factor * monthly_price"),
    # Additional UCAP Charge.
    *capacity("additional_ucap", "demand_curve_reserve * spot_price"),
)

LEAF = Leaf(
    "PSC 19 leaf 204.6",
    0,
    (Section("period", (ENERGY,)), Section("month", CAPACITY), Section("month", (ADDERS,))),
)
