"""The quantities that a formula may name, each declared once, in `registry.py`."""
