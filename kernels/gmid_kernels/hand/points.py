"""What the hand models' kernels share: a tile of scattered points, and their entry point."""

from typing import Any

import numpy as np
from numba import from_dtype, types

from gmid_kernels.jit import Kernel, routine
from gmid_kernels.tile import Tile, tile_type, whole_vectors

_INPUTS = 6  # temp, W, L, vsb, vds and vgs


def layout(outputs: int, scratch: int, constants: int) -> np.dtype[np.void]:
    """The outputs come first, so that `copy_rows` can choose them by number."""
    return tile_type({"outputs": outputs, "inputs": _INPUTS, "scratch": scratch}, constants)


@routine()
def load_points(t: Tile, inputs: Any, first: int, count: int) -> None:
    for row in range(_INPUTS):
        for i in range(whole_vectors(count)):
            t.inputs[row, i] = inputs[row, first + min(i, count - 1)]


def entry(title: str, function: Any, tile: np.dtype[np.void]) -> Kernel:
    """For `function(tiles, inputs, start, stop, chosen, out)`, which says if all is finite."""
    index, rows = types.int64, types.float64[:, ::1]
    return Kernel(title, function, from_dtype(tile)[::1], rows, index, index, index[::1], rows)
