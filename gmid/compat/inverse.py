"""Solve for VGS. The table does it wherever it can; a slower search serves the other points."""

import numpy as np

from gmid import quantities
from gmid.arguments import Floats
from gmid.compat.extended import SWEPT, Extended, Points, select

_LOWEST = {"vds": 0.0, "vsb": -0.6}
"""Below these the drain becomes the source, and the source junction conducts."""


def solve(
    table: Extended, name: str, against: str, points: Points, window: Floats | None
) -> Floats:
    """`name` where `against` has its value in `points`, at a VGS within the span of `window`."""
    off = np.zeros(len(points[against]), bool)
    for axis in points.keys() & SWEPT:
        off |= table.beyond(axis, points[axis])
    values, vgs = table.inside([name, "vgs"], table.clipped(points))
    if window is not None:
        off |= ~((vgs >= window.min()) & (vgs <= window.max()))
    if "vgb" in points:
        off |= np.isnan(vgs)  # the source may settle outside the table
    if off.any():
        rest = select(points, off)
        bias = _bias(rest, _search(table, against, rest, window))
        table.warn_of_extrapolation(bias)
        found = table.evaluate(name, bias)
        values[off] = bias["vgs"] if name == "vgs" else found
    return values


def _bias(points: Points, vgs: Floats) -> dict[str, Floats]:
    if "vgb" in points:
        vsb = points["vgb"] - vgs
        vds = points["vdb"] - vsb
    else:
        vds, vsb = points["vds"], points["vsb"]
    arrays = np.broadcast_arrays(points["L"], vgs, vds, vsb)
    return dict(zip(SWEPT, map(np.ravel, arrays), strict=True))


def _search(table: Extended, against: str, points: Points, window: Floats | None) -> Floats:
    from scipy.optimize.elementwise import find_root

    def miss(vgs: Floats, *arrays: Floats) -> Floats:
        given = dict(zip(points, arrays, strict=True))
        bias = _bias(given, vgs)
        values = table.quiet().evaluate(against, bias)
        if "vgb" in given:
            for axis, lowest in _LOWEST.items():
                values[bias[axis] < lowest] = np.nan
        return values.reshape(np.broadcast(vgs, given[against]).shape) - given[against]

    nodes = table.axes["vgs"]
    if window is not None:
        low, high = window.min(), window.max()
        nodes = np.concatenate([[low], nodes[(nodes > low) & (nodes < high)], [high]])
    if len(nodes) < 2:
        return np.full(len(points[against]), np.nan)
    misses = miss(nodes, *(values[:, None] for values in points.values()))
    cell = _crossing(quantities.find(against), misses, any_branch=window is not None)
    root = find_root(miss, (nodes[cell], nodes[cell + 1]), args=tuple(points.values()))
    return np.where((cell >= 0) & root.success, root.x, np.nan)


def _crossing(quantity: quantities.Quantity, misses: Floats, *, any_branch: bool) -> np.ndarray:
    """In each row, the cell that crosses zero on the designer's branch, or else -1."""
    signs = np.sign(misses)
    crosses = signs[:, :-1] * signs[:, 1:] <= 0
    meant = crosses & (np.diff(signs) * quantity.trend >= 0)
    if any_branch:
        meant |= crosses & ~meant.any(axis=1, keepdims=True)
    last = meant.shape[1] - 1 - meant[:, ::-1].argmax(axis=1)
    return np.where(meant.any(axis=1), last if quantity.from_top else meant.argmax(axis=1), -1)
