"""One descent by SciPy's SLSQP, at the conditions that bind.

Each limit and rule may be missed at a price, so that every step has a solution. Steps are measured
in each transistor's IC, L and current, in which the figures are nearly independent.
"""

import contextlib
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky, inv
from scipy.optimize import minimize

from gmid.arguments import Floats
from gmid.circuits.engine import dc
from gmid.circuits.sizing.problem import Nodes, Scores
from gmid.circuits.sizing.space import Space

_NUDGE, _NUDGED_TOLERANCE = 1e-3, 1e-3  # of a coordinate, and in volts
_STRIDE = 1.5  # SLSQP's first step is as long as the gradient, times the square of this
_PATIENCE, _GAIN = 3, 3e-3  # it stops when so many steps have gained less than this
_TOLERANCE = 0.001  # SLSQP nears a limit from outside, and the guard covers this much
_CAPPED_PRICE = 2.0
_FEW_ROWS = 200
_UNUSABLE, _OUT_OF_REACH = 1e3, 2.5


class Scorer(Protocol):
    """As much of a `Problem` as a descent needs."""

    space: Space
    owners: list[str]
    sensitivities: dict[str, Any]

    def score(
        self,
        points: Floats,
        conditions: Sequence[int],
        start: Nodes | None,
        *,
        effort: dc.Effort = ...,
    ) -> Scores | None: ...


class Goal(NamedTuple):
    prices: Mapping[str, float]
    """Of missing each limit and rule, by a slack of 1."""
    weight: float = 1.0
    """Of the cost."""

    def misses(self, owners: Sequence[str], slacks: Floats) -> dict[str, float]:
        """The worst of each limit and rule, or 0. `slacks` are by condition and check."""
        found = dict.fromkeys(owners, 0.0)
        for owner, least in zip(owners, slacks.min(axis=0).tolist(), strict=True):
            found[owner] = max(found[owner], -least)
        return found

    def merit(self, owners: Sequence[str], cost: float, slacks: Floats) -> float:
        misses = self.misses(owners, slacks + _TOLERANCE)
        return self.weight * cost + sum(self.prices[name] * miss for name, miss in misses.items())

    @property
    def fair(self) -> "Goal":
        """A small miss is soon mended, so progress is judged at about what the mending costs."""
        most = _CAPPED_PRICE if self.weight == 1 else np.inf
        return self._replace(prices={name: min(own, most) for name, own in self.prices.items()})


class Visit(NamedTuple):
    """One design at some conditions."""

    point: Floats
    cost: float
    figure: float
    slacks: Floats
    nodes: Nodes

    @classmethod
    def of(cls, point: Floats, scores: Scores, row: int = 0) -> "Visit":
        nodes = {node: levels[row] for node, levels in scores.nodes.items()}
        return cls(point, scores.cost[row], scores.figure[row], scores.slacks[row], nodes)

    def at(self, rows: Sequence[int]) -> "Visit":
        nodes = {node: levels[rows] for node, levels in self.nodes.items()}
        return self._replace(slacks=self.slacks[rows], nodes=nodes)


class Slopes(NamedTuple):
    """By each movable coordinate, along the last axis."""

    cost: Floats
    slacks: Floats
    """By condition and check, as one axis."""
    terms: Floats


def slopes(
    problem: Scorer, visit: Visit, conditions: Sequence[int], movable: NDArray[np.bool_]
) -> Slopes | None:
    # A σ is a small difference itself, and so needs the exact bias.
    tolerance = dc.HASTY.tolerance if problem.sensitivities else _NUDGED_TOLERANCE
    probed = _probe(problem, visit.point, conditions, movable, visit.nodes, tolerance)
    return probed and probed[1]


def _is_small(conditions: Sequence[int], movable: NDArray[np.bool_]) -> bool:
    return bool((1 + np.count_nonzero(movable)) * len(conditions) < _FEW_ROWS)


def _probe(
    problem: Scorer,
    point: Floats,
    conditions: Sequence[int],
    movable: NDArray[np.bool_],
    start: Nodes,
    tolerance: float,
) -> tuple[Scores, Slopes] | None:
    """Scores whose first design is `point`, and its slopes by differences.

    Each nudge leads away from the nearer bound.
    """
    space = problem.space
    nudges = np.where(space.high - point < 2 * _NUDGE, -_NUDGE, _NUDGE)[movable]
    points = np.vstack([point, point + np.eye(len(space))[movable] * nudges[:, None]])
    effort = dc.nudged(np.tile(np.arange(len(conditions)), len(points)), tolerance)
    if (scores := problem.score(points, conditions, start, effort=effort)) is None:
        return None
    usable = np.asarray(scores.converged[1:].all(axis=1))

    def by_nudge(name: str) -> Floats:
        flat = getattr(scores, name).reshape(len(points), -1)
        return np.where(usable, (flat[1:] - flat[0]).T / nudges, 0.0).clip(-100, 100)

    return scores, Slopes(by_nudge("cost")[0], by_nudge("slacks"), by_nudge("terms"))


def designers_axes(terms: Floats) -> Floats:
    """Each column is a step of the coordinates that moves IC, L and current by a like amount."""
    terms = terms.clip(-3, 3)
    # However many transistors a parameter sizes, its step counts once.
    _, distinct = np.unique(terms.round(1), axis=0, return_index=True)
    metric = terms[distinct].T @ terms[distinct]
    floor = np.maximum(1 - np.diag(metric), 0.2)
    return np.asarray(inv(cholesky(metric + np.diag(floor))))


class _Stalled(Exception):
    """Ends SLSQP, whose own test of convergence is far finer than a design needs."""


class Descent:
    def __init__(
        self,
        problem: Scorer,
        goal: Goal,
        start: Visit,
        conditions: Sequence[int],
        movable: NDArray[np.bool_],
        reach: float,
    ) -> None:
        """No coordinate moves further than `reach`."""
        self._reach = reach
        self._problem, self._goal, self._conditions = problem, goal, conditions
        self._start = self._anchor = self.best = start
        self._movable, self._merits = movable, list[tuple[float, float]]()
        self._axes = np.eye(movable.sum())
        self._visit = functools.lru_cache(maxsize=2)(self._evaluate)
        self._slopes = functools.lru_cache(maxsize=2)(self._differentiate)
        self.converged, self._looks_ahead, self._trials = True, True, 0
        self._ahead: dict[tuple[float, ...], Slopes] = {}

    def _merit(self, visit: Visit) -> float:
        return self._goal.merit(self._problem.owners, visit.cost, visit.slacks)

    def _evaluate(self, steps: tuple[float, ...]) -> Visit | None:
        if not any(steps):
            return self._start
        point, space = self._start.point.copy(), self._problem.space
        point[self._movable] += self._axes @ steps
        point = point.clip(space.low, space.high)
        problem, conditions, start = self._problem, self._conditions, self._anchor.nodes
        # Once a first trial is taken, the next mostly is too, so its slopes come with it.
        if self._looks_ahead and _is_small(conditions, self._movable):
            probed = _probe(problem, point, conditions, self._movable, start, dc.HASTY.tolerance)
            scores, self._ahead = probed and probed[0], {steps: probed[1]} if probed else {}
        else:
            scores = problem.score(point[None], conditions, start)
        self._looks_ahead, self._trials = False, self._trials + 1
        if scores is None or not scores.converged[0].all():
            return None
        visit = Visit.of(point, scores)
        self.best = min(self.best, visit, key=self._merit)
        return visit

    def _differentiate(self, steps: tuple[float, ...]) -> Slopes:
        if (visit := self._visit(steps)) is None:
            raise _Stalled
        self._anchor, self._looks_ahead, self._trials = visit, self._trials <= 1, 0
        own = self._goal.fair.merit(self._problem.owners, visit.cost, visit.slacks)
        self._merits.append((own, self._merit(self.best)))
        if self._has_stalled():
            raise _Stalled
        known = self._ahead.get(steps) or slopes(
            self._problem, visit, self._conditions, self._movable
        )
        if known is None:
            raise _Stalled
        return known

    def _has_stalled(self) -> bool:
        """Whether it has come to rest, or has long wandered without finding better."""
        merits = np.array(self._merits)
        at_rest = len(merits) > _PATIENCE and np.ptp(merits[-1 - _PATIENCE :], axis=0).max() < _GAIN
        earlier = merits[: -2 * _PATIENCE].min(axis=0, initial=np.inf)
        return bool(at_rest or (earlier - merits.min(axis=0)).max() < _GAIN)

    def run(self, most_steps: int, report: Callable[[Visit], None]) -> Visit:
        with contextlib.suppress(_Stalled):
            self._minimise(most_steps, report)
        if np.abs(self.best.point - self._start.point).max() > 0.9 * self._reach:
            self.converged = False
        return self.best

    def _minimise(self, most_steps: int, report: Callable[[Visit], None]) -> None:
        """The unknowns are the steps along the axes, and then by how much each owner is missed."""
        owners, start, count = self._problem.owners, self._start, int(self._movable.sum())
        self._axes = axes = _STRIDE * designers_axes(self._slopes((0.0,) * count).terms)
        misses = self._goal.misses(owners, start.slacks)
        prices = np.array([self._goal.prices[name] for name in misses])
        # Misses are scaled by their prices, or SLSQP's first guess of curvature would damp them.
        relief = np.array([[owner == name for name in misses] for owner in owners]) / np.sqrt(
            prices
        )
        near = start.slacks.ravel() < _OUT_OF_REACH  # SLSQP's work grows with the checks
        relief, prices = np.tile(relief, (len(self._conditions), 1))[near], np.sqrt(prices)
        space, here = self._problem.space, start.point[self._movable]
        below = np.minimum(here - space.low[self._movable], self._reach)
        above = np.minimum(space.high[self._movable] - here, self._reach)
        box = np.hstack([np.vstack([axes, -axes]), np.zeros((2 * count, len(prices)))])

        def cost(x: Floats) -> float:
            visit = self._visit(tuple(x[:count]))
            own = self._goal.weight * (visit.cost - start.cost) if visit else _UNUSABLE
            return float(own + prices @ x[count:])

        def slacks(x: Floats) -> Floats:
            visit = self._visit(tuple(x[:count])) or start
            inside = box @ x + np.concatenate([below, above])
            return np.concatenate([visit.slacks.ravel()[near] + relief @ x[count:], inside])

        def cost_slopes(x: Floats) -> Floats:
            own = self._goal.weight * self._slopes(tuple(x[:count])).cost @ axes
            report(self.best)
            return np.concatenate([own, prices])

        def slack_slopes(x: Floats) -> Floats:
            own = self._slopes(tuple(x[:count])).slacks[near] @ axes
            return np.vstack([np.hstack([own, relief]), box])

        result = minimize(
            cost,
            np.concatenate([np.zeros(count), prices * list(misses.values())]),
            jac=cost_slopes,
            method="SLSQP",
            bounds=[(None, None)] * count + [(0, None)] * len(prices),
            constraints={"type": "ineq", "fun": slacks, "jac": slack_slopes},
            options={"maxiter": most_steps, "ftol": 1e-4},
        )
        self.converged = result.nit < most_steps
