"""Explain an impossible specification: which limit binds, and the best that can be reached."""

import numpy as np

from gmid.circuits.sketch import optimise
from gmid.circuits.sketch.optimise import Goal, Result
from gmid.circuits.sketch.performance import formatted
from gmid.circuits.sketch.problem import UNUSABLE, Problem
from gmid.circuits.sketch.specification import RULES
from gmid.errors import InputError, OutOfRangeError

_MOST_SUSPECTS = 3


def _best(problem: Problem, goal: Goal, seed: int) -> tuple[Result, str]:
    assert goal.stretched is not None
    result, rule = optimise.solve(problem, goal, seed, tries=1), RULES[goal.stretched]
    # From the slack rather than the figure, so that it is a limit that `design` would accept.
    best = rule.moved(problem.spec.limits[goal.stretched], -result.cost)
    return result, formatted(rule.figure, best)


def _unsizable(problem: Problem, failed: Result) -> str:
    """No candidate could even be drawn, so repeat its lookups to hear what they say."""
    for name, (table, at) in problem.draw(failed.position[None])[1].asked.items():
        try:
            table.lookup("id_w", **{key: np.ravel(value)[0] for key, value in at.items()})
        except InputError as error:
            return f"{name}: {error}"
    return f"Its transistors cannot be biased within {problem.spec.vdd:g} V."


def explain(problem: Problem, failed: Result, seed: int) -> Result:
    """Raise with the reason. Should the search for it find a feasible design, return that."""
    spec, name = problem.spec, getattr(problem.topology, "__name__", "amplifier")
    if failed.cost == UNUSABLE:
        raise OutOfRangeError(f"No {name} can be sized. {_unsizable(problem, failed)}")

    limits = [limit for limit in spec.limits if limit in RULES and limit != "saturation_margin"]
    slacks = problem.score(failed.position[None]).slacks
    suspects = sorted(limits, key=lambda limit: slacks[limit].item())[:_MOST_SUSPECTS]
    for limit in suspects:
        result, best = _best(problem, Goal(limit), seed)
        if not result.shortfalls and result.cost <= 0:
            return optimise.descend(problem, Goal(), result.position)
        if not result.shortfalls:
            raise OutOfRangeError(
                f"No {name} meets this specification. The limit that binds is {spec.state(limit)}: "
                f"with the others met, the best is {best}."
            )

    alone, best = _best(problem, Goal(suspects[0], dropped=limits), seed)
    if alone.shortfalls:
        raise OutOfRangeError(
            f"No {name} can be biased like this: {', '.join(list(alone.shortfalls)[:3])}. "
            "Change vdd, vcm, saturation_margin or what is fixed."
        )
    missed = " and ".join(spec.state(limit) for limit in suspects if limit in failed.shortfalls)
    raise OutOfRangeError(
        f"No {name} meets this specification, even with one limit relaxed. It misses "
        f"{missed or spec.state(suspects[0])}; with no other limit, the best for "
        f"{spec.state(suspects[0])} is {best}."
    )
