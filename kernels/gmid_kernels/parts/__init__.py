"""Load a kit's parts into a circuit: `modules` through OSDI, and `branches` from expressions."""
