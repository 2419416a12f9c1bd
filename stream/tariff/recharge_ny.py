"""Central Hudson's ReCharge New York split: PSC 15 leaf 163.5.31."""

from stream.model.events import Allocation
from stream.tariff.formula import Formula

LEAF = "PSC 15 leaf 163.5.31"

SPLIT = {
    # Clause 1: the Billing Determinant Ratio.
    "ratio": Formula("allocation_kw / MAX(demand_kw, allocation_kw)"),
    # Clause 2: NYPA's demand.
    "nypa_demand_kw": Formula("ratio * demand_kw"),
    # Clause 3: NYPA's energy. `energy_share` is the sum of each allocation's `prorated_ratio`.
    "nypa_kwh": Formula("kwh * energy_share"),
    # Clause 5. Reading: NYPA supplies at most the whole capacity, so the ratio is capped at 1.
    "capacity_ratio": Formula("allocation_kw / MAX(peak_period_demand_kw, allocation_kw)"),
    # Clause 6: an allocation that starts or ends within the period.
    "prorated_ratio": Formula("ratio * allocation_hours / period_hours"),
}
# Clauses 2 and 4 leave the rest to the supplier. Reading: these two are worked on the printed
# figures, so that the parts add up.
BALANCES = {
    "balance_demand_kw": Formula("demand_kw - nypa_demand_kw"),
    "balance_kwh": Formula("kwh - nypa_kwh"),
}


def hours_served(allocation: Allocation, start_minute: int, end_minute: int) -> int:
    """Clause 6: how much of a period an allocation covers, in elapsed time."""
    minutes = min(allocation.end_minute, end_minute) - max(allocation.start_minute, start_minute)
    return max(0, minutes // 60)
