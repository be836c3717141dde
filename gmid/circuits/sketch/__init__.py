"""Size a sketch at one condition, on tables and with ideal bias: what `design` runs."""
