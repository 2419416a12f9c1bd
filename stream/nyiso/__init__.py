"""Fetches NYISO's public files, and keeps a folder or Kafka current with them."""
