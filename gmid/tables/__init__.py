"""Tables: their grid, how they are built, and the files that hold them."""
