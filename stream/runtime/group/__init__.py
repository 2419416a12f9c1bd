"""All use of Faust: the app, its consumer group, and the table of totals."""
