"""Descend from the best of a seeded Sobol sample, and explain an impossible specification."""

from collections.abc import Mapping

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.measures.limits import Limit
from gmid.circuits.sizing.descent import Descent, Goal, Visit
from gmid.circuits.sketch.problem import HEADROOM, Problem
from gmid.errors import InputError, OutOfRangeError

_SAMPLES, _STARTS, _MOST_STEPS, _MOST_SUSPECTS = 256, 3, 70, 3
# A descent stops at a gain that is too coarse for the cost's small terms, unless it weighs more.
_WEIGHT, _PRICE, _PRICE_AT_START = 4.0, 100.0, 10.0
_MOST_RESTARTS, _LEAST_GAIN = 8, 0.02
_IGNORED = 1e-4  # the price of a limit that is set aside


def _goal(problem: Problem, eased: Mapping[str, float] | None = None) -> Goal:
    """The least current, or else the least miss of the limits that are `eased`, at their prices."""
    prices = dict.fromkeys(problem.spec.limits, _PRICE)
    return Goal(prices, _WEIGHT) if eased is None else Goal({**prices, **eased}, 0.0)


def descend(problem: Problem, point: Floats, goal: Goal | None = None) -> Visit:
    scores = problem.score(point[None])
    assert scores is not None
    start, movable = Visit.of(point, scores), np.ones(len(point), bool)
    descent = Descent(problem, goal or _goal(problem), start, [0], movable, reach=100.0)
    return descent.run(_MOST_STEPS, lambda _: None)


def _restarted(problem: Problem, visit: Visit, goal: Goal) -> Visit:
    """A descent can stall on a poor estimate of curvature, which a fresh one is rid of."""
    for _ in range(_MOST_RESTARTS):
        before, visit = visit, descend(problem, visit.point, goal)
        merits = [goal.merit(problem.owners, one.cost, one.slacks) for one in (before, visit)]
        if merits[0] - merits[1] < _LEAST_GAIN:
            break
    return visit


def _starts(problem: Problem, goal: Goal, seed: int) -> Floats:
    """The most promising first."""
    from scipy.stats import qmc

    low, high = problem.usual
    sample = low + qmc.Sobol(len(low), rng=seed).random(_SAMPLES) * (high - low)
    if (scores := problem.score(sample)) is None or not scores.converged.any():
        raise OutOfRangeError(_unsizable(problem, sample[0]))
    prices = [min(goal.prices[owner], _PRICE_AT_START) for owner in problem.owners]
    merits = min(goal.weight, 1) * scores.cost + np.maximum(-scores.slacks[:, 0], 0) @ prices
    return np.array([sample[k] for k in np.argsort(merits) if scores.converged[k, 0]])


def _unsizable(problem: Problem, point: Floats) -> str:
    """No candidate could even be drawn, so repeat one's lookups to hear what they say."""
    draft = problem.draw(point[None])
    failure = f"No {draft.circuit.name} can be sized."
    for name, (table, at) in draft.lookups.items():
        try:
            table.lookup("id_w", **{key: np.ravel(value)[0] for key, value in at.items()})
        except InputError as error:
            return f"{failure} {name}: {error}"
    return f"{failure} Its transistors cannot be biased within {problem.spec.vdd:g} V."


def least_current(problem: Problem, seed: int) -> Visit:
    """The best of several descents. Two that end alike make more of them pointless."""
    ends: list[tuple[float, float, Visit]] = []
    for start in _starts(problem, _goal(problem), seed)[:_STARTS]:
        visit = descend(problem, start)
        ends.append((-sum(problem.faults(visit).values()), visit.cost, visit))
        ends.sort(key=lambda end: end[:2])
        if len(ends) > 1:
            (miss, cost, _), (next_miss, next_cost, _) = ends[:2]
            if miss > 1 or (not next_miss and next_cost - cost < 0.01):
                return ends[0][2]
    return _restarted(problem, ends[0][2], _goal(problem))


def _stretched(problem: Problem, name: str, ignored: list[str], seed: int) -> tuple[Visit, str]:
    """The design that comes nearest to one limit, and the bound that `design` would accept."""
    goal = _goal(problem, dict.fromkeys(ignored, _IGNORED) | {name: _WEIGHT})
    visit = _restarted(problem, descend(problem, _starts(problem, goal, seed)[0], goal), goal)
    limit, slack = problem.spec.limits[name], visit.slacks[0, problem.checks.index(name)]
    return visit, limit.measure.formatted(_eased(limit, problem.spec.bounds[name], slack))


def _eased(limit: Limit, bound: float, slack: float) -> float:
    measure = limit.measure
    change = slack if measure.better == "more" else -slack
    return float(
        bound * np.exp(change) if measure.goes_by_ratios else bound + change / measure.scaled(1.0)
    )


def explain(problem: Problem, failed: Visit, seed: int) -> Visit:
    """Raise with the reason. Should the search for it find a feasible design, return that."""
    spec, name = problem.spec, getattr(problem.topology, "__name__", "amplifier")
    limits = [limit for limit in spec.limits if limit != HEADROOM]
    slacks = dict(zip(problem.checks, failed.slacks[0], strict=True))
    suspects = sorted(limits, key=slacks.__getitem__)[:_MOST_SUSPECTS]
    for limit in suspects:
        visit, best = _stretched(problem, limit, [], seed)
        if not (faults := problem.faults(visit)):
            firm = Goal(dict.fromkeys(spec.limits, 100 * _PRICE))
            cheaper = descend(problem, visit.point, firm)
            return visit if problem.faults(cheaper) else cheaper
        if [*faults] == [limit]:
            raise OutOfRangeError(
                f"No {name} meets this specification. The limit that binds is {spec.state(limit)}: "
                f"with the others met, the best is {best}."
            )

    alone, best = _stretched(problem, suspects[0], limits, seed)
    if broken := [fault for fault in problem.faults(alone) if fault not in limits]:
        raise OutOfRangeError(
            f"No {name} can be biased like this: {', '.join(broken[:3])}. "
            "Change vdd, vcm, saturation_margin or what is fixed."
        )
    missed = " and ".join(spec.state(one) for one in suspects if one in problem.faults(failed))
    raise OutOfRangeError(
        f"No {name} meets this specification, even with one limit relaxed. It misses "
        f"{missed or spec.state(suspects[0])}; with no other limit, the best for "
        f"{spec.state(suspects[0])} is {best}."
    )
