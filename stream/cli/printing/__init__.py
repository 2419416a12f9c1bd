"""Printing results: the formats, the columns, and the words for what waits."""
