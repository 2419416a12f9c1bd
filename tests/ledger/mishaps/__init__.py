"""Seeded, made-up portfolios in which everything in section 7 of the contract goes wrong."""

from tests.ledger.mishaps import accounts, market
from tests.ledger.mishaps.story import AS_OF, Story

__all__ = ["AS_OF", "KINDS", "story"]

KINDS = {
    *("terms_disputed", "terms_withdrawn", "all_terms_withdrawn", "other_terms_wait"),
    *("nypa_switch", "meter_switch", "earlier_end", "later_end", "earlier_start", "reopened"),
    *("read_dates", "later_read_dates", "new_cycle_day", "usage_before_start", "usage_withdrawn"),
    *("short_gap", "long_gap", "zeros", "absurd", "negative", "net", "several_meters"),
    *("disputed", "estimated", "withdrawn", "restored", "cut"),
    *("rollover", "missing_read", "bad_read", "two_bad_reads", "read_disputed", "reads_withdrawn"),
}


def story(seed, versioned):
    """One market and four accounts. Unless `versioned`, the order of the events matters."""
    told = Story(seed, versioned)
    market.write(told)
    for number, rate in enumerate(("hourly", "hourly", "profile", "retail")):
        accounts.write(told, f"A{number}", rate)
    return told
