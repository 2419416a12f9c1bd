"""A command's input, from files or from a topic."""
