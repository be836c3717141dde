"""The last resort of a sizing: any saturated device that meets the targets, on whichever branch.

The usual search keeps to one branch of each curve, and takes the width's effect on the rest as
weak. This one takes Newton steps in all the unknowns at once, from a coarse grid's best points.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gmid import quantities
from gmid.arguments import Floats
from gmid.queries.sizing.search import Points, Search, finger_count
from gmid_kernels.tables.records import FINGERS, FIRST_OUTPUT, FOUND, LENGTH, STATUS, VGS, WIDTH

_ROWS = {"vgs": VGS, "L": LENGTH, "W": WIDTH}
_STARTS, _LENGTHS, _GRID_POINTS = 16, 12, 200_000
_FAR, _HOPELESS = 50.0, 0.7  # misses, as logarithms
_MOST_STEPS, _MOST_DAMPING, _NUDGE, _MET = 60, 1e3, 1e-6, 1e-10
_VOLTS = 0.1  # a step of VGS that counts like a factor of e in a size


def saturated_devices(search: Search, points: Points, widest: float) -> tuple[Points, Floats]:
    """Those of the points that have one, and its inputs. Of several it is the shortest."""
    problem = _Problem(search, widest)
    points = points[problem.is_posed(points)]
    parts = np.array_split(points, 1 + len(points) * problem.grid.shape[1] // _GRID_POINTS)
    owners, starts = (
        np.concatenate(x, axis=-1) for x in zip(*map(problem.starts, parts), strict=True)
    )
    places = problem.descend(owners, starts)
    misses, saturated = problem.misses(owners, places)
    met = saturated & (np.abs(misses).max(axis=0, initial=0) < 100 * _MET)
    owners, inputs = owners[met], problem.inputs(owners[met], places[:, met])
    order = np.lexsort((-inputs[VGS], inputs[LENGTH]))
    found, first = np.unique(owners[order], return_index=True)
    return found, np.ascontiguousarray(inputs[:, order[first]])


def is_beyond_peak(search: Search, inputs: Floats) -> NDArray[np.bool_]:
    name, lower = search.roles.gate.name, inputs.copy()
    lower[VGS] -= _NUDGE
    here, below = (_read(search, [name], own)[0] for own in (inputs, lower))
    return np.asarray(quantities.find(name).trend * (here - below) < 0)


def _read(search: Search, names: Sequence[str], inputs: Floats) -> Floats:
    result = search.engine.ask(names, "vgs", search.line, inputs, watch=False)
    return np.where(result[STATUS] == FOUND, result[FIRST_OUTPUT:], np.nan)


class _Problem:
    """A place has a row for each unknown: VGS in `_VOLTS`, and the logarithm of a size."""

    def __init__(self, search: Search, widest: float) -> None:
        self._search, axes = search, search.engine.axes
        self._given = [role for role in search.roles if role.name in _ROWS]
        self._goals = [role for role in search.roles if role.name not in _ROWS]
        self._unknowns = [name for name in _ROWS if name not in (r.name for r in self._given)]
        lengths = np.log(np.geomspace(axes["L"][0], axes["L"][-1], _LENGTHS))
        widths = np.log([axes["W"][0], widest * (1 - 1e-9)])
        spans = {"vgs": axes["vgs"] / _VOLTS, "L": lengths, "W": widths}
        self._low, self._high = (
            np.array([[spans[n][end]] for n in self._unknowns]) for end in (0, -1)
        )
        spans["W"] = np.log([search.engine.default_width])
        mesh = np.meshgrid(*(spans[name] for name in self._unknowns), indexing="ij")
        self.grid = np.array(mesh).reshape(len(mesh), -1) if mesh else np.empty((0, 0))

    def is_posed(self, points: Points) -> NDArray[np.bool_]:
        positive = [role.values[points] > 0 for role in self._goals]
        return np.all(positive, axis=0) if positive else np.zeros(len(points), bool)

    def inputs(self, owners: Points, places: Floats) -> Floats:
        search = self._search
        inputs = np.ascontiguousarray(search.inputs[:, owners])
        for name, values in self._given:
            inputs[_ROWS[name]] = values[owners]
        for name, row in zip(self._unknowns, places, strict=True):
            inputs[_ROWS[name]] = row * _VOLTS if name == "vgs" else np.exp(row)
        if not search.fixed_fingers:
            inputs[FINGERS] = finger_count(inputs[WIDTH], search.widest[owners])
        elif "W" in self._unknowns:  # which is then that of a finger
            inputs[WIDTH] *= inputs[FINGERS]
        return inputs

    def misses(self, owners: Points, places: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """A row for each goal, and whether the device is saturated."""
        names = [*(goal.name for goal in self._goals), "vds", "vdsat"]
        *values, vds, vdsat = _read(self._search, names, self.inputs(owners, places))
        ratios = [own / goal.values[owners] for own, goal in zip(values, self._goals, strict=True)]
        misses = np.nan_to_num(np.log(ratios), nan=_FAR).clip(-_FAR, _FAR)
        return misses.reshape(len(ratios), len(owners)), vds >= vdsat

    def starts(self, points: Points) -> tuple[Points, Floats]:
        """The most promising places of the grid for each point, with its number."""
        size = self.grid.shape[1]
        owners, places = np.repeat(points, size), np.tile(self.grid, len(points))
        if not len(owners):
            return owners, places
        if "W" in self._unknowns:  # it is the last unknown, and sets the last goal in proportion
            places[-1] -= self.misses(owners, places)[0][-1]
            places = places.clip(self._low, self._high)
        misses, saturated = self.misses(owners, places)
        scores = (np.linalg.norm(misses, axis=0) + 0.1 * ~saturated).reshape(len(points), size)
        best = np.argsort(scores, axis=1)[:, :_STARTS] + size * np.arange(len(points))[:, None]
        best = best[scores.ravel()[best] < _HOPELESS]
        return owners[best], places[:, best]

    def descend(self, owners: Points, places: Floats) -> Floats:
        """By the method of Levenberg and Marquardt, on all starts at once."""
        count, places = len(self._unknowns), places.copy()
        moving, damping = np.arange(len(owners)), np.full(len(owners), 1e-4)
        misses = self.misses(owners, places)[0]
        for _ in range(_MOST_STEPS):
            if not len(moving):
                break
            own, here, miss = owners[moving], places[:, moving], misses[:, moving]
            nudges = np.where(here + _NUDGE > self._high, -_NUDGE, _NUDGE)
            beside = np.hstack([here + nudges * np.eye(count)[:, [k]] for k in range(count)])
            changes = self.misses(np.tile(own, count), beside)[0].reshape(count, count, -1)
            jacobian = ((changes - miss[:, None]) / nudges).transpose(2, 0, 1)
            # Each goal counts by how far away it is, so that one on a flat curve is not forgotten.
            weights = 1 / (np.linalg.norm(jacobian, axis=2) + 1e-9)
            jacobian, scaled = jacobian * weights[..., None], miss.T * weights
            normal = jacobian.mT @ jacobian + damping[moving, None, None] * np.eye(count)
            step = np.linalg.solve(normal, -jacobian.mT @ scaled[..., None])[..., 0].T
            step /= np.maximum(np.abs(step).max(axis=0) / 2, 1)
            trial = (here + step).clip(self._low, self._high)
            after = self.misses(own, trial)[0]
            gain = np.linalg.norm(after.T * weights, axis=1) / np.linalg.norm(scaled, axis=1)
            better = gain < 1
            places[:, moving[better]], misses[:, moving[better]] = (
                trial[:, better],
                after[:, better],
            )
            damping[moving] = np.where(
                better, np.maximum(damping[moving] / 30, 1e-14), damping[moving] * 30
            )
            is_stuck = (damping[moving] > _MOST_DAMPING) | (better & (gain > 0.9999))
            moving = moving[(np.abs(misses[:, moving]).max(axis=0) > _MET) & ~is_stuck]
        return places
