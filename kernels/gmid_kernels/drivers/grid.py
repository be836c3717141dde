"""A model over a slab of a grid."""

from typing import Any

from numba import types

from gmid_kernels.drivers.passes import (
    INDEX,
    INDICES,
    TILE,
    Tile,
    aim_at_rows,
    set_up_devices,
    solve_into,
)
from gmid_kernels.lanes.tile import AHEAD, BEHIND, INPUTS
from gmid_kernels.tables.records import VDS, VGS, VSB


def _fill(
    code: int,
    tile: Tile,
    nodes: Any,
    starts: Any,
    start: int,
    stop: int,
    chosen: Any,
    size: int,
    out: Any,
) -> bool:
    """Fill `out`, which is bytes for values of this `size`, with the sweeps of VGS from `start`.

    The axes follow each other in `nodes`, from `starts`. A tile holds a run of VGS and steps along
    VDS, so the device and gate terms stay, and each solution predicts the next.
    """
    lanes, solved = tile.shape[1], True
    aim_at_rows(tile)
    sweep, steps = starts[VGS + 1] - starts[VGS], starts[VDS + 1] - starts[VDS]
    # The last run comes first, since its spare lanes spill into the next sweep.
    for first in range((sweep - 1) // lanes * lanes, -1, -lanes):
        count = min(lanes, sweep - first)
        for lane in range(lanes):
            tile[INPUTS + VGS, lane] = nodes[starts[VGS] + first + min(lane, count - 1)]
        for row in range(start, stop):
            rest, step = row // steps, row % steps
            vds = nodes[starts[VDS] + step]
            tile[BEHIND, 0], tile[AHEAD, 0] = tile[AHEAD, 0], vds - tile[INPUTS + VDS, 0]
            tile[INPUTS + VDS, 0] = vds
            if row == start or step == 0:
                tile[BEHIND, 0] = tile[AHEAD, 0] = 0.0
                for axis in range(VSB, -1, -1):
                    length = starts[axis + 1] - starts[axis]
                    tile[INPUTS + axis, 0], rest = (
                        nodes[starts[axis] + rest % length],
                        rest // length,
                    )
                set_up_devices(code, tile, count)
            done = (row - start) * sweep + first
            room = (stop - start) * sweep - done
            solved &= solve_into(code, tile, count, chosen, out, size * done, room, size)
    return solved


ENTRY = (
    _fill,
    INDEX,
    TILE,
    types.float64[::1],
    INDICES,
    INDEX,
    INDEX,
    INDICES,
    INDEX,
    types.uint8[:, ::1],
)
