"""wattledger: a streaming billing engine for New York electricity supply."""

__version__ = "0.3.0"
