"""Transistor models: their parameters, their cards, and the operating point."""
