"""Read model cards, in the dialects of SPICE and in Spectre's.

A file passes through `statements` (logical lines), `sources` (includes and corner sections) and
`deck` (cards, parameters and options, in their scopes). `devices` picks one transistor,
`recognition` says which model it is, and `building` makes the `Model`.

Values stay text (`fields`) until the chosen transistor needs them (`values`, `expressions`), so
that a fault in another part of a large library does not stand in its way.
"""
