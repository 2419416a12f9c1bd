"""Billing periods: their terms, their running sums, and closing and revising them."""
