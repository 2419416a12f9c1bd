"""The commit of a partition's rows, outputs and offsets, and the time that brokers stamp on it."""
