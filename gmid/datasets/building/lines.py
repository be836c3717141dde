"""A model along random lines through its table, on which any choice of nodes can be tried."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from gmid import quantities
from gmid.arguments import Floats
from gmid.datasets import sampling, stencils
from gmid.datasets.stencils import Indices
from gmid.models.base import Model
from gmid.quantities import AXES
from gmid_kernels.tables.records import VDS_SCALE, coordinate

COUNT = 384
_SHARING = 6  # lines along a size or the temperature that share their devices, which cost most
_LEAST_VDS = 1e-4  # stands in for the limit at 0
_UNSAMPLED = 0.1  # the weight of biases at which no error is promised, so that they stay sane


class Lines:
    """`COUNT` lines along one axis, with a value at each candidate for a node and between them."""

    def __init__(
        self,
        model: Model,
        name: str,
        axes: Mapping[str, Floats],
        free: Sequence[str],
        names: Sequence[str],
    ) -> None:
        """`axes` has the candidates of `name`, and the extent of the other `free` axes."""
        self.candidates = candidates = axes[name]
        self.edges = model.edges.get(name, np.empty(0))
        self._first_read = first_read(name, candidates, names)
        number, sized = AXES.index(name), name in ("L", "W")
        between = np.sqrt(candidates[:-1] * candidates[1:]) if sized else _means(candidates)
        places = np.concatenate([candidates, between])
        self._x = np.array([coordinate(number, place) for place in places.tolist()])

        bases = sampling.points(axes, free, COUNT, seed=1 + number)
        if name in AXES[:3]:
            bases[:3] = np.repeat(bases[:3, ::_SHARING], _SHARING, axis=1)
        points = np.repeat(bases[:, :, None], len(places), axis=2)
        points[number] = lifted(name, places)
        needed = list(dict.fromkeys(["id", "gm", *names]))
        found = model.compute(points.reshape(len(AXES), -1), needed)
        found = found.reshape(-1, COUNT, len(places))
        conducting = sampling.conducts(found[0], found[1], points, leaks=not model.is_own)[
            :, len(candidates) :
        ]

        values = per_unit(model, name, names, found[[needed.index(own) for own in names]], points)
        # Places come first, so that gathering a stencil copies whole rows.
        self._values = np.ascontiguousarray(values.transpose(2, 0, 1))
        with np.errstate(all="ignore"):
            self._logs = np.log(self._values).astype(np.float32)

        share = np.diff(np.log(candidates) if sized else candidates)
        share = np.where(between < sampling.lowest(name, candidates), _UNSAMPLED * share, share)
        self.weights = ((share / share.sum())[:, None] * conducting.T).astype(np.float32)
        """How likely a query is at each place between candidates, on each line."""

    def errors(self, chosen: Indices, span: slice) -> NDArray[np.float32]:
        """Relative errors with these candidates as nodes, by place in `span`, quantity and line."""
        places = np.arange(len(self.candidates) - 1)[span]
        cell = np.searchsorted(chosen, places, side="right") - 1
        places = places + len(self.candidates)
        stencil = stencils.stencils(self.candidates[chosen], self.edges)
        nodes, weights = stencils.weights(self._x[chosen], *stencil, cell, self._x[places])
        nodes = chosen[np.maximum(nodes, self._first_read)]
        with np.errstate(all="ignore"):
            errors = -self._logs[places]
            for k in range(4):
                errors += weights[:, k, None, None].astype(np.float32) * self._logs[nodes[:, k]]
            if np.isfinite(errors.sum()):
                return errors
            # Where a stencil has no logarithm, the interpolator takes the values themselves.
            place, quantity, line = np.nonzero(~np.isfinite(errors))
            plain = (weights[place] * self._values[nodes[place].T, quantity, line].T).sum(axis=1)
            relative = plain / self._values[places[place], quantity, line] - 1
            errors[place, quantity, line] = np.nan_to_num(relative).clip(-1, 1)
        return errors

    def steps(self, cell: int) -> Floats:
        """The relative change from this candidate to the next, by quantity and line."""
        with np.errstate(all="ignore"):
            change = np.nan_to_num(self._logs[cell + 1] - self._logs[cell])
        return np.abs(change) * (self.weights[cell] > 0)


def lifted(name: str, places: Floats) -> Floats:
    return np.maximum(places, _LEAST_VDS) if name == "vds" else places


def first_read(axis: str, nodes: Floats, names: Sequence[str]) -> int:
    """1 where the interpolator takes the second node's value for the first, and else 0.

    It finds the limit of what vanishes at VDS = 0 from `id` and `gds`, and only if it has both.
    """
    vanishes = axis == "vds" and nodes[0] == 0 and any(quantities.find(n).vds_power for n in names)
    return int(vanishes and not {"id", "gds"} <= {*names})


def per_unit(
    model: Model, axis: str, names: Sequence[str], values: Floats, points: Floats
) -> Floats:
    """The values at these points, over what the interpolator takes them to follow along an axis."""
    at = points[AXES.index(axis)]
    for row, quantity in zip(values, map(quantities.find, names), strict=True):
        if axis == "W":
            row /= at**quantity.width_power
        elif axis == "vds" and not model.saturation_only:
            row /= np.tanh(at / VDS_SCALE) ** quantity.vds_power
    return values


def _means(values: Floats) -> Floats:
    return (values[:-1] + values[1:]) / 2
