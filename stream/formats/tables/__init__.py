"""What all tables share: a header, what its columns hold, and when a row is."""
