"""Entry points: EKV 2.6 at scattered points, and over a slab of a grid."""

from typing import Any

import numpy as np
from numba import from_dtype, types
from numpy.typing import NDArray

from gmid_kernels.ekv26.layout import TILE, card_of
from gmid_kernels.ekv26.passes import compute_outputs, drive_gates, scale_devices
from gmid_kernels.ekv26.series import predict_drops, solve_drops
from gmid_kernels.jit import Kernel, part, routine
from gmid_kernels.tile import LANES, VECTOR, Tile, copy_rows, whole_vectors

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]


@part
def _finish(t: Tile, count: int, chosen: Indices, tolerance: float, one_row: bool) -> bool:
    card = card_of(t)
    resistive = card.rsh * card.hdif > 0.0
    solved = solve_drops(t, count, tolerance) if resistive else True
    wanted = 0
    for output in chosen:
        wanted |= 1 << output
    compute_outputs(t, count, wanted, one_row and not resistive)
    # With the source junction on and the gate in accumulation, [58-62] make the mobility negative.
    unphysical = 0
    for i in range(whole_vectors(count)):
        unphysical += t.beta[0, i] <= 0.0
    return solved and unphysical == 0


@part
def _points(
    t: Tile, inputs: Floats, first: int, count: int, chosen: Indices, tolerance: float
) -> bool:
    for i in range(whole_vectors(count)):
        point = first + min(i, count - 1)
        t.celsius[0, i], t.width[0, i] = inputs[0, point], inputs[1, point]
        t.length[0, i], vsb = inputs[2, point], inputs[3, point]
        t.vs[0, i], t.vd[0, i], t.vg[0, i] = vsb, vsb + inputs[4, point], vsb + inputs[5, point]
        t.drop[0, i] = 0.0
    scale_devices(t, count)
    drive_gates(t, count)
    return _finish(t, count, chosen, tolerance, False)


def _evaluate(
    tiles: Any, inputs: Floats, start: int, stop: int, chosen: Indices, tolerance: float, out: Any
) -> bool:
    """Fill `out[:, start:stop]`. The rows of `inputs` are temp, W, L, vsb, vds and vgs.

    Like `_fill`, it returns whether every point has a finite solution.
    """
    t = tiles[0]
    solved = True
    for first in range(start, stop, LANES):
        count = min(LANES, stop - first)
        solved &= _points(t, inputs, first, count, chosen, tolerance)
        solved &= copy_rows(t, chosen, count, out, first)
    return solved


@routine(inlined=True)
def _start_sheet(t: Tile, axes: tuple[Floats, ...], sheet: int, first: int, count: int) -> None:
    """Compute all that stays the same along VDS, for `count` values of VGS from `first`."""
    temps, widths, lengths, vsbs, _, vgss = axes
    rest, vsb = sheet // len(vsbs), vsbs[sheet % len(vsbs)]
    rest, length = rest // len(lengths), lengths[rest % len(lengths)]
    celsius, width = temps[rest // len(widths)], widths[rest % len(widths)]
    for i in range(whole_vectors(count)):
        t.celsius[0, i], t.width[0, i], t.length[0, i] = celsius, width, length
        t.vs[0, i], t.vg[0, i] = vsb, vsb + vgss[first + min(i, count - 1)]
        t.drop[0, i] = 0.0
    scale_devices(t, count)
    drive_gates(t, count)


def _fill(
    tiles: Any,
    axes: tuple[Floats, ...],
    start: int,
    stop: int,
    chosen: Indices,
    tolerance: float,
    out: Any,
) -> bool:
    """Fill `out` with the grid's sweeps of VGS number `start` to `stop`.

    `axes` are temp, W, L, vsb, vds and vgs, slowest first. A tile holds a run of VGS and steps
    along VDS, so the device and gate terms stay, and each solved drop predicts the next.
    """
    t = tiles[0]
    vdss, sweep = axes[4], len(axes[5])
    resistive = card_of(t).rsh * card_of(t).hdif > 0.0
    runs = -(-sweep // LANES)
    run = -(-sweep // (runs * VECTOR)) * VECTOR
    solved = True
    for first in range(0, sweep, run):
        count = min(run, sweep - first)
        behind = 0.0
        for row in range(start, stop):
            sheet, j = row // len(vdss), row % len(vdss)
            if row == start or j == 0:
                _start_sheet(t, axes, sheet, first, count)
                behind = 0.0
            elif resistive:
                predict_drops(t, count, behind, vdss[j] - vdss[j - 1])
                behind = vdss[j] - vdss[j - 1]
            vd = t.vs[0, 0] + vdss[j]
            for i in range(whole_vectors(count)):
                t.vd[0, i] = vd
            solved &= _finish(t, count, chosen, tolerance, True)
            solved &= copy_rows(t, chosen, count, out, (row - start) * sweep + first)
    return solved


def _kernel(title: str, function: Any, source: Any, precision: Any) -> Kernel:
    tiles, index = from_dtype(TILE)[::1], types.int64
    arguments = (tiles, source, index, index, index[::1], types.float64, precision[:, ::1])
    return Kernel(title, function, *arguments)


_AXES = types.UniTuple(types.Array(types.float64, 1, "C", readonly=True), 6)

evaluate = _kernel("the EKV 2.6 model", _evaluate, types.float64[:, ::1], types.float64)
fill = {
    "float32": _kernel("the EKV 2.6 table builder", _fill, _AXES, types.float32),
    "float64": _kernel("the EKV 2.6 table builder", _fill, _AXES, types.float64),
}
