"""The rounds of a search: descend at the conditions that bind, look at all, and descend again."""

import copy
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmid.arguments import Floats
from gmid.circuits.engine import dc
from gmid.circuits.sizing import calibration, descent, rounding
from gmid.circuits.sizing.descent import Descent, Goal, Visit
from gmid.circuits.sizing.layout import Fold
from gmid.circuits.sizing.problem import AMPLE, Problem, StepCorrection
from gmid.circuits.sizing.sensitivities import Sensitivities
from gmid.errors import OutOfRangeError

Report = Callable[[str, Visit, int], None]
"""Is told the stage, the best design so far, and how many conditions bind."""

PRICE = 10.0
TOLERANCE = 0.003
"""A slack this far under 0 is still within the guard."""

_MOST_ROUNDS, _MOST_STEPS, _MOST_ADDED = 14, 20, 4
_SETTLED = 0.01  # a round that gains less than this is the last
_REACH, _REPAIR_REACH, _LEAST_REACH = 2.0, 0.2, 0.01  # of a descent, in each coordinate
_MOST_IDLE = 3  # rounds that find nothing better, once the limits are met
_COST_HEEDED, _RULES_HEEDED = 0.02, 0.1  # so that they still settle ties
_BINDS = 0.03
_FEW = 4  # counts up to this are rounded first, since that moves them most
_WHOLE = 1e-6  # a count this near 1 needs no rounding
_MOST_RECOUNTS, _DIGITS = 3, 3


class NoBias(OutOfRangeError):
    def __init__(self, problem: Problem) -> None:
        super().__init__(
            f"No sizes were found at which the bias of {problem.spec.circuit.name} converges. "
            f"{problem.solution_type.advice} Check the ranges of the parameters too."
        )


def usual_goal(problem: Problem, price: float = PRICE) -> Goal:
    firm = dict.fromkeys((*problem.spec.limits, *problem.needs), price)
    return Goal({name: rule.price for name, rule in problem.rules.items()} | firm)


def limits_first(problem: Problem) -> Goal:
    """A goal in which meeting the limits is all but everything."""
    rules = {name: _RULES_HEEDED * rule.price for name, rule in problem.rules.items()}
    return Goal({**usual_goal(problem).prices, **rules}, _COST_HEEDED)


class _State(NamedTuple):
    merit: float
    visit: Visit
    converged: NDArray[np.bool_]
    folds: list[Fold]
    sensitivities: dict[str, Sensitivities]
    steps: dict[str, StepCorrection]


class Search:
    """`visit` is the present design, at every condition."""

    def __init__(self, problem: Problem, start: Visit, report: Report) -> None:
        self.problem, self._report = problem, report
        self.goal = usual_goal(problem)
        self.movable = problem.space.high > problem.space.low
        self.binding, self._dropped = [0], set[int]()
        self.visit, self._reach = start, _REACH
        self.converged = np.ones(1, bool)

    def copy(self) -> "Search":
        """One that goes on from here by itself."""
        other = copy.copy(self)
        other.problem = self.problem.copy()
        other.movable, other.binding = self.movable.copy(), list(self.binding)
        other._dropped = set(self._dropped)
        return other

    @property
    def merit(self) -> float:
        slacks = self.visit.slacks[self.converged]
        unconverged = PRICE * (~self.converged).mean()
        return self.goal.merit(self.problem.owners, self.visit.cost, slacks) + float(unconverged)

    @property
    def missed(self) -> list[str]:
        """The limits and needs that are not met."""
        misses = self.goal.misses(self.problem.owners, self.visit.slacks[self.converged])
        return [n for n, miss in misses.items() if miss > TOLERANCE and n not in self.problem.rules]

    def survey(self, point: Floats, nodes: descent.Nodes | None = None) -> None:
        """Move to `point`, and score it everywhere. `nodes` are those of the binding conditions."""
        problem = self.problem
        count = len(problem.everywhere)
        start = {node: np.resize(levels, count) for node, levels in self.visit.nodes.items()}
        for node, levels in (nodes or {}).items():
            start[node] += levels[0] - start[node][0]
            start[node][self.binding] = levels
        scores = problem.score(point[None], problem.everywhere, start, effort=dc.THOROUGH)
        if scores is None or not scores.converged[0, 0]:
            raise NoBias(problem)
        self.converged, self.visit = scores.converged[0], Visit.of(point, scores)
        problem.saturated = scores.saturated

    def _bind(self) -> bool:
        """Take up the conditions that fare worse than those in use. True if there are any."""
        slacks = np.where(self.converged[:, None], self.visit.slacks, AMPLE)
        least = slacks.min(axis=0)
        binds = (least < _BINDS) & (slacks < least + _BINDS / 3)
        idle = [k for k in self.binding[1:] if not binds[k].any() and k not in self._dropped]
        self._dropped.update(idle)
        self.binding = [k for k in self.binding if k not in idle and self.converged[k]]
        for added in range(_MOST_ADDED):
            # A limit's checks share one miss, so only its worst ones matter.
            misses = self.goal.misses(self.problem.owners, slacks[self.binding])
            allowed = np.array([misses[owner] for owner in self.problem.owners])
            known = np.minimum(slacks[self.binding].min(axis=0), 0)
            excess = np.where(least < TOLERANCE - allowed, known - least, 0.0)
            if excess.max() < TOLERANCE / 2:
                return added > 0
            self.binding.append(int(np.argmin(slacks[:, np.argmax(excess)])))
        return True

    def _calibrate(self) -> None:
        parts = self.visit, self.binding, self.converged, self.movable
        if calibration.renew(self.problem, *parts):
            self.survey(self.visit.point)

    def _refold(self) -> bool:
        """True if any transistor's fingers change."""
        problem, last = self.problem, self.problem.folds
        if not problem.folded:
            problem.folds = problem.layout.fold(problem.space.values(self.visit.point), last)
        return problem.folds != last

    def aim(self, goal: Goal) -> None:
        self.goal, self._reach = goal, max(self._reach, 0.5)

    def converge(
        self, stage: str, most_rounds: int = _MOST_ROUNDS, *, is_surveyed: bool = False
    ) -> None:
        if self._refold() or not is_surveyed:
            self.survey(self.visit.point)
        self._calibrate()
        self._bind()
        best, idle = None if self.missed else self._state(), 0
        for _ in range(most_rounds if self.movable.any() else 0):
            is_last = self._round(stage)
            idle += best is not None
            if not self.missed and (best is None or self.merit < best.merit):
                idle = idle if best and best.merit - self.merit < _SETTLED else 0
                best = self._state()
            if is_last or idle >= _MOST_IDLE:
                break
        if best and (self.missed or best.merit < self.merit):
            self._restore(best)

    def _state(self) -> _State:
        problem = self.problem
        calibrated = dict(problem.sensitivities), dict(problem.steps)
        return _State(self.merit, self.visit, self.converged, problem.folds, *calibrated)

    def _restore(self, state: _State) -> None:
        problem = self.problem
        _, self.visit, self.converged, problem.folds, problem.sensitivities, problem.steps = state

    def _round(self, stage: str) -> bool:
        """True if another would gain next to nothing."""
        problem, start = self.problem, self.visit.at(self.binding)
        run = Descent(problem, self.goal, start, self.binding, self.movable, self._reach)
        best = run.run(_MOST_STEPS, lambda best: self._report(stage, best, len(self.binding)))
        kept = self._state()
        if self.binding == problem.everywhere:
            self.visit = best
        else:
            self.survey(best.point, best.nodes)
        self._calibrate()

        # The quick figures hold only near where they were calibrated.
        fair = self.goal.fair
        before, promised, after = (
            fair.merit(problem.owners, own.cost, own.slacks)
            for own in (start, best, self.visit.at(self.binding))
        )
        length, error = np.abs(best.point - start.point).max(), after - promised
        is_calibrated = problem.steps.keys() == kept.steps.keys()
        if is_calibrated and error > max(0.7 * (before - promised), _SETTLED):
            self._reach = max(0.35 * length, _LEAST_REACH)
            if after > before + _SETTLED:
                self._restore(kept)
                return length < 2 * _LEAST_REACH
        elif error < 0.3 * (before - promised):
            self._reach = min(max(self._reach, 2 * length), _REACH)
        is_near = before - promised < _SETTLED or (run.converged and not self.missed)
        if self._refold():
            self.survey(best.point)
            self._calibrate()
        is_known = not self._bind() and self._is_met_as(best)
        return is_known and is_near

    def _is_met_as(self, promised: Visit) -> bool:
        misses = (self.goal.misses(self.problem.owners, v.slacks) for v in (self.visit, promised))
        return all(
            now < then + TOLERANCE for now, then in zip(*(m.values() for m in misses), strict=True)
        )

    def linear_model(self, goal: Goal, reach: float) -> rounding.Linear:
        problem, visit = self.problem, self.visit.at(self.binding)
        if (slopes := descent.slopes(problem, visit, self.binding, self.movable)) is None:
            raise NoBias(problem)
        parts = goal, visit, slopes, self.movable
        return rounding.linearised(problem.space, problem.owners, *parts, reach)

    def _choose(self, choices: dict[int, Floats], goal: Goal, reach: float) -> Floats:
        """The point at which each of these parameters has the best of its nearest choices."""
        space, point, places = self.problem.space, self.visit.point.copy(), {}
        for k, values in choices.items():
            own = space.coordinates(values, k)
            own = own[(own > space.low[k] - 1e-9) & (own < space.high[k] + 1e-9)]
            nearest = own[np.argsort(np.abs(own - point[k]))[:4]]
            places[k] = nearest if len(nearest) else point[k : k + 1]
        unknowns = np.cumsum(self.movable) - 1
        moves = {int(unknowns[k]): own - point[k] for k, own in places.items()}
        picks = rounding.choose(self.linear_model(goal, reach), moves)
        for k, own in places.items():
            point[k] = own[picks[unknowns[k]]]
        return point

    def subdivided(self, *, finely: bool) -> Floats:
        space, mirrors = self.problem.space, self.problem.layout.mirrors()
        return rounding.subdivided(space, self.visit.point, mirrors, finely=finely)

    def round_counts(self, *, finely: bool) -> None:
        """The other parameters then make up for it. Where they cannot, the counts move again."""
        space, missed = self.problem.space, self.missed
        if missed:  # at equal prices, a limit that is met would be traded for one that is not
            met = self.problem.spec.limits.keys() - {*missed}
            prices = {n: price * (2 if n in met else 1) for n, price in self.goal.prices.items()}
            self.goal = self.goal._replace(prices=prices)
        counts = self.movable & space.whole
        point = self.subdivided(finely=finely)
        has_moved, self.visit = (point != self.visit.point).any(), self.visit._replace(point=point)
        if self._refold() or has_moved:
            self.survey(point)
        while (left := self.movable & space.whole).any():
            few = left & (self.visit.point < np.log(_FEW))
            chosen = few if few.any() else left
            if (self.visit.point[chosen] < _WHOLE).all():
                self.movable[chosen] = False
            else:
                self._fix_counts(chosen, self.goal, reach=0.3)
        for _ in range(_MOST_RECOUNTS if counts.any() else 0):
            if set(self.missed) <= set(missed):
                return
            self.movable |= counts
            self._fix_counts(counts, limits_first(self.problem), reach=0.03)

    def _fix_counts(self, chosen: NDArray[np.bool_], goal: Goal, reach: float) -> None:
        space, layout = self.problem.space, self.problem.layout
        values = {name: float(v) for name, v in space.values(self.visit.point).items()}
        numbers = np.flatnonzero(chosen).tolist()
        choices = {k: layout.whole_choices(space.names[k], values) for k in numbers}
        self.survey(self._choose(choices, goal, reach))
        self.movable[chosen], self._reach = False, _REPAIR_REACH  # it is near its best already
        self.converge(
            "Rounding the ratios", 2 if (self.movable & space.whole).any() else 6, is_surveyed=True
        )

    def round_sizes(self) -> None:
        """To the grid, and other values to three digits. It leaves them movable."""
        problem, space = self.problem, self.problem.space
        values = {name: float(v) for name, v in space.values(self.visit.point).items()}
        choices = {}
        for k in np.flatnonzero(self.movable).tolist():
            on_grid = problem.layout.choices(space.names[k], values, problem.folds)
            choices[k] = _nearby(values[space.names[k]]) if on_grid is None else on_grid
        if choices:
            self.survey(self._choose(choices, self.goal, reach=0.0))


def _nearby(value: float) -> Floats:
    step = 10.0 ** (np.floor(np.log10(abs(value) or 1.0)) + 1 - _DIGITS)
    return np.asarray(step * (round(value / step) + np.arange(-2, 3)))
