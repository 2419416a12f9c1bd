"""From the database to the API's answers."""
