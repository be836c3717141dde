"""Write models for simulators: `cards` as `.model` statements, and `verilog_a` as modules."""
