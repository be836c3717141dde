"""A kit's resistors, capacitors, bipolar transistors and diodes.

`loading` finds a part and gives its `model`. For that, `sections` reads the library at some
`corners`, and `flattening` follows the part's subcircuit down to `elements` whose values are terms
in its arguments. `instances` runs those that are OSDI modules. `decks` writes parts for ngspice,
with the `corrections` that it needs.
"""
