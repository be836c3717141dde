"""Read x86-64 machine code into a `dataflow` graph, by running it on symbols.

`words` has what a register can hold, `state` the registers and the memory, `integer` and `vector`
the instructions, `library` the C functions, `flow` the order of a function's blocks, and `reader`
runs them.
"""
