"""Where searches start: the circuit's own values, and the best of a seeded sample."""

from collections.abc import Iterator

import numpy as np

from gmid.circuits.engine import dc
from gmid.circuits.sizing.descent import Goal, Visit
from gmid.circuits.sizing.problem import Problem

_SAMPLES, _BATCH = 128, 16
_ABOUT_A_START = 1.2  # how far the sample strays from a value that is given


def starts(problem: Problem, goal: Goal, seed: int) -> Iterator[Visit]:
    """At the nominal condition, the most promising first. The sample waits until it is needed."""
    space = problem.space
    is_given = np.array([parameter.start is not None for parameter in space.parameters])
    found = []
    scores = problem.score(space.start[None], [0], None, effort=dc.THOROUGH)
    if scores is not None and scores.converged.all():
        found.append(Visit.of(space.start, scores))
        if is_given.mean() > 0.5:
            yield found.pop()

    from scipy.stats import qmc  # it takes longer to import than most searches do

    low = np.where(is_given, np.maximum(space.start - _ABOUT_A_START, space.low), space.low)
    high = np.where(is_given, np.minimum(space.start + _ABOUT_A_START, space.high), space.high)
    sample = low + qmc.Sobol(len(space), rng=seed).random(_SAMPLES) * (high - low)
    near = None if scores is None else {node: levels[0] for node, levels in scores.nodes.items()}
    for points in np.split(sample, _SAMPLES // _BATCH):
        if (batch := problem.score(points, [0], near)) is not None:
            found += [
                Visit.of(points[k], batch, k) for k in np.flatnonzero(batch.converged).tolist()
            ]
    yield from sorted(found, key=lambda own: goal.merit(problem.owners, own.cost, own.slacks))
