"""What was used: which value stands, registers, meters and estimates. It knows no money."""
