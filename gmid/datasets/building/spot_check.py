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


class SpotCheck:
    """Random points between the nodes of the `free` axes, with the model's values there."""

    def __init__(
        self, model: Model, axes: Mapping[str, Floats], free: Sequence[str], names: Sequence[str]
    ) -> None:
        points = sampling.points(axes, free, _POINTS if model.is_own else _POINTS // 2, _SEED)
        if not model.is_own:
            points[:3] = np.repeat(points[:3, ::_SHARING], _SHARING, axis=1)
        needed = list(dict.fromkeys(["id", "gm", *names]))
        values = model.compute(points, needed)
        conducting = sampling.conducts(values[0], values[1], points, leaks=not model.is_own)
        kept = conducting | ~conducting.any()
        self._model, self._names, self._points = model, names, points[:, kept]
        self._exact = values[[needed.index(name) for name in names]][:, kept]
        self._last: dict[str, tuple[Floats, Floats]] = {}
        """For each axis, each point's four nodes at the last check, and the values on them."""

    def percentiles(self, chosen: Mapping[str, Floats]) -> Floats:
        """The 99th of each quantity's relative error, with these nodes on the free axes."""
        total = sum(self._errors_along(name, nodes) for name, nodes in chosen.items())
        return np.asarray(np.percentile(np.abs(total), 99, axis=1))

    def _errors_along(self, name: str, nodes: Floats) -> Floats:
        number = AXES.index(name)
        places = self._points[number]
        x, at = (np.array([coordinate(number, v) for v in own.tolist()]) for own in (nodes, places))
        cells = np.searchsorted(nodes, places).clip(1, len(nodes) - 1) - 1
        stencil = stencils.stencils(nodes, self._model.edges.get(name, np.empty(0)))
        used, weights = stencils.weights(x, *stencil, cells, at)
        used = np.maximum(used, lines.first_read(name, nodes, self._names))
        values = self._on_nodes(name, lines.lifted(name, nodes)[used])
        exact = lines.per_unit(self._model, name, self._names, self._exact.copy(), self._points)
        with np.errstate(all="ignore"):
            ratios = values / exact[..., None]
            in_logarithms = (weights * np.log(ratios)).sum(axis=-1)
            plain = np.nan_to_num((weights * ratios).sum(axis=-1) - 1).clip(-1, 1)
        return np.where(np.isfinite(in_logarithms), in_logarithms, plain)

    def _on_nodes(self, name: str, nodes: Floats) -> Floats:
        """By quantity, point and node. The model is asked only for nodes that have moved."""
        unknown = np.full_like(nodes, np.nan), np.empty((len(self._names), *nodes.shape))
        before, values = self._last.get(name, unknown)
        point, node = np.nonzero(nodes != before)
        if len(point):
            moved = self._points[:, point]
            moved[AXES.index(name)] = nodes[point, node]
            computed = self._model.compute(np.ascontiguousarray(moved), self._names)
            values[:, point, node] = lines.per_unit(self._model, name, self._names, computed, moved)
        self._last[name] = nodes, values
        return values
