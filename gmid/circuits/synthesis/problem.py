"""Score many designs at many conditions, in one batch."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmid.arguments import Floats
from gmid.circuits import limits
from gmid.circuits.analysis import bias, studies
from gmid.circuits.analysis.figures import OF_A_STEP
from gmid.circuits.analysis.solution import Solution
from gmid.circuits.netlist.circuit import BIAS
from gmid.circuits.netlist.conditions import Conditions
from gmid.circuits.netlist.template import Template
from gmid.circuits.specification import Specification
from gmid.circuits.synthesis import checks, mismatch, objective
from gmid.circuits.synthesis.layout import Layout
from gmid.circuits.synthesis.space import Space
from gmid.errors import InputError

Nodes = Mapping[str, Floats]

GUARD = 0.005
"""The slack that every limit keeps, so that a simulator finds it met too."""

_STEP_GUARD = 0.02
_PER_DECADE = 5


class Scores(NamedTuple):
    """Arrays by design, then by condition, then by check."""

    cost: Floats
    slacks: Floats
    settled: NDArray[np.bool_]
    figure: Floats
    """The one that is minimised, at the first condition."""
    saturated: list[bool]
    nodes: Nodes
    terms: Floats
    """The logarithms of each transistor's IC, L and current, at the first condition."""


class StepCorrection(NamedTuple):
    """The logarithm of a transient's figure over its estimate, near the point `about`."""

    offsets: Floats
    """By condition."""
    slopes: Floats
    about: Floats

    def at(self, points: Floats) -> Floats:
        return np.asarray(self.offsets + ((points - self.about) @ self.slopes)[:, None])


class Problem:
    """The first of any list of conditions must be the nominal one, 0, if the cost is to count."""

    def __init__(self, spec: Specification) -> None:
        self.spec = spec._replace(setup=dataclasses.replace(spec.setup, per_decade=_PER_DECADE))
        template = Template(spec.circuit, spec.free)
        corners = list(dict.fromkeys(spec.conditions.corner.tolist()))
        self.layout = Layout(template, spec.technology, corners)
        ranges = map(self.layout.legal_range, spec.free)
        self.space = Space(
            [
                p._replace(low=low, high=high)
                for p, (low, high) in zip(spec.free, ranges, strict=True)
            ]
        )
        self.everywhere = list(range(len(spec.conditions)))
        self.folds, self.folded = self.layout.fold(self.space.values(self.space.start)), False
        self.saturated: list[bool] | None = None
        self.rules = checks.rules(spec)
        self.owners: list[str] = []
        """The limit or rule to which each check belongs."""
        self.tilts: dict[str, mismatch.Tilts] = {}
        self.steps: dict[str, StepCorrection] = {}
        self.tightened: dict[str, Floats] = {}
        """By limit and condition, what the full analysis has shown the slacks to be too high by."""

    @property
    def _needs_variances(self) -> bool:
        """At every condition. The cost needs them at the nominal one."""
        by_thresholds = (not tilts.is_own.all() for tilts in self.tilts.values())
        return "offset_sigma" in self.spec.limits or any(by_thresholds)

    def conditions(self, values: Mapping[str, Floats | float], rows: Sequence[int]) -> Conditions:
        at = self.spec.conditions.take(rows)
        if self.spec.chooses_bias:
            return dataclasses.replace(at, ibias=at.ibias * values[BIAS])
        return at

    def solve(
        self,
        points: Floats,
        conditions: Sequence[int],
        start: Nodes | None,
        *,
        effort: bias.Effort = bias.HASTY,
        strict: bool = False,
    ) -> Solution:
        """Its rows run over the conditions of each point. `start` has those conditions."""
        is_one = len(points) == 1
        values = self.space.values(points[0] if is_one else np.repeat(points, len(conditions), 0))
        if start is not None:
            start = {node: np.tile(levels, len(points)) for node, levels in start.items()}
        circuit = self.layout.relaxed(values, self.folds)
        at = self.conditions(values, [*conditions] * len(points))
        parts = circuit, self.spec.technology, at, self.spec.setup
        return Solution(*parts, start=start, strict=strict, effort=effort)

    def measure(self, solution: Solution) -> dict[str, Floats]:
        """The figures, with those of a step as estimates."""
        found, step = solution.measure(), self.spec.setup.step
        if step and solution.setup.has_loop:
            found["slew_rate"] = studies.slew_estimate(solution, found["gbw"], step)
            found["settling_time"] = studies.one_pole_settling(found, step, solution.setup)
        return found

    def score(
        self,
        points: Floats,
        conditions: Sequence[int],
        start: Nodes | None,
        *,
        effort: bias.Effort = bias.HASTY,
    ) -> Scores | None:
        """None if a model or the solver fails on any of them."""
        try:
            with np.errstate(all="ignore"):
                solution = self.solve(points, conditions, start, effort=effort)
                if not self._needs_variances:
                    solution.with_mismatch = np.tile(np.equal(conditions, 0), len(points))
                found = self.measure(solution)
                sigmas = self._sigmas(solution, found, [*conditions] * len(points))
        except (InputError, np.linalg.LinAlgError):
            return None
        limits.check_known([*self.spec.limits, self.spec.minimise], found)
        try:
            with np.errstate(all="ignore"):
                return self._scored(points, conditions, solution, found, sigmas)
        except np.linalg.LinAlgError:
            return None

    def _sigmas(
        self, solution: Solution, found: Mapping[str, Floats], rows: list[int]
    ) -> dict[str, Floats]:
        """Until a limit's direction is known, its σ counts as small."""
        linear = studies.linearly(solution, found) if self.tilts else {}
        return {
            name: mismatch.sigma(solution, linear[name], name, tilt, rows)
            for name, tilt in self.tilts.items()
        }

    def _scored(
        self,
        points: Floats,
        conditions: Sequence[int],
        solution: Solution,
        found: dict[str, Floats],
        sigmas: Mapping[str, Floats],
    ) -> Scores:
        shape, spec = (len(points), len(conditions)), self.spec
        for name, correction in self.steps.items():
            found[name] = found[name] * np.exp(correction.at(points)[:, conditions]).ravel()
        saturated = self.saturated or solution.needs_saturation
        parts = checks.slacks(spec, solution, found, sigmas, saturated)
        for name in spec.limits:
            guard = _STEP_GUARD if name in OF_A_STEP else GUARD
            lower = guard + self.tightened.get(name, np.zeros(len(spec.conditions)))[conditions]
            parts[name] = [slack - np.tile(lower, len(points)) for slack in parts[name]]
        sizes = self.layout.slacks(self.space.values(points), self.folds, folded=self.folded)
        parts["drawable"] = [np.repeat(slack, len(conditions)) for slack in sizes]
        self.owners = [name for name, own in parts.items() for _ in own]
        slacks = np.column_stack([slack for own in parts.values() for slack in own])
        slacks = np.nan_to_num(slacks, nan=checks.MISSING).clip(-30, checks.AMPLE)
        slacks = slacks.reshape(*shape, -1)
        # These are the same at every condition.
        slacks[:, 1:, np.isin(self.owners, ("area", "drawable"))] = checks.AMPLE

        cost = objective.cost(spec, solution, found, saturated).reshape(shape)[:, 0]
        cost = cost + objective.of_counts(points[:, self.space.whole])
        settled = solution.settled.reshape(shape) & np.isfinite(cost)[:, None]
        figure, needs = found[spec.minimise][:: shape[1]], solution.needs_saturation
        nodes = {node: levels.reshape(shape) for node, levels in solution.nodes.items()}
        return Scores(cost, slacks, settled, figure, needs, nodes, _terms(solution)[:: shape[1]])


def _terms(solution: Solution) -> Floats:
    currents = np.log(solution.drain_currents + 1e-12)
    sizes = solution.circuit.transistors
    widths = np.column_stack([np.broadcast_to(t.W * t.m, len(currents)) for t in sizes])
    lengths = np.column_stack([np.broadcast_to(t.L, len(currents)) for t in sizes])
    # IC is the current of a square, over a constant of the technology.
    return np.hstack([currents + np.log(lengths / widths), np.log(lengths), currents])
