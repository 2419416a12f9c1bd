"""Commands that serve until they are stopped, and the check of their broker."""
