"""What the database holds: its tables, the outputs' fields, and the sums kept of them."""
