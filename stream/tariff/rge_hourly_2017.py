"""RG&E hourly pricing from 1 May 2017: PSC 19 leaf 194.5. Energy is as on leaf 204.6."""

from stream.tariff.lines import Leaf, Section
from stream.tariff.rge_hourly_2007 import ADDERS, ENERGY, capacity

CAPACITY = (
    # UCAP Charge.
    *capacity("ucap", "(1 + reserve) * monthly_price"),
    # Demand Curve Reserve Charge.
    *capacity("demand_curve_reserve", "demand_curve_reserve * spot_price"),
)

LEAF = Leaf(
    "PSC 19 leaf 194.5",
    2017 * 12 + 4,
    (Section("period", (ENERGY,)), Section("month", CAPACITY), Section("month", (ADDERS,))),
)
