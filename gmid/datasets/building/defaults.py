"""The usual grid of a model: dense where its curves bend.

It sets the extent of every default table, and the places among which nodes are chosen.

Along VSB and temperature the error comes from the threshold sliding the bend of moderate inversion
past a fixed VGS, so those axes get nodes by how far it slides. VDS takes what is left, because
gds falls steeply at the knee. W needs only four, since the data is nearly linear in 1/W.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from gmid.arguments import Floats, tidy
from gmid.datasets.building import adaptive
from gmid.datasets.grid import Axes, axis
from gmid.models.base import Model, Ranges
from gmid.quantities import AXES

_MOST_POINTS = 7_700_000  # of 16 float32 values each
_RASTER = 0.005
_NEAR, _CROWDED = 1e-6, 0.08


def _graded(start: float, stop: float, count: int, origin: float) -> Floats:
    """Nodes in geometric steps from `origin`, so that they crowd towards `start`."""
    return origin + np.geomspace(start - origin, stop - origin, count)


def _with_ends(nodes: Floats, rounded: Floats) -> Floats:
    inner = rounded[1:-1]
    return np.unique([nodes[0], *inner[(inner > nodes[0]) & (inner < nodes[-1])], nodes[-1]])


def _voltages(nodes: Floats) -> Floats:
    return np.unique(tidy(np.round(nodes / _RASTER) * _RASTER)) + 0.0


def _gate_voltages(ranges: Ranges) -> Floats:
    """Even steps to just above the highest threshold, and growing steps in strong inversion."""
    lowest = ranges.threshold - ranges.body_shift
    nodes = [0.0 if lowest > 0.35 else round(lowest - 0.4, 1)]
    top = max(ranges.vdd, round(ranges.threshold + 0.5, 1))
    step = fine = max(0.025, (ranges.threshold - nodes[0]) / 45)
    while top - nodes[-1] > 1.4 * step:
        nodes.append(nodes[-1] + step)
        step = fine + max(nodes[-1] - ranges.threshold, 0.0) / 10
    return _voltages(np.array([*nodes, top]))


def _temperatures(ranges: Ranges) -> Floats:
    if ranges.fineness > 1:
        return np.array([-40.0, -32, -22, -12, 0, 12, 27, 45, 65, 85, 105, 125])
    if ranges.drift > 0.8e-3:
        return np.array([-40.0, -25, -2, 27, 60, 95, 125])
    return np.array([-40.0, -12, 27, 75, 125])


def default_axes(ranges: Ranges) -> dict[str, Floats]:
    (shortest, longest), (narrowest, widest) = ranges.lengths, ranges.widths
    length_count = int(np.clip(5 * math.log(longest / shortest) - 4, 6, 16))
    # The threshold rolls off over the shortest lengths, so any spare nodes go there.
    crowding = max(0.5, length_count / 20)
    length_count = round(length_count * ranges.fineness)
    lengths = tidy(_graded(shortest, longest, length_count, crowding * shortest))
    middle = 10e-6 if 4 * narrowest < 10e-6 < widest else math.sqrt(narrowest * widest)
    widths = tidy([narrowest, min(2 * narrowest, (narrowest + middle) / 2), middle, widest])
    vsb_count = int(np.clip(round(ranges.body_shift / 0.04) + 2, 5, 14))
    axes = {
        "temp": _temperatures(ranges),
        "W": _with_ends(widths, tidy(widths, 3)),
        "L": _with_ends(lengths, tidy(lengths, 3)),
        "vsb": _voltages(_graded(0.0, ranges.vsb, vsb_count, -1.2 * ranges.vsb)),
        "vgs": _gate_voltages(ranges),
    }
    vds_count = min(_MOST_POINTS // math.prod(map(len, axes.values())), round(64 * ranges.fineness))
    axes["vds"] = _voltages(_graded(0.0, ranges.vdd, max(vds_count, 2), -0.3))
    return axes | {name: axes[name][[0, -1]] for name in ranges.plain}


def usual_axes(model: Model) -> Axes:
    """`default_axes`, with a node on each edge between bins."""
    axes = default_axes(model.ranges)
    for name, edges in model.edges.items():
        nodes = axes[name]
        inside = edges[(edges > nodes[0] * (1 + _NEAR)) & (edges < nodes[-1] * (1 - _NEAR))]
        apart = (np.abs(nodes[1:-1, None] / inside - 1) > _CROWDED).all(axis=1)
        axes[name] = np.sort([nodes[0], *nodes[1:-1][apart], *inside, nodes[-1]])
    return {name: axis(name, axes[name]) for name in AXES}


def for_model(
    model: Model, given: Mapping[str, Any], tolerances: Mapping[str, float], most_points: int
) -> Axes:
    """The axes in `given`, and the others: the usual ones, or those that meet `tolerances`."""
    usual = usual_axes(model)
    free = [name for name in AXES if given.get(name) is None]
    axes = {name: usual[name] if name in free else axis(name, given[name]) for name in AXES}
    model.check_geometry(axes["L"][:, None], axes["W"][None, :])
    if tolerances and (free := [name for name in free if len(axes[name]) > 1]):
        chosen = adaptive.choose(model, axes, free, tolerances, most_points)
        axes |= {name: axis(name, nodes) for name, nodes in chosen.items()}
    return axes
