"""A compiled Verilog-A transistor on vector lanes, with the same results as `osdi` gives.

`module` reads its machine code, `terminals` solves its inner nodes in the graph, `compiling` turns
that into code, `layout` says where the values lie, and `driver` runs it. docs/lanes.md explains it.
"""
