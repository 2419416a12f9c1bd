"""A period from its first reading to its last revision. `life.py` has the states and moves."""
