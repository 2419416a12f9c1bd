"""Rows, their formats and migrations, and the arrays that hold the open ones."""
