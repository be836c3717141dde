"""The σ of figures by mismatch, from circuits in which random variables are nudged."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gmid import runtime
from gmid.arguments import Floats
from gmid.circuits.devices.group import Indices
from gmid.circuits.engine import dc
from gmid.circuits.measures.measure import rejection_sigma
from gmid.circuits.study.solution import Solution
from gmid.errors import InputError

NUDGE = 0.1  # of a sigma
MOST_VARIABLES = 400
"""Beyond them, a σ that no limit needs is estimated from `PROBES` nudges of all at once."""
PROBES = 256

_INSTANCES_IN_A_BATCH = 8000


def one_by_one(solution: Solution[Any]) -> Floats:
    """A σ of each random variable alone, by instance and variable."""
    counts = solution.devices.variables
    instances, variables = np.nonzero(np.arange(counts.max()) < counts[:, None])
    draws = np.zeros((len(instances), len(counts), counts.max()), np.int8)
    draws[np.arange(len(instances)), instances, variables] = 1
    return draws


def changes(
    solution: Solution[Any], rows: Indices, draws: Floats, names: Sequence[str]
) -> dict[str, tuple[Any, Any]]:
    """Each figure's linear form at these conditions, and its slope along each of the `draws`.

    Both are NaN where a nudged circuit has no operating point.
    """
    count, with_noise = len(draws) + 1, any(solution.measures[name].is_noise for name in names)

    def work(start: int, stop: int) -> list[Any]:
        place, turn = np.divmod(np.arange(start, stop), count)
        nudges = NUDGE * draws[turn - 1] * (turn > 0)[:, None, None]
        with np.errstate(all="ignore"):
            moved = solution.moved(rows[place], draws=nudges, effort=dc.nudged(rows[place], 1e-7))
            moved.needs_saturation, moved.with_noise = solution.needs_saturation, with_noise
            return [np.where(moved.converged, moved.linear(name), np.nan) for name in names]

    chunk = max(_INSTANCES_IN_A_BATCH // draws.shape[1], 8)
    parts = zip(*runtime.spread(work, len(rows) * count, chunk), strict=True)
    values = (np.concatenate(part).reshape(len(rows), count) for part in parts)
    with np.errstate(invalid="ignore"):
        return {
            n: (v[:, 0], (v[:, 1:] - v[:, :1]) / NUDGE) for n, v in zip(names, values, strict=True)
        }


def lacking(name: str) -> InputError:
    return InputError(
        f"The limit on {name} cannot have sigmas. They need models with data on mismatch, and a "
        "small-signal figure that exists at every condition."
    )


def is_estimated(solution: Solution[Any]) -> bool:
    return bool(solution.devices.variables.sum() > MOST_VARIABLES)


def sigmas(
    solution: Solution[Any], rows: Indices, reach: Mapping[str, float], *, exact: bool
) -> dict[str, Floats]:
    """Of the figures in `reach` that have one at all of these conditions.

    That of a rejection is its fall at so many sigmas, for each one.
    """
    if not reach or not solution.devices.has_full_mismatch:
        return {}
    if exact or not is_estimated(solution):
        draws = one_by_one(solution)
    else:
        counts = solution.devices.variables
        signs = np.random.default_rng(0).choice((-1.0, 1.0), (PROBES, len(counts), counts.max()))
        draws = signs / np.sqrt(PROBES)
    spreads = {}
    for name, (values, slopes) in changes(solution, rows, draws, list(reach)).items():
        if np.isfinite(sigma := np.linalg.norm(slopes, axis=1)).all():
            is_rejection = solution.measures[name].is_rejection
            spreads[name] = (
                rejection_sigma(values, sigma, reach[name] or 1) if is_rejection else sigma
            )
    return spreads
