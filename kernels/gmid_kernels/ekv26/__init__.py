"""The EKV 2.6 model.

Source: Bucher, Lallement, Enz, Théodoloz and Krummenacher, *The EPFL-EKV MOSFET Model Equations
for Simulation*, version 2.6. Numbers in brackets are that report's equations. A † marks where
gmid follows revision 15 of the public Verilog-A model instead, because simulators ship that one.

`card` holds the parameters, `device` and `equations` the physics, and `series` the solution of the
series resistance. `transistor` puts them together.
"""
