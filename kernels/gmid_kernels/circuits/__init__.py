"""The circuit engine's loops, each over a batch of circuits of one structure."""
