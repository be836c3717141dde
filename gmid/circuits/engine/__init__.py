"""The simulator: a circuit's equations, and each analysis of them, over a batch of rows."""
