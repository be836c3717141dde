"""Machine code: how it is made, kept on disk and loaded. Loading it needs no Numba."""
