"""Groups of like devices, each of which loads its currents, charges, Jacobians and noise."""
