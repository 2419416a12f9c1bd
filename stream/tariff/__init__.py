"""The formula language, and the filed leaves written in it."""
