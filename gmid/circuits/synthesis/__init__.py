"""Choose a circuit's free parameters, so that it meets its limits at every condition."""
