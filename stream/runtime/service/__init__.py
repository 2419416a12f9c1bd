"""A worker as a process: start-up, signals, health, and the watch on its topics."""
