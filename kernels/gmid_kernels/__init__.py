"""gmid's compiled code: floats and arrays in, floats and arrays out.

This package is internal. Nothing here checks its input: `gmid` does that first.
"""
