"""The ledger: events and the time in, bills out, with no I/O and no clock.

The names below are the public Python API. docs/python.md describes them.
"""

from stream.ledger.api import Billing, Books, Notice, Output, Reject, bill
from stream.ledger.records.shapes import Totals
from stream.model.rules import Rules

__all__ = ["Billing", "Books", "Notice", "Output", "Reject", "Rules", "Totals", "bill"]
