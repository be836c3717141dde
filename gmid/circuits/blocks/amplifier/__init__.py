"""Amplifiers. Only this package, and what lies above it, knows the role of a pin."""
