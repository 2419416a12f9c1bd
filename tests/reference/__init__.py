"""A second implementation of the billing rules: slow, hour by hour, in exact fractions.

It imports nothing from the product, and takes only well-formed events.
"""

from tests.reference.records import accrual, bill

__all__ = ["accrual", "bill"]
