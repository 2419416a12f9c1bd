"""Bills the same input again under other terms: to compare rates, and to audit a bill."""
