"""What the caller of the circuit solver must know of its workspace."""

LANES = 24
"""How many frequencies are solved together."""
