"""What is read from results: measures, limits on them, and the functions that give them."""
