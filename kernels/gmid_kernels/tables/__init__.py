"""Cubic interpolation in a six-dimensional table, and its inverse along VGS.

`records` lays out a query, `stencil` places a point on the grid, `interpolate` reads the table
there, `program` derives quantities, `line` moves along VGS, `solve` searches that line, and
`kernels` holds the entry point.
"""
