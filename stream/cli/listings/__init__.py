"""Commands that print what workers have published."""
