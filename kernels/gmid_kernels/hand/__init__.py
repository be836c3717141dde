"""The models for hand design, in closed form: `sekv` and `square_law`."""
