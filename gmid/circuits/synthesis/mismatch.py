"""A figure's σ by mismatch, for the price of one more solution of each design.

All the thresholds move at once, along the direction in which the figure changes most. That gives
its σ, and also the slopes of σ by the sizes, since the direction is a maximum.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.analysis import bias, studies
from gmid.circuits.analysis.banks import DRAIN, GATE
from gmid.circuits.analysis.solution import Solution

Measure = Callable[[Solution], Mapping[str, Floats]]

_NUDGE = 0.1  # of a sigma
_WIDEST = 0.1  # volts, for a transistor that has next to no gm


class Tilt(NamedTuple):
    slopes: Floats
    """Of the figure, by each transistor's threshold."""
    scale: float
    """The σ that the models' own random variables give, over that of the thresholds."""


def _gate_sigmas(solution: Solution) -> Floats:
    gm = np.abs(solution.devices.conductances[..., DRAIN, GATE])
    return np.asarray(np.minimum(np.sqrt(solution.variances) / (gm + 1e-30), _WIDEST) + 1e-12)


def _moved(solution: Solution, rows: list[int] | slice, shifts: Floats, name: str) -> Floats:
    moved = Solution(
        solution.circuit,
        solution.technology,
        solution.at.take(rows),
        solution.setup,
        start={node: levels[rows] for node, levels in solution.nodes.items()},
        shifts=shifts,
        strict=False,
        effort=bias.HASTY,
    )
    return studies.linearly(moved, moved.measure(offset=False))[name]


def tilt(solution: Solution, name: str) -> Tilt:
    """`solution` is that of one design at one condition."""
    sigmas = _gate_sigmas(solution)[0]
    shifts = _NUDGE * np.vstack([0 * sigmas, np.diag(sigmas)])
    values = _moved(solution, [0] * len(shifts), shifts, name)
    parts = np.nan_to_num(values[1:] - values[0]) / _NUDGE
    # A rejection's parts are complex, and the largest sets the phase.
    along = (parts * np.exp(-1j * np.angle(parts[np.argmax(np.abs(parts))]))).real
    exact = studies.linear_sigmas(solution, 0).get(name, (0, np.nan))[1]
    scale = exact / (np.linalg.norm(along) + 1e-300)
    return Tilt(along / sigmas, float(np.clip(np.nan_to_num(scale, nan=1.0), 0.2, 5)))


def sigma(solution: Solution, nominal: Floats, name: str, along: Tilt) -> Floats:
    """In the figure's linear form, in which `nominal` is its value at each row."""
    sigmas = _gate_sigmas(solution)
    draws = along.slopes * sigmas
    draws /= np.linalg.norm(draws, axis=1, keepdims=True) + 1e-300
    values = _moved(solution, slice(None), np.nan_to_num(_NUDGE * draws * sigmas), name)
    return np.asarray(along.scale * np.abs(values - nominal) / _NUDGE)
