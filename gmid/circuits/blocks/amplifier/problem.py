"""The sizing of an amplifier, as a problem for the search."""

import contextlib
import dataclasses
from typing import Any, Self

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.blocks.amplifier import objective, pins, rules, steps
from gmid.circuits.blocks.amplifier.solution import AmplifierSolution
from gmid.circuits.blocks.amplifier.spec_file import Specification
from gmid.circuits.engine import dc, transient
from gmid.circuits.measures import edges
from gmid.circuits.sizing.problem import Problem, Rule
from gmid.errors import InputError

_PER_DECADE = 5
_ROUGHLY = transient.USUAL._replace(
    of_the_move=1e-3, of_the_swing=1e-5
)  # far inside a step's guard


class AmplifierProblem(Problem):
    solution_type = AmplifierSolution
    prerequisites = (*Problem.prerequisites, "amplifies")

    @classmethod
    def of(cls, spec: Specification) -> Self:
        """With what an analysis would take from the sized circuit settled beforehand."""
        setup = dataclasses.replace(spec.setup, per_decade=_PER_DECADE)
        if setup.step is None and any(measure.is_transient for measure in spec.measures):
            setup = dataclasses.replace(setup, step=float(f"{spec.conditions['vdd'][0] / 4:.1g}"))
        problem = cls(spec._replace(setup=setup))
        problem.needs |= rules.NEEDS
        problem.rules |= rules.RULES | {
            rule.text: Rule(rule.text, 3.0) for rule in setup.proportions
        }
        if len(pins.outputs(spec.circuit)) == 2:
            with contextlib.suppress(InputError):  # a limit on that loop then asks for its node
                first = problem.solve(problem.space.start[None], [0], None, effort=dc.THOROUGH)
                problem.spec = spec._replace(setup=first.with_common_loop())
        return problem

    def cost(self, solution: Any, minimised: Floats) -> Floats:
        return objective.cost(self.spec, solution, minimised)

    def rule_slacks(self, solution: Any) -> dict[str, list[Floats]]:
        return rules.slacks(self.spec, solution)

    def transient_figures(self, solution: Any) -> dict[str, Floats]:
        limit, tolerance = self.spec.limits.get("settling_time"), self.spec.setup.tolerance
        stepped = steps.simulate(solution, steps.windows(solution), _ROUGHLY)
        return steps.figures(
            [edges.tamed(s, limit.most if limit else np.inf, tolerance) for s in stepped]
        )
