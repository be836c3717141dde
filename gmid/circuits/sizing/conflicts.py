"""When the limits cannot all be met: the nearest design, and what stands in its way."""

from typing import NamedTuple

import numpy as np

from gmid.circuits.sizing import rounding
from gmid.circuits.sizing.search import Search

_MATTERS = 0.02  # the share of a miss that easing a limit by as much must remove


class Conflict(NamedTuple):
    opponents: dict[str, list[int]]
    """The limits that keep the missed ones from being met, and the conditions where they do."""
    bounds: list[str]
    """The parameters whose ranges do."""


def explain(search: Search) -> Conflict:
    """From the multipliers of the linear model: a limit that costs the others nothing has none."""
    problem, model = search.problem, search.linear_model(search.goal, reach=0.02)
    of_checks, of_bounds = rounding.worths(model)
    missed, opponents = search.missed, dict[str, list[int]]()
    least = _MATTERS * min(search.goal.prices[name] for name in missed or ["stable"])
    for k in np.argsort(-of_checks)[: np.count_nonzero(of_checks > least)]:
        row, check = divmod(int(model.rows[k]), len(problem.owners))
        if (owner := problem.owners[check]) not in missed:
            own = opponents.setdefault(owner, [])
            own += [search.binding[row]] if search.binding[row] not in own else []
    space, point = problem.space, search.visit.point
    worth = np.zeros(len(space))
    worth[search.movable] = of_bounds[: search.movable.sum()]
    at_an_end = np.minimum(point - space.low, space.high - point) < 0.01
    return Conflict(
        opponents, [space.names[k] for k in np.flatnonzero(at_an_end & (worth > least))]
    )
