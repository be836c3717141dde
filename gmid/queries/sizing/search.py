"""Search a table for the L, W and VGS that meet three targets, at many points at once.

The compiled interpolator solves VGS. Around it, a bracketed search solves L, and around that an
iteration solves W, on which the other two depend only weakly.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from gmid.arguments import Floats
from gmid.queries.engine import Engine, Line
from gmid.queries.failures import dense_lengths
from gmid.queries.sizing.targets import Roles
from gmid_kernels.tables.records import (
    FINGERS,
    FIRST_OUTPUT,
    FOUND,
    LENGTH,
    STATUS,
    TARGET,
    VGS,
    WIDTH,
)

Points = NDArray[np.intp]

_TOLERANCE = 1e-10
_AT_THE_END = 2e-7
_MOST_STEPS = 40
_SCAN_POINTS = 100_000


def finger_count(width: Floats, widest: Floats) -> Floats:
    return np.maximum(np.ceil(width / widest * (1 - 1e-9)), 1.0)


@dataclass
class Search:
    engine: Engine
    line: Line
    roles: Roles
    inputs: Floats
    """The kernel's inputs. The search leaves its best L, W and number of fingers in them."""
    widest: Floats
    """The widest finger allowed at each point."""
    fixed_fingers: bool

    def __post_init__(self) -> None:
        gate = self.roles.gate
        self.inputs[VGS if gate.name == "vgs" else TARGET] = gate.values
        self._bracket = np.full((2, self.inputs.shape[1]), np.nan)

    def afresh(self, points: NDArray[np.bool_], roles: Roles) -> "Search":
        """A new search at some of these points."""
        inputs = np.ascontiguousarray(self.inputs[:, points])
        if not self.fixed_fingers:
            inputs[FINGERS] = 1.0
        return replace(self, roles=roles, inputs=inputs, widest=self.widest[points])

    def run(self) -> None:
        inputs, (_, length, width) = self.inputs, self.roles
        if length.name == "L":
            inputs[LENGTH] = length.values
        everywhere = np.arange(inputs.shape[1])
        if width.name != "W":
            self._solve_width(everywhere)
            return
        inputs[WIDTH] = width.values
        if not self.fixed_fingers:
            inputs[FINGERS] = self._fingers(width.values, everywhere)
        self._solve_length(everywhere)

    def _fingers(self, width: Floats, points: Points) -> Floats:
        return np.maximum(
            finger_count(width, self.widest[points]), self.engine.usual_fingers(width)
        )

    def read(self, name: str, inputs: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """A quantity where VGS meets its target or comes nearest, and whether it meets it."""
        inputs = np.ascontiguousarray(inputs)
        result = self.engine.ask([name], self.roles.gate.name, self.line, inputs, watch=False)
        return result[FIRST_OUTPUT], result[STATUS] == FOUND

    def _solve_width(self, points: Points) -> None:
        """Find the finger width x at which the target asks for that same x, by secant steps."""
        inputs, target, nodes = self.inputs, self.roles.width, self.engine.axes["W"]
        limits = np.log(nodes[[0, -1]])
        x = np.full(len(points), np.log(self.engine.default_width))
        last_x = last_wanted = np.full(len(points), np.nan)
        for step in range(_MOST_STEPS):
            before = inputs[FINGERS, points]
            inputs[WIDTH, points] = np.exp(x) * before
            self._solve_length(points)
            value, _ = self.read(target.name, inputs[:, points])
            total = inputs[WIDTH, points] * target.values[points] / value
            fingers = before
            if not self.fixed_fingers:
                # Later the number of fingers may only rise, or it could alternate for ever.
                fingers = np.fmax(self._fingers(total, points), before * (step > 3))
            inputs[WIDTH, points], inputs[FINGERS, points] = total, fingers

            wanted = np.log(total / fingers)
            slope = (wanted - last_wanted) / (x - last_x)
            usable = np.isfinite(slope) & (slope < 0.9) & (fingers == before)
            following = np.clip(x + (wanted - x) / np.where(usable, 1 - slope, 1.0), *limits)
            moving = (np.abs(following - x) > _TOLERANCE) | ((fingers != before) & (step > 0))
            moving &= np.isfinite(wanted)
            points, last_x, last_wanted = points[moving], x[moving], wanted[moving]
            x = following[moving]
            if not len(points):
                return

    def _miss(self, points: Points, log_lengths: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """ln(value/target) of the length's target. `log_lengths` has one column for each point."""
        inputs = np.tile(self.inputs[:, points], len(log_lengths))
        inputs[LENGTH] = np.exp(log_lengths).ravel()
        value, met = self.read(self.roles.length.name, inputs)
        ratio = value.reshape(log_lengths.shape) / self.roles.length.values[points]
        return np.log(np.maximum(ratio, 1e-30)), met.reshape(log_lengths.shape)

    def _solve_length(self, points: Points) -> None:
        if self.roles.length.name == "L":
            return
        self.inputs[LENGTH, points] = np.nan
        # The cell that held the root at the last width mostly still does.
        known = points[np.isfinite(self._bracket[0, points])]
        self._search_among(known, self._bracket[:, known])
        for per_cell in (1, 8):
            knots = np.log(dense_lengths(self.engine, per_cell))[:, None]
            lost = points[np.isnan(self.inputs[LENGTH, points])]
            for part in np.array_split(lost, 1 + len(lost) * len(knots) // _SCAN_POINTS):
                self._search_among(part, np.repeat(knots, len(part), axis=1), last=per_cell > 1)

    def _search_among(self, points: Points, knots: Floats, *, last: bool = False) -> None:
        """Solve L in the first cell between `knots` that holds the target, if there is one.

        On the `last` try, a point without one takes the nearest knot. Its width can then be
        solved, and at that width there may be a root after all.
        """
        if not len(points):
            return
        miss, met = self._miss(points, knots)
        columns = np.arange(len(points))
        nearest = np.argmin(np.nan_to_num(np.abs(miss), nan=1e3) + 1e2 * ~met, axis=0)
        on_knot = (np.abs(miss) < _AT_THE_END) & met
        settle = on_knot[nearest, columns] | last
        self.inputs[LENGTH, points[settle]] = np.exp(knots[nearest, columns][settle])
        if len(knots) == 1:
            return
        crosses = miss[:-1] * miss[1:] <= 0
        # A cell that meets the other target at one end only is a last resort.
        rank = crosses * (2 * (met[:-1] & met[1:]) + last * (met[:-1] | met[1:]))
        found = rank.any(axis=0)
        cell, columns = np.argmax(rank, axis=0)[found], columns[found]
        ends = np.array([cell, cell + 1])
        self._bracket[:, points] = np.nan
        self._bracket[:, points[found]] = knots[ends, columns]
        self._close_in(points[found], knots[ends, columns], miss[ends, columns])

    def _close_in(self, points: Points, ends: Floats, misses: Floats) -> None:
        """The Anderson-Björck form of regula falsi, on all brackets at once."""
        (a, b), (fa, fb) = ends, misses
        for _ in range(_MOST_STEPS):
            if not len(points):
                return
            x = np.where(fa != fb, (a * fb - b * fa) / (fb - fa), a)
            fx = self._miss(points, x[None])[0][0]
            self.inputs[LENGTH, points] = np.exp(x)
            straddles, shrink = fx * fb < 0, 1 - fx / fb
            a = np.where(straddles, b, a)
            fa = np.where(straddles, fb, fa * np.where(shrink > 0, shrink, 0.5))
            moving = np.abs(fx) > _TOLERANCE
            points, a, b, fa, fb = (array[moving] for array in (points, a, x, fa, fx))
