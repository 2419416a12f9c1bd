"""Commands that publish events."""
