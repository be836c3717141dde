"""Turn a model's equations into vector code, in single or double precision.

The equations are plain Python. Run on `values`, they leave a `graph` of their arithmetic, which
`slopes` extends by exact derivatives. A `trace` says what the graph reads and writes, `schedule`
cuts it into short loops, and `emit` writes those for LLVM. `tile` lays out the memory that the
code works in, and `program` is what a model holds.
"""
