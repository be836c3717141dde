"""Choices among discrete values, and the worth of each limit, from a linear model of a design."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from gmid.arguments import Floats
from gmid.circuits.sizing.descent import Goal, Slopes, Visit
from gmid.circuits.sizing.space import Space

_NEAR = 0.6  # a check with more slack than this is left out
_MOST_NODES = 300
_SLIP, _BEND = 0.02, 0.2  # what a move and its square cost, for the curvature that the model lacks
_MOST_PARTS = 12  # of a mirror's smallest transistor
_OF_PARTS, _OF_WIDTH = 0.03, 0.15  # what e times as many cost, and a unit e times as wide as wanted


class Linear(NamedTuple):
    """The unknowns are the moves of the movable coordinates, and the miss of each owner."""

    objective: Floats
    matrix: Floats
    slacks: Floats
    rows: NDArray[np.intp]
    """Which of the checks, counted through the conditions, these are."""
    lowest: Floats
    highest: Floats
    weight: float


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
        goal.weight,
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
        np.concatenate(
            [model.objective, model.weight * (_SLIP * np.abs(every) + _BEND * every**2)]
        ),
        integrality=np.arange(count + picks) >= count,
        bounds=Bounds(np.pad(lowest, (0, picks)), np.pad(highest, (0, picks), constant_values=1)),
        constraints=[
            LinearConstraint(np.pad(model.matrix, ((0, 0), (0, picks))), -model.slacks),
            LinearConstraint(ties.reshape(len(totals), -1), totals, totals),
        ],
        options={"node_limit": _MOST_NODES, "presolve": False},
    )
    wanted = np.zeros(count) if result.x is None else result.x
    return {k: int(np.argmin(np.abs(own - wanted[k]))) for k, own in moves.items()}


def subdivided(
    space: Space, point: Floats, mirrors: Mapping[str, Sequence[str]], *, finely: bool
) -> Floats:
    """With more and narrower units, wherever that brings a mirror's ratios nearer to whole ones."""
    point, thrift = point.copy(), 0.02 if finely else 1.0
    for name, names in mirrors.items():
        width, counts = space.names.index(name), [space.names.index(count) for count in names]
        if not (space.whole & (space.high > space.low))[counts].all():
            continue
        scales = np.log(np.arange(1, _MOST_PARTS + 1)) - point[counts].min()
        scaled = point[counts] + scales[:, None]
        errors = np.ptp(np.log(np.exp(scaled).round()) - scaled, axis=1)
        too_narrow = np.maximum(space.low[width] - (point[width] - scales), 0)
        costs = errors + thrift * (_OF_PARTS * np.abs(scales) + _OF_WIDTH * too_narrow)
        fits = (
            np.abs(scaled - scaled.clip(space.low[counts], space.high[counts])).max(axis=1) < 1e-9
        )
        if fits.any():
            best = scales[np.argmin(np.where(fits, costs, np.inf))]
            point[counts] += best
            point[width] -= best
    return point.clip(space.low, space.high)


def worths(model: Linear) -> tuple[Floats, Floats]:
    """What the goal gains as each check, and each unknown's bounds, are eased."""
    bounds = np.column_stack([model.lowest, model.highest])
    result = linprog(model.objective, -model.matrix, model.slacks, bounds=bounds)
    if result.x is None:
        return np.zeros(len(model.slacks)), np.zeros(len(bounds))
    return -result.ineqlin.marginals, np.abs(result.lower.marginals + result.upper.marginals)
