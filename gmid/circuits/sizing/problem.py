"""Score many designs at many conditions, in one batch.

A slack is negative where a check is missed. All are scaled alike: 0.01 is about 1 % of a figure.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from gmid import runtime
from gmid.arguments import Floats
from gmid.circuits.devices.group import Flags
from gmid.circuits.engine import dc
from gmid.circuits.measures import damping
from gmid.circuits.measures.limits import Limit
from gmid.circuits.measures.measure import HEADROOM_SPAN, rejection_sigma
from gmid.circuits.netlist.circuit import Transistor
from gmid.circuits.netlist.template import Template
from gmid.circuits.sizing import sensitivities
from gmid.circuits.sizing.layout import Layout
from gmid.circuits.sizing.space import Space
from gmid.circuits.study.conditions import Conditions
from gmid.circuits.study.solution import SATURATION, Solution
from gmid.circuits.study.specification import Specification
from gmid.errors import InputError

Nodes = Mapping[str, Floats]

GUARD = 0.005
"""The slack that every limit keeps, so that a simulator finds it met too."""
MISSING, AMPLE = -3.0, 3.0
"""The slack of a figure that does not exist, and the most that counts."""
LEAST_DAMPING = 0.02

_STEP_GUARD = 0.02
_TRANSISTORS_IN_A_BATCH = 2000  # whatever the number of cores, so that it cannot change a design
_HEADROOM, _DAMPING, _WELL_DAMPED = 0.05, 0.3, 0.42
_OF_COPIES, _EACH_COPY = 0.003, 0.001  # what e times as many units cost, and one more


class Rule(NamedTuple):
    """What gmid holds unasked. It gives way where a limit needs it to, or where it costs much."""

    text: str
    price: float
    """The share of the objective that a slack of 1 % is worth, in percent."""


class Scores(NamedTuple):
    """Arrays by design, then by condition, then by check."""

    cost: Floats
    slacks: Floats
    converged: Flags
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
    sloped_at: Floats
    """The point at which the slopes were taken."""

    def at(self, points: Floats) -> Floats:
        return np.asarray(self.offsets + ((points - self.about) @ self.slopes)[:, None])


def saturation_of(transistor: Transistor) -> str:
    return f"{transistor.name} saturated"


class Problem(ABC):
    """The first of any list of conditions must be the nominal one, 0, if the cost is to count."""

    solution_type: type[Solution[Any]]
    prerequisites: tuple[str, ...] = ("stable",)
    """The needs without which a transient would take long, and say little."""

    def __init__(self, spec: Specification[Any]) -> None:
        self.spec, corners = spec, spec.conditions.transistor_corners
        spec.technology.prepare(spec.circuit.transistors, corners)
        self.layout = layout = Layout(Template(spec.circuit, spec.free), spec.technology, corners)
        ranges = zip(spec.free, map(layout.legal_range, spec.free), strict=True)
        self.space = Space([p._replace(low=low, high=high) for p, (low, high) in ranges])
        self.everywhere = list(range(len(spec.conditions)))
        self.folds, self.folded = layout.fold(self.space.values(self.space.start)), False
        self.saturated: list[bool] | None = None
        self.needs = {"stable": "stability", "drawable": "sizes that can be drawn"}
        """What holds as firmly as a limit does."""
        # Each transistor has a rule, so that one that cannot be saturated excuses no other.
        self.rules = {
            saturation_of(t): Rule(f"VDS − VDSAT ≥ {1e3 * _HEADROOM:g} mV in {t.name}", 1.0)
            for t in spec.circuit.transistors
        } | {"damped": Rule(f"damping of every pole ≥ {_DAMPING:g}", 3.0)}
        self.fixed = {"drawable", *(measure.name for measure in spec.measures if measure.is_fixed)}
        """The limits and needs that are the same at every condition."""
        self.owners: list[str] = []
        """The limit, need or rule to which each check belongs."""
        self.sensitivities: dict[str, sensitivities.Sensitivities] = {}
        self.steps: dict[str, StepCorrection] = {}
        self.tightened: dict[str, Floats] = {}
        """By limit and condition, what the full analysis has shown the slacks to be too high by."""

    @abstractmethod
    def cost(self, solution: Any, minimised: Floats) -> Floats:
        """A logarithm: of the figure to minimise, and a little of what no limit speaks of."""

    @abstractmethod
    def rule_slacks(self, solution: Any) -> dict[str, list[Floats]]:
        """By the needs and rules of its kind of block, the slacks of their checks."""

    @abstractmethod
    def transient_figures(self, solution: Any) -> dict[str, Floats]:
        """The true values of those that the solution only estimates."""

    def copy(self) -> Self:
        """One that is calibrated by itself from here on."""
        other = copy.copy(self)
        other.sensitivities, other.steps = dict(self.sensitivities), dict(self.steps)
        other.tightened = dict(self.tightened)
        return other

    def conditions(self, values: Mapping[str, Floats | float], rows: Sequence[int]) -> Conditions:
        at = self.spec.conditions.take(rows)
        return at.having(**{name: at[name] * values[name] for name in self.spec.chosen})

    def solve(
        self,
        points: Floats,
        conditions: Sequence[int],
        start: Nodes | None,
        *,
        effort: dc.Effort = dc.HASTY,
        strict: bool = False,
    ) -> Any:
        """Its rows run over the conditions of each point. `start` has those conditions."""
        is_one = len(points) == 1
        values = self.space.values(points[0] if is_one else np.repeat(points, len(conditions), 0))
        if start is not None and not is_one:
            start = dict(zip(start, np.tile([*start.values()], len(points)), strict=True))
        circuit = self.layout.relaxed(values, self.folds)
        at = self.conditions(values, [*conditions] * len(points))
        parts = circuit, self.spec.technology, at, self.spec.setup
        return self.solution_type(*parts, start=start, strict=strict, effort=effort)

    def score(
        self,
        points: Floats,
        conditions: Sequence[int],
        start: Nodes | None,
        *,
        effort: dc.Effort = dc.HASTY,
    ) -> Scores | None:
        """None if a model refuses any of them.

        A large batch is split by its conditions, so that each part has few corners to set up.
        """
        instances = len(points) * len(conditions) * len(self.spec.circuit.transistors)
        count = min(2 * round(instances / (2 * _TRANSISTORS_IN_A_BATCH)), len(conditions))
        if count < 2:
            return self._score(points, conditions, start, effort)
        corners = self.spec.conditions.corner_of_row[conditions]
        order = np.argsort(
            (corners - corners[0]) % len(self.spec.conditions.corners), kind="stable"
        )
        groups = np.array_split(order, count)

        def work(number: int, _: int) -> Scores | None:
            group = groups[number]
            near = start and {
                node: np.resize(levels, len(order))[group] for node, levels in start.items()
            }
            families = (
                None if effort.families is None else np.tile(np.arange(len(group)), len(points))
            )
            return self._score(
                points, [conditions[k] for k in group], near, effort._replace(families=families)
            )

        if len(parts := [part for part in runtime.spread(work, count, 1) if part]) < count:
            return None

        def joined(arrays: Iterable[Any]) -> Any:
            return np.concatenate(list(arrays), axis=1)[:, order.argsort()]

        return parts[0]._replace(
            slacks=joined(part.slacks for part in parts),
            converged=joined(part.converged for part in parts),
            nodes={node: joined(part.nodes[node] for part in parts) for node in parts[0].nodes},
        )

    def _score(
        self, points: Floats, conditions: Sequence[int], start: Nodes | None, effort: dc.Effort
    ) -> Scores | None:
        with np.errstate(all="ignore"):
            try:
                solution = self.solve(points, conditions, start, effort=effort)
            except InputError:
                return None
            if conditions[0] == 0 and not solution.converged.any():
                return None
            return self._scored(points, conditions, solution)

    def _scored(self, points: Floats, conditions: Sequence[int], solution: Solution[Any]) -> Scores:
        shape, spec, rows = (len(points), len(conditions)), self.spec, [*conditions] * len(points)
        saturated = solution.needs_saturation
        solution.needs_saturation = self.saturated or saturated
        if not any(limit.measure.is_sigma for limit in spec.limits.values()):
            solution.with_mismatch = np.equal(rows, conditions[0])
        solution.with_noise = any(measure.is_noise for measure in spec.measures)
        figures = {measure.name: solution[measure.name] for measure in spec.measures}
        for name, correction in self.steps.items():
            figures[name] = figures[name] * np.exp(correction.at(points)[:, conditions]).ravel()

        rooms = np.where(solution.needs_saturation, solution.devices.headroom, 1.0).T
        rooms[np.isnan(rooms)] = 1.0
        checks = {
            name: self._of_limit(limit, solution, figures[name], rooms, rows)
            for name, limit in spec.limits.items()
        }
        if SATURATION not in spec.measures:
            slacks = (rooms[:, None] - _HEADROOM) / HEADROOM_SPAN
            checks |= dict(
                zip(map(saturation_of, spec.circuit.transistors), map(list, slacks), strict=True)
            )
        least = _least_damping(
            solution, len(rows) if solution.families is None else len(conditions)
        )
        checks |= {"damped": [least - _DAMPING], "stable": [least - LEAST_DAMPING]}
        for name, more in self.rule_slacks(solution).items():
            checks[name] = [*checks.get(name, ()), *more]
        sizes = self.layout.slacks(self.space.values(points), self.folds, folded=self.folded)
        checks["drawable"] = list(np.repeat(sizes, len(conditions), axis=1))
        self.owners = [name for name, parts in checks.items() for _ in parts]
        slacks = np.array([slack for parts in checks.values() for slack in parts]).T.clip(
            -30, AMPLE
        )
        slacks = np.where(np.isnan(slacks), MISSING, slacks).reshape(*shape, -1)
        slacks[:, np.not_equal(conditions, 0)[:, None] & [o in self.fixed for o in self.owners]] = (
            AMPLE
        )

        # Fewer units are better. Hundreds of them are a burden to lay out, and to simulate.
        counts, minimised = points[:, self.space.whole], figures[spec.minimise.name]
        cost = self.cost(solution, minimised)[:: shape[1]] if conditions[0] == 0 else 0.0
        cost = cost + (_OF_COPIES * counts + _EACH_COPY * np.exp(counts)).sum(axis=-1)
        converged = solution.converged.reshape(shape) & np.isfinite(cost)[:, None]
        nodes = {node: levels.reshape(shape) for node, levels in solution.levels.items()}
        terms = _terms(solution)[:: shape[1]]
        return Scores(cost, slacks, converged, minimised[:: shape[1]], saturated, nodes, terms)

    def _of_limit(
        self, limit: Limit, solution: Solution[Any], values: Floats, rooms: Floats, rows: list[int]
    ) -> list[Floats]:
        """Until the direction of its mismatch is known, its σ counts as small."""
        measure, name, slacks = limit.measure, limit.measure.name, []
        sigma: Floats | float = 0.0
        if name in self.sensitivities:
            sigma = sensitivities.sigma(solution, measure, self.sensitivities[name], rows)
        if measure.is_rejection and limit.sigmas:
            sigma = rejection_sigma(solution.linear(name), sigma, limit.sigmas)
        if measure == SATURATION:  # one by one, since the least of them has kinks
            slacks = [s for room in rooms for s in limit._replace(most=np.inf).slacks(room, sigma)]
            limit = limit._replace(least=-np.inf)
        slacks += limit.slacks(solution.linear(name) if measure.is_signed else values, sigma)
        guard = _STEP_GUARD if measure.is_transient else GUARD
        lower = guard + (self.tightened[name][rows] if name in self.tightened else 0.0)
        return [slack - lower for slack in slacks]


def _least_damping(solution: Solution[Any], count: int) -> Floats:
    """Rows after `count` are nudges of those before, and count as those where no rule is near."""

    def at(rows: Any) -> Floats:
        return np.asarray(
            damping.ratio(np.hstack(list(solution.poles_at(rows).values()))).min(axis=1)
        )

    least = np.resize(at(slice(count)), len(solution.at))
    if len(near := count + np.flatnonzero(least[count:] < _WELL_DAMPED)):
        least[near] = at(near)
    return least


def _terms(solution: Solution[Any]) -> Floats:
    currents = np.log(solution.drain_currents + 1e-12)
    lengths, widths = solution.devices.mosfets.geometry
    # IC is the current of a square, over a constant of the technology.
    return np.hstack([currents + np.log(lengths / widths), np.log(lengths), currents])
