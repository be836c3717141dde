"""Search a problem with SciPy: a seeded Sobol sample for starts, then SLSQP from the best."""

import functools
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.stats import qmc

from gmid.arguments import Floats
from gmid.circuits.sketch.problem import UNUSABLE, Problem, Scores

_SAMPLES = 256
_NUDGE = 2e-5
_FEASIBLE = 1e-3  # under every guard, so a design that counts as feasible meets its limits
_PENALTY = 10.0
_SPAN = 4.0  # SLSQP's first steps are as long as the gradient, and should not cross the whole box


class Result(NamedTuple):
    position: Floats
    cost: float
    shortfalls: dict[str, float]
    """The constraints that it violates, the worst first."""

    @property
    def merit(self) -> tuple[bool, float]:
        return bool(self.shortfalls), sum(self.shortfalls.values()) or self.cost


class Goal(NamedTuple):
    """The least current under all constraints, or else the most slack on the `stretched` one."""

    stretched: str | None = None
    dropped: Collection[str] = ()

    def split(self, scores: Scores) -> tuple[Floats, dict[str, Floats]]:
        kept = {
            n: v for n, v in scores.slacks.items() if n != self.stretched and n not in self.dropped
        }
        return scores.cost if self.stretched is None else -scores.slacks[self.stretched], kept


def starts(problem: Problem, goal: Goal, count: int, seed: int) -> Floats:
    """The most promising points of a sample over the variables' usual values."""
    box = np.array([[v.position(end) for end in v.usual] for v in problem.variables.values()])
    sample = box[:, 0] + qmc.Sobol(len(box), rng=seed).random(_SAMPLES) * (box[:, 1] - box[:, 0])
    cost, slacks = goal.split(problem.score(sample))
    merit = cost + _PENALTY * np.maximum(-np.array(list(slacks.values())), 0).sum(axis=0)
    return np.asarray(sample[np.argsort(merit)[:count]])


def descend(problem: Problem, goal: Goal, start: Floats, *, steps: int = 70) -> Result:
    """The best point that SLSQP visits. One batch of queries gives all values and gradients."""
    visited: list[Result] = []

    def stacked(positions: Floats) -> Floats:
        cost, slacks = goal.split(problem.score(positions))
        short = {
            name: -float(values[0]) for name, values in slacks.items() if values[0] < -_FEASIBLE
        }
        worst_first = dict(sorted(short.items(), key=lambda item: -item[1]))
        visited.append(Result(positions[0], float(cost[0]), worst_first))
        return np.array([cost, *slacks.values()])

    @functools.lru_cache(maxsize=2)
    def values(x: tuple[float, ...]) -> Floats:
        return stacked(np.array([x]) / _SPAN)[:, 0]

    @functools.lru_cache(maxsize=2)
    def gradients(x: tuple[float, ...]) -> Floats:
        position = np.array(x) / _SPAN
        nudges = np.where(position > 0.5, -_NUDGE, _NUDGE)
        rows = stacked(np.vstack([position, position + np.diag(nudges)]))
        slopes = (rows[:, 1:] - rows[:, :1]) / (nudges * _SPAN)
        return np.ascontiguousarray(np.where(rows[0, 1:] == UNUSABLE, 0.0, slopes))

    minimize(
        lambda x: values(tuple(x))[0],
        start * _SPAN,
        jac=lambda x: gradients(tuple(x))[0].copy(),
        method="SLSQP",
        bounds=[(0, _SPAN)] * len(start),
        constraints={
            "type": "ineq",
            "fun": lambda x: values(tuple(x))[1:],
            "jac": lambda x: gradients(tuple(x))[1:],
        },
        options={"maxiter": steps, "ftol": 2e-5},
    )
    return min(visited, key=lambda result: result.merit)


def solve(problem: Problem, goal: Goal, seed: int, *, tries: int) -> Result:
    """The best of several descents. Two that end alike make more of them pointless."""
    results: list[Result] = []
    for start in starts(problem, goal, tries, seed):
        results = sorted([*results, descend(problem, goal, start)], key=lambda result: result.merit)
        if len(results) > 1 and _alike(*results[:2]):
            break
    return results[0]


def _alike(best: Result, second: Result) -> bool:
    if best.shortfalls:
        return best.merit[1] > 1.0  # far from feasible, both times
    return not second.shortfalls and second.cost - best.cost < 0.01
