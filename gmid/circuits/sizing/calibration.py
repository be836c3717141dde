"""Bring the quick figures of a search into line with the exact ones, near the present design."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from gmid.arguments import Floats
from gmid.circuits.measures.measure import Measure
from gmid.circuits.sizing import sensitivities
from gmid.circuits.sizing.descent import Visit
from gmid.circuits.sizing.problem import AMPLE, GUARD, MISSING, Problem, StepCorrection

_NUDGE = 0.01
_STEEPEST = 4.0
_WIDEST_RATIO = 2.5  # as a logarithm, for a step that never settles
_NEAR = 0.5
_SLOPES_HOLD = 0.25  # this far, in any coordinate


def renew(
    problem: Problem,
    visit: Visit,
    binding: Sequence[int],
    converged: NDArray[np.bool_],
    movable: NDArray[np.bool_],
) -> bool:
    """`visit` is at every condition. True if its scores are out of date afterwards."""
    spec = problem.spec
    spread = [name for name, limit in spec.limits.items() if limit.needs_sigma]
    for name in spread:
        slacks = _slacks(problem, visit, name)
        near = (k for k in binding if slacks[k] < _NEAR)
        examined = list(dict.fromkeys((_worst(problem, visit, name, converged), *near)))
        solution = problem.solve(visit.point[None], examined, visit.at(examined).nodes)
        problem.sensitivities[name] = sensitivities.examine(
            solution, name, examined, len(converged)
        )
    stepped = [measure for measure in spec.measures if measure.is_transient]
    # A transient of a design that is still far off would take long, and say little.
    if not stepped or _slacks(problem, visit, *problem.prerequisites)[binding].min() < 0:
        return bool(spread)
    is_stable = converged & (_slacks(problem, visit, *problem.prerequisites) >= 0)
    _correct_steps(problem, visit, stepped, is_stable, movable)
    return True


def _slacks(problem: Problem, visit: Visit, *names: str) -> Floats:
    """The least of their checks, at each condition."""
    own = visit.slacks[:, np.isin(problem.owners, names)]
    return np.asarray(own.min(axis=1, initial=AMPLE))


def _worst(problem: Problem, visit: Visit, name: str, among: NDArray[np.bool_]) -> int:
    return int(np.argmin(np.where(among, _slacks(problem, visit, name), np.inf)))


def _step_ratios(
    problem: Problem, points: Floats, conditions: list[int], visit: Visit, measures: list[Measure]
) -> dict[str, Floats]:
    """The logarithm of each figure of a transient over its estimate."""
    solution, ratios = problem.solve(points, conditions, visit.at(conditions).nodes), {}
    figures = problem.transient_figures(solution)
    for name, better in ((measure.name, measure.better) for measure in measures):
        failed = -_WIDEST_RATIO if better == "more" else _WIDEST_RATIO
        with np.errstate(all="ignore"):
            ratio = np.nan_to_num(np.log(figures[name] / solution[name]), nan=failed)
        ratios[name] = ratio.clip(-2 * _WIDEST_RATIO, _WIDEST_RATIO)
    return ratios


def _correct_steps(
    problem: Problem,
    visit: Visit,
    measures: list[Measure],
    among: NDArray[np.bool_],
    movable: NDArray[np.bool_],
) -> None:
    """Their values at every condition, and their slopes where they fare worst."""
    point, space = visit.point, problem.space
    ratios = _step_ratios(problem, point[None], np.flatnonzero(among).tolist(), visit, measures)
    nudges = np.where(space.high - point < _NUDGE, -_NUDGE, _NUDGE)[movable]
    beside = point + np.eye(len(space))[movable] * nudges[:, None]
    by_condition: dict[int, dict[str, Floats]] = {}
    for measure in measures:
        name, is_minimised = measure.name, measure == problem.spec.minimise
        offsets, slopes = np.zeros(len(among)), np.zeros(len(space))
        offsets[among] = ratios[name]
        change = offsets - (problem.steps[name].at(point[None])[0] if name in problem.steps else 0)
        slacks = _slacks(problem, visit, name) + (change if measure.better == "more" else -change)
        worst = 0 if is_minimised else int(np.argmin(np.where(among, slacks, 9)))
        last = problem.steps.get(name)
        if last and last.slopes.any() and np.abs(point - last.sloped_at).max() < _SLOPES_HOLD:
            problem.steps[name] = last._replace(offsets=offsets, about=point)
            continue
        if len(beside) and (is_minimised or slacks[worst] < _NEAR):
            if worst not in by_condition:
                by_condition[worst] = _step_ratios(problem, beside, [worst], visit, measures)
            rises = by_condition[worst][name] - offsets[worst]
            slopes[movable] = (rises / nudges).clip(-_STEEPEST, _STEEPEST)
        problem.steps[name] = StepCorrection(offsets, slopes, point, point)


def tighten(
    problem: Problem, visit: Visit, figures: Mapping[str, Floats], sigmas: Mapping[str, Floats]
) -> None:
    """Ask for more wherever the full analysis, with these figures, finds a limit barely met."""
    for name, limit in problem.spec.limits.items():
        with np.errstate(all="ignore"):
            parts = limit.slacks(figures[name], sigmas.get(name, 0.0))
        exact = np.nan_to_num(np.min(parts, axis=0, initial=np.inf), nan=MISSING).clip(-0.5)
        believed = _slacks(problem, visit, name).clip(0)
        more = np.where(exact < GUARD / 3, believed + GUARD - exact, 0.0)
        problem.tightened[name] = problem.tightened.get(name, 0.0) + more
