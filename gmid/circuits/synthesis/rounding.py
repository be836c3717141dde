"""Choices among discrete values, and the worth of each limit, from a linear model of a design."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from gmid.arguments import Floats
from gmid.circuits.synthesis.descent import Goal, Slopes, Visit
from gmid.circuits.synthesis.space import Space

_NEAR = 0.6  # a check with more slack than this is left out
_MOST_NODES = 300
_BEND = 0.02  # what a move costs, for the curvature that the model lacks


class Linear(NamedTuple):
    """The unknowns are the moves of the movable coordinates, and the miss of each owner."""

    objective: Floats
    matrix: Floats
    slacks: Floats
    rows: NDArray[np.intp]
    """Which of the checks, counted through the conditions, these are."""
    lowest: Floats
    highest: Floats


def linearised(
    space: Space,
    owners: Sequence[str],
    goal: Goal,
    visit: Visit,
    slopes: Slopes,
    movable: NDArray[np.bool_],
    reach: float,
) -> Linear:
    names = list(dict.fromkeys(owners))
    relief = np.array([[owner == name for name in names] for owner in owners], float)
    rows = np.flatnonzero(visit.slacks.ravel() < _NEAR)
    matrix = np.hstack([slopes.slacks, np.tile(relief, (len(visit.slacks), 1))])[rows]
    lowest = np.maximum(space.low - visit.point, -reach)[movable]
    highest = np.minimum(space.high - visit.point, reach)[movable]
    return Linear(
        np.concatenate([goal.weight * slopes.cost, [goal.prices[name] for name in names]]),
        matrix,
        visit.slacks.ravel()[rows],
        rows,
        np.concatenate([lowest, np.zeros(len(names))]),
        np.concatenate([highest, np.full(len(names), np.inf)]),
    )


def choose(model: Linear, moves: Mapping[int, Floats]) -> dict[int, int]:
    """For each of these unknowns, which of its `moves` is best. The others make up for them."""
    count, picks = len(model.objective), sum(map(len, moves.values()))
    lowest, highest = model.lowest.copy(), model.highest.copy()
    # Two rows for each: one pick is made, and the unknown equals it.
    ties, first = np.zeros((len(moves), 2, count + picks)), count
    for tie, (unknown, own) in zip(ties, moves.items(), strict=True):
        tie[0, first : first + len(own)], tie[1, first : first + len(own)] = 1, own
        tie[1, unknown], lowest[unknown], highest[unknown] = -1, -np.inf, np.inf
        first += len(own)
    totals = np.tile([1.0, 0.0], len(moves))
    every = np.concatenate(list(moves.values()))
    result = milp(
        np.concatenate([model.objective, _BEND * np.abs(every) + every**2]),
        integrality=np.arange(count + picks) >= count,
        bounds=Bounds(np.pad(lowest, (0, picks)), np.pad(highest, (0, picks), constant_values=1)),
        constraints=[
            LinearConstraint(np.pad(model.matrix, ((0, 0), (0, picks))), -model.slacks),
            LinearConstraint(ties.reshape(len(totals), -1), totals, totals),
        ],
        options={"node_limit": _MOST_NODES},
    )
    wanted = np.zeros(count) if result.x is None else result.x
    return {k: int(np.argmin(np.abs(own - wanted[k]))) for k, own in moves.items()}


def worths(model: Linear) -> tuple[Floats, Floats]:
    """What the goal gains as each check, and each unknown's bounds, are eased."""
    bounds = np.column_stack([model.lowest, model.highest])
    result = linprog(model.objective, -model.matrix, model.slacks, bounds=bounds)
    if result.x is None:
        return np.zeros(len(model.slacks)), np.zeros(len(bounds))
    return -result.ineqlin.marginals, np.abs(result.lower.marginals + result.upper.marginals)
