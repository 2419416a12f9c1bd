"""From a period's sums to its lines, by the formulas of its rate."""
