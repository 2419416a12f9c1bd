"""Restoring a partition from its changelog, and deciding whether it is safe to go on."""
