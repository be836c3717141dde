"""A figure's σ by mismatch, for the price of a few more solutions of each design.

The random variables of a group of matched devices all move at once, along the direction in which
the figure changes most. Symmetry keeps that direction as the sizes change, so this gives the
group's part of σ, and its slopes too.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.engine import dc
from gmid.circuits.measures.measure import Measure
from gmid.circuits.study import mismatch
from gmid.circuits.study.solution import Solution

_MOST_GROUPS, _NEGLIGIBLE = 4, 0.03  # the lesser groups, by their share of σ², move as one


class Sensitivities(NamedTuple):
    """Of a figure to mismatch, by condition. One that was not examined has those of the worst."""

    slopes: Floats
    """By each instance's variables, times the root of a transistor's area."""
    scales: Floats
    """The true σ, over that along `slopes`. They differ for a complex figure."""
    groups: Floats
    """A row of ones and zeros for each, which marks its instances."""


def examine(solution: Solution[Any], name: str, rows: Sequence[int], count: int) -> Sensitivities:
    """`solution` is one design at these `rows` of `count` conditions. The first is the worst."""
    if not solution.devices.has_full_mismatch:
        raise mismatch.lacking(name)
    draws = mismatch.one_by_one(solution)
    parts = np.nan_to_num(mismatch.changes(solution, np.arange(len(rows)), draws, [name])[name][1])
    # A rejection's parts are complex, and the largest sets the phase.
    largest = np.take_along_axis(parts, np.abs(parts).argmax(axis=1)[:, None], 1)
    along = (parts * np.exp(-1j * np.angle(largest))).real
    scales = np.linalg.norm(parts, axis=1) / (np.linalg.norm(along, axis=1) + 1e-300)
    slopes, places = np.tensordot(along, draws, 1), np.zeros(count, np.int64)
    places[rows] = range(len(rows))
    groups = _groups(solution, (slopes[0] ** 2).sum(axis=1))
    return Sensitivities(
        (slopes * _root_areas(solution))[places], scales.clip(1, 20)[places], groups
    )


def sigma(
    solution: Solution[Any], measure: Measure, known: Sensitivities, rows: list[int]
) -> Floats:
    """In the figure's linear form. `rows` are the solution's conditions."""
    draws = (known.slopes[rows] / _root_areas(solution))[:, None] * known.groups[..., None]
    draws *= mismatch.NUDGE / (np.linalg.norm(draws, axis=(2, 3), keepdims=True) + 1e-300)
    each = np.repeat(np.arange(len(rows)), len(known.groups))
    effort = dc.nudged(each, dc.HASTY.tolerance)
    moved = solution.moved(each, draws=draws.reshape(-1, *draws.shape[2:]), effort=effort)
    moved.needs_saturation, moved.with_noise = solution.needs_saturation, measure.is_noise
    changes = (
        moved.linear(measure.name).reshape(len(rows), -1) - solution.linear(measure.name)[:, None]
    )
    return np.asarray(known.scales[rows] * np.linalg.norm(changes, axis=1) / mismatch.NUDGE)


def _root_areas(solution: Solution[Any]) -> Floats:
    """By row and instance, and 1 for any but a transistor."""
    roots = np.sqrt(np.multiply(*solution.devices.mosfets.geometry))
    others = np.ones((len(roots), len(solution.circuit.kit_parts)))
    return np.hstack([roots, others])[..., None]


def _groups(solution: Solution[Any], variances: Floats) -> Floats:
    """Devices of one size are taken as matched."""
    sizes = [(one.device, *map(float, one.values[:2])) for one in solution.devices.instances]
    groups = np.array([[size == each for size in sizes] for each in dict.fromkeys(sizes)], float)
    shares = groups @ variances / (variances.sum() + 1e-300)
    order = np.argsort(-shares, kind="stable")
    count = int(np.clip(np.count_nonzero(shares > _NEGLIGIBLE), 1, _MOST_GROUPS - 1))
    largest, rest = groups[order[:count]], groups[order[count:]].sum(axis=0)
    return np.vstack([largest, rest]) if rest.any() else largest
