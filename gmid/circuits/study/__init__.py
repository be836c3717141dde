"""A circuit in its benches at all its conditions, its mismatch, and its limits judged."""
