"""The shape of each output, and the one printer."""
