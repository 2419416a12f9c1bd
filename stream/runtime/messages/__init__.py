"""Sending events, and reading committed messages, outside the consumer group."""
