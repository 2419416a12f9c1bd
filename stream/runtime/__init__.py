"""Kafka and Faust: clients, topics, the commit, recovery and the worker."""
