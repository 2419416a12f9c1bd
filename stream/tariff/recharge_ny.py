"""Central Hudson's ReCharge New York split: PSC 15 leaf 163.5.31.

Any rate can name its figures, so their formulas are in `stream.model.determinants.registry`.
"""

from stream.model.events import Allocation

LEAF = "PSC 15 leaf 163.5.31"


def hours_served(allocation: Allocation, start_minute: int, end_minute: int) -> int:
    """Clause 6: how much of a period an allocation covers, in elapsed time."""
    minutes = min(allocation.end_minute, end_minute) - max(allocation.start_minute, start_minute)
    return max(0, minutes // 60)
