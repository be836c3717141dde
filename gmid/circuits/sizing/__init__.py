"""Choose free parameters so that limits hold at every condition."""
