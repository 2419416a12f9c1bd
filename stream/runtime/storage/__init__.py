"""A partition's rows in RocksDB, and the checkpoint among them."""
