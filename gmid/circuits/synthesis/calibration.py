"""Bring the quick figures of a search into line with the exact ones, near the present design."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from gmid.arguments import Floats
from gmid.circuits.analysis import curves, edges, transient
from gmid.circuits.analysis.edges import Step
from gmid.circuits.analysis.figures import OF_A_STEP
from gmid.circuits.limits import Limit
from gmid.circuits.synthesis import checks, mismatch
from gmid.circuits.synthesis.descent import Visit
from gmid.circuits.synthesis.problem import GUARD, Problem, StepCorrection

_NUDGE = 0.01
_STEEPEST = 4.0
_WIDEST_RATIO = 2.5  # as a logarithm, for a step that never settles
_NEAR = 0.5
_DECAYS = 6.0  # time constants in a settling time, slewing included


def renew(
    problem: Problem,
    visit: Visit,
    binding: Sequence[int],
    settled: NDArray[np.bool_],
    movable: NDArray[np.bool_],
) -> bool:
    """`visit` is at every condition. True if its scores are out of date afterwards."""
    spec = problem.spec
    spread = [name for name, limit in spec.limits.items() if limit.needs_sigma]
    for name in spread:
        slacks = _slacks(problem, visit, name)
        near = (k for k in binding if slacks[k] < _NEAR)
        solutions = {
            k: problem.solve(visit.point[None], [k], visit.at([k]).nodes)
            for k in (_worst(problem, visit, name, settled), *near)
        }
        problem.tilts[name] = mismatch.tilts(solutions, name, len(settled))
    stepped = [name for name in OF_A_STEP if name in (*spec.limits, spec.minimise)]
    # A transient of a design that is still far off would take long, and say little.
    if not stepped or _slacks(problem, visit, "stable", "amplifies")[binding].min() < 0:
        return bool(spread)
    is_stable = settled & (_slacks(problem, visit, "stable", "amplifies") >= 0)
    _correct_steps(problem, visit, stepped, is_stable, movable)
    return True


def _slacks(problem: Problem, visit: Visit, *names: str) -> Floats:
    """The least of their checks, at each condition."""
    own = visit.slacks[:, np.isin(problem.owners, names)]
    return np.asarray(own.min(axis=1, initial=checks.AMPLE))


def _worst(problem: Problem, visit: Visit, name: str, among: NDArray[np.bool_]) -> int:
    return int(np.argmin(np.where(among, _slacks(problem, visit, name), np.inf)))


def _tamed(step: Step, deadline: float, tolerance: float) -> float:
    """A settling time that neither a ring nor a slow tail makes jump.

    Where it is nearer the deadline, it is that of an exponential with as much error left then.
    So it meets the deadline just when the true one does.
    """
    if np.isnan(step.settling_time):
        return np.nan
    roughly, left = 0.0, 0.0
    for times, shares in edges.each_edge(step.times, step.output, step.times[-1] / 2):
        late = np.append(shares[times > deadline], np.interp(deadline, times, shares))
        left = max(left, np.abs(late - 1).max())
        roughly = max(roughly, curves.settling_time(times, shares, np.sqrt(tolerance)))
    by_error = max(roughly, deadline * (left / tolerance) ** (1 / _DECAYS))
    return float(np.median([deadline, by_error, step.settling_time]))


def _step_ratios(
    problem: Problem, points: Floats, conditions: list[int], visit: Visit
) -> dict[str, Floats]:
    """The logarithm of each figure of a transient over its estimate."""
    spec, step = problem.spec, problem.spec.setup.step
    assert step is not None
    solution = problem.solve(points, conditions, visit.at(conditions).nodes)
    estimates = problem.measure(solution)
    levels = edges.centred(spec.circuit, spec.conditions, step).vout[conditions * len(points)]
    solution.at = dataclasses.replace(solution.at, vout=levels, is_centred=True)
    steps = transient.steps(solution, step, edges.windows(estimates, step))
    found = {}
    for name in estimates.keys() & set(OF_A_STEP):
        values = [getattr(one, name) for one in steps]
        if name == "settling_time" and np.isfinite(deadline := spec.limits.get(name, Limit()).most):
            values = [_tamed(one, deadline, spec.setup.tolerance) for one in steps]
        ratios = np.log(values / estimates[name])
        failed = -_WIDEST_RATIO if name == "slew_rate" else _WIDEST_RATIO
        found[name] = np.nan_to_num(ratios, nan=failed).clip(-2 * _WIDEST_RATIO, _WIDEST_RATIO)
    return found


def _correct_steps(
    problem: Problem,
    visit: Visit,
    names: list[str],
    among: NDArray[np.bool_],
    movable: NDArray[np.bool_],
) -> None:
    """Their values at every condition, and their slopes where they fare worst."""
    point, space = visit.point, problem.space
    ratios = _step_ratios(problem, point[None], np.flatnonzero(among).tolist(), visit)
    nudges = np.where(space.high - point < _NUDGE, -_NUDGE, _NUDGE)[movable]
    beside = point + np.eye(len(space))[movable] * nudges[:, None]
    for name in names:
        offsets, slopes = np.zeros(len(among)), np.zeros(len(space))
        offsets[among] = ratios[name]
        change = offsets - (problem.steps[name].at(point[None])[0] if name in problem.steps else 0)
        slacks = _slacks(problem, visit, name) + (change if name == "slew_rate" else -change)
        worst = 0 if name == problem.spec.minimise else int(np.argmin(np.where(among, slacks, 9)))
        if len(beside) and (name == problem.spec.minimise or slacks[worst] < _NEAR):
            own = (_step_ratios(problem, beside, [worst], visit)[name] - offsets[worst]) / nudges
            slopes[movable] = own.clip(-_STEEPEST, _STEEPEST)
        problem.steps[name] = StepCorrection(offsets, slopes, point)


def tighten(
    problem: Problem, visit: Visit, figures: Mapping[str, Floats], sigmas: Mapping[str, Floats]
) -> None:
    """Ask for more wherever the full analysis, with these figures, finds a limit barely met."""
    for name, limit in problem.spec.limits.items():
        with np.errstate(all="ignore"):
            parts = checks.of_limit(name, limit, figures[name], sigmas.get(name, 0.0))
        exact = np.nan_to_num(np.min(parts, axis=0, initial=np.inf), nan=checks.MISSING).clip(-0.5)
        believed = _slacks(problem, visit, name).clip(0)
        more = np.where(exact < GUARD / 3, believed + GUARD - exact, 0.0)
        problem.tightened[name] = problem.tightened.get(name, 0.0) + more
