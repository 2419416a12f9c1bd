"""The partitions that a worker owns: opening each, its loop of commits, and the barrier."""
