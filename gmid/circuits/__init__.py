"""Size whole amplifiers from a specification. See docs/amplifiers.md."""
