"""Kinds of circuit that gmid knows: their pins, benches, figures and rules."""
