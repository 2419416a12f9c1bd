"""The built-in rates. `contracts.py` makes a user's."""

from collections.abc import Mapping
from typing import Any

from stream.model.determinants.registry import CAPACITY_RATIO
from stream.model.events import EACH_ADDER, HOURLY, PROFILE, RETAIL
from stream.tariff import rge_hourly_2007, rge_hourly_2017, rge_non_demand
from stream.tariff.formula import Formula
from stream.tariff.lines import Line, Rate

RATES = {
    HOURLY: Rate((rge_hourly_2007.LEAF, rge_hourly_2017.LEAF)),
    PROFILE: Rate((rge_non_demand.LEAF,)),
    # Another supplier serves the balance, so there are quantities and no lines.
    RETAIL: Rate(),
    # Until an account's terms arrive.
    "": Rate(),
}
CAPACITY_CODES = ("ucap", "demand_curve_reserve", "additional_ucap")
"""The dashboard stores their sums in this order."""


def line_of(printed: Mapping[str, Any]) -> Line:
    """The line of a leaf that gave a line of a charge record."""
    leaves = {leaf.name: leaf for rate in RATES.values() for leaf in rate.leaves}
    leaf = leaves[printed["leaf"]]
    with_capacity_ratio = printed["inputs"].get(CAPACITY_RATIO.name) is not None
    lines = {
        line.code: line
        for section in leaf.sections
        for line in section.lines
        if line.with_capacity_ratio in (None, with_capacity_ratio)
    }
    return lines.get(printed["code"]) or lines[EACH_ADDER]


def formula_of(printed: Mapping[str, Any]) -> Formula:
    """Of a charge record's line. The oldest records do not print theirs."""
    return Formula(printed["formula"]) if "formula" in printed else line_of(printed).formula


def values_of(printed: Mapping[str, Any]) -> dict[str, Any]:
    """The inputs from which the line's formula gives its amount."""
    return {**printed["inputs"], **printed.get("precise_inputs", {})}
