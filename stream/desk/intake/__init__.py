"""From the workers' outputs into the database."""
