"""Prices and the other figures that all accounts share."""
