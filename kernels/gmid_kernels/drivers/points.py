"""A model at scattered points."""

from typing import Any

from numba import types

from gmid_kernels.drivers.passes import (
    INDEX,
    INDICES,
    TILE,
    Tile,
    address_of,
    aim_at_rows,
    copy_bytes,
    row_of,
    set_up_devices,
    solve_into,
)
from gmid_kernels.lanes.tile import INPUTS
from gmid_kernels.tables.records import AXIS_COUNT


def _evaluate(
    code: int, tile: Tile, points: Any, start: int, stop: int, chosen: Any, out: Any
) -> bool:
    """Fill `out[:, start:stop]` with the `chosen` outputs. Does every point have a result?

    The rows of `points` are temp, W, L, vsb, vds and vgs.
    """
    lanes, solved = tile.shape[1], True
    aim_at_rows(tile)
    for first in range(start, stop, lanes):
        count = min(lanes, stop - first)
        for row in range(AXIS_COUNT):
            source = address_of(points) + row * points.strides[0] + 8 * first
            copy_bytes(row_of(tile, INPUTS + row), source, 8 * count)
            for lane in range(count, lanes):
                tile[INPUTS + row, lane] = tile[INPUTS + row, 0]
        set_up_devices(code, tile, count)
        solved &= solve_into(code, tile, count, chosen, out, 8 * first, count, 8)
    return solved


_POINTS = types.Array(types.float64, 2, "C", readonly=True)

ENTRY = _evaluate, INDEX, TILE, _POINTS, INDEX, INDEX, INDICES, types.float64[:, ::1]
