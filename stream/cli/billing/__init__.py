"""Commands that work out bills and explain them. None needs a broker."""
