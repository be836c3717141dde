"""The error that a table on these nodes would have, without building it.

To first order, it is the sum of the errors along each axis alone, at the same point.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from gmid.arguments import Floats
from gmid.datasets import sampling, stencils
from gmid.datasets.building import lines
from gmid.models.base import Model
from gmid.quantities import AXES
from gmid_kernels.tables.records import coordinate

_POINTS, _SEED = 30_000, 100
_SHARING = 10  # points on a kit that share their device, which costs most


def percentiles(
    model: Model, axes: Mapping[str, Floats], free: Sequence[str], names: Sequence[str]
) -> Floats:
    """The 99th of each quantity's relative error, between the nodes of the `free` axes."""
    points = sampling.points(axes, free, _POINTS if model.is_own else _POINTS // 2, _SEED)
    if not model.is_own:
        points[:3] = np.repeat(points[:3, ::_SHARING], _SHARING, axis=1)
    current, gm = model.compute(points, ["id", "gm"])
    conducting = sampling.conducts(current, gm, points, leaks=not model.is_own)
    points = points[:, conducting | ~conducting.any()]
    total = sum(_along(model, name, axes[name], names, points) for name in free)
    return np.asarray(np.percentile(np.abs(total), 99, axis=1))


def _along(model: Model, name: str, nodes: Floats, names: Sequence[str], points: Floats) -> Floats:
    number = AXES.index(name)
    x, at = (
        np.array([coordinate(number, v) for v in own.tolist()]) for own in (nodes, points[number])
    )
    cells = np.searchsorted(nodes, points[number]).clip(1, len(nodes) - 1) - 1
    stencil = stencils.stencils(nodes, model.edges.get(name, np.empty(0)))
    used, weights = stencils.weights(x, *stencil, cells, at)
    moved = np.repeat(points[:, :, None], 5, axis=2)
    moved[number, :, 1:] = lines.lifted(name, nodes)[used]
    values = model.compute(moved.reshape(len(AXES), -1), names).reshape(len(names), -1, 5)
    values = lines.per_unit(model, name, names, values, moved)
    with np.errstate(all="ignore"):
        ratios = values[..., 1:] / values[..., :1]
        in_logarithms = (weights * np.log(ratios)).sum(axis=-1)
        plain = np.nan_to_num((weights * ratios).sum(axis=-1) - 1).clip(-1, 1)
    return np.where(np.isfinite(in_logarithms), in_logarithms, plain)
