"""Other simulators: a bench goes in, and the results of the engine come out."""
