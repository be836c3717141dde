"""Branch-free programs on vector lanes, for models that arrive as machine code.

`graph` holds the operations, `samples` evaluates them in NumPy, `lowering` reduces them to what
the processor has, `stages` orders them, and `emit` writes them for LLVM.
"""

LANES = 8
"""In a vector. Where the processor's are shorter, two run side by side."""
