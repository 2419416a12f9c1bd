"""RG&E's commodity charge for non-demand customers: PSC 19 leaf 160.26.1.1, section 12.C.1."""

from stream.model.events import EACH_ADDER
from stream.tariff.formula import Formula
from stream.tariff.lines import Leaf, Line, Section, Shown

# Energy Component: the forward price weighted by the class profile, adjusted for losses.
# Reading: the leaf gives no loss figure, so it is the account's.
_ENERGY_USD_PER_KWH = "usd_per_mwh / 1000 / (1 - loss_factor)"
ENERGY = Line(
    "energy",
    Formula(f"balance_kwh * {_ENERGY_USD_PER_KWH}"),
    {"balance_kwh": 3, "usd_per_kwh": 9, "usd_per_mwh": 6, "loss_factor": 6},
    where={"usd_per_mwh": "weighted_forward_price", "usd_per_kwh": _ENERGY_USD_PER_KWH},
)

_MONTH_KWH = "profiled_kwh * (1 - energy_share)"
# UCAPreq: the class's demand in last year's system peak hour, grossed up for losses and growth.
_UCAP_KW = "tag_kw / (1 - loss_factor) * growth_factor"


def _capacity(code: str, usd_per_kw: str) -> tuple[Line, Line]:
    # Reading: "converted to $/kWh" divides by the profile's kWh in the whole calendar month.
    usd_per_kwh = f"{_UCAP_KW} * {usd_per_kw} / profile_month_kwh"
    formula = Formula(f"balance_kwh * {usd_per_kwh}")
    where = {"tag_kw": "profile_peak_kw", "usd_per_kwh": usd_per_kwh}
    shows: dict[str, Shown] = {"balance_kwh": 3, "usd_per_kwh": 9, "tag_kw": 6}
    shows |= {"tag_source": "profile", "growth_factor": 6, "loss_factor": 6, "profile_month_kwh": 6}
    prices = dict.fromkeys(Formula(usd_per_kw).names, 6)
    return (
        Line(code, formula, shows | prices, where | {"balance_kwh": _MONTH_KWH}, False),
        # Under ReCharge NY, clause 5 governs capacity in place of the energy share.
        Line(
            code,
            formula,
            shows | {"capacity_ratio": 6, "peak_period_demand_kw": 3} | prices,
            where | {"balance_kwh": "profiled_kwh * (1 - capacity_ratio)"},
            True,
        ),
    )


MONTHLY = (
    # Capacity Component: the UCAP Charge, and the Demand Curve Reserve Charge.
    *_capacity("ucap", "(1 + reserve) * monthly_price"),
    *_capacity("demand_curve_reserve", "demand_curve_reserve * spot_price"),
    # UFE, ancillary services, NTAC, transmission projects, hedge and Supply Adjustment Charge.
    Line(
        EACH_ADDER,
        Formula("balance_kwh * usd_per_kwh"),
        {"balance_kwh": 3, "usd_per_kwh": 9},
        where={"balance_kwh": _MONTH_KWH},
    ),
)

LEAF = Leaf("PSC 19 leaf 160.26.1.1", 0, (Section("tou", (ENERGY,)), Section("month", MONTHLY)))
