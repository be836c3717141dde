"""A figure's σ by mismatch, for the price of a few more solutions of each design.

The random variables of a group of matched transistors all move at once, along the direction in
which the figure changes most. Symmetry keeps that direction as the sizes change, so this gives the
group's part of σ, and its slopes too. Only a compiled model takes its own variables in a batch. In
any other, the threshold stands in for them all.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmid.arguments import Floats
from gmid.circuits.analysis import bias, studies
from gmid.circuits.analysis.banks import DRAIN, GATE, Indices
from gmid.circuits.analysis.devices import Mismatch
from gmid.circuits.analysis.figures import OF_THE_CLOSED_BENCH
from gmid.circuits.analysis.solution import Solution
from gmid.models.osdi.model import Compiled

_NUDGE = 0.1  # of a sigma
_MOST_GROUPS, _NEGLIGIBLE = 4, 0.03  # the lesser groups, by their share of σ², move as one
_WIDEST = 0.1  # volts, for a transistor that has next to no gm


class Tilts(NamedTuple):
    """By condition. One that has not been examined has the values of the worst."""

    slopes: Floats
    """Of the figure, by each transistor's variables, times the root of its area."""
    scales: Floats
    """The true σ, over that which the stand-ins give."""
    groups: Floats
    """A row of ones and zeros for each, which marks its transistors."""
    is_own: NDArray[np.bool_]
    """Which transistors move by their own variables."""


def tilts(solutions: Mapping[int, Solution], name: str, count: int) -> Tilts:
    """Each solution is that of one design at one of `count` conditions. The first is the worst."""
    first = next(iter(solutions.values()))
    models = [first.technology.of(t, first.at.corner[0]) for t in first.circuit.transistors]
    is_own = np.array([isinstance(model, Compiled) for model in models])
    variables = max(m.random_variables if isinstance(m, Compiled) else 1 for m in models)
    found = {k: _examined(own, name, is_own, max(variables, 1)) for k, own in solutions.items()}
    worst = next(iter(found.values()))
    parts, scales = map(np.array, zip(*(found.get(k, worst) for k in range(count)), strict=True))
    slopes = parts * _root_areas(first)[0]
    return Tilts(slopes, scales, _groups(first, (worst[0] ** 2).sum(axis=1)), is_own)


def sigma(solution: Solution, nominal: Floats, name: str, along: Tilts, rows: list[int]) -> Floats:
    """In the figure's linear form, in which `nominal` is its value. `rows` are the conditions."""
    draws = (along.slopes[rows] / _root_areas(solution))[:, None] * along.groups[..., None]
    draws /= np.linalg.norm(draws, axis=(2, 3), keepdims=True) + 1e-300
    each = np.repeat(np.arange(len(rows)), len(along.groups))
    values = _moved(solution, each, draws.reshape(-1, *draws.shape[2:]), along.is_own, name)
    changes = values.reshape(len(rows), -1) - nominal[:, None]
    return np.asarray(along.scales[rows] * np.linalg.norm(changes, axis=1) / _NUDGE)


def _root_areas(solution: Solution) -> Floats:
    shape = len(solution.at)
    areas = [np.broadcast_to(t.W * t.L * t.m, shape) for t in solution.circuit.transistors]
    return np.asarray(np.sqrt(np.column_stack(areas))[..., None])


def _moved(
    solution: Solution, rows: Indices, draws: Floats, is_own: NDArray[np.bool_], name: str
) -> Floats:
    """The figure, with the variables of each of these rows a nudge along its `draws`."""
    shifts = np.zeros(draws.shape[:2])
    if not is_own.all():
        gm = np.abs(solution.devices.conductances[..., DRAIN, GATE])
        volts = np.minimum(np.sqrt(solution.variances) / (gm + 1e-30), _WIDEST)
        shifts = np.nan_to_num(volts)[rows] * draws[..., 0] * ~is_own
    moved = Solution(
        solution.circuit.take(rows),
        solution.technology,
        solution.at.take(rows),
        solution.setup,
        start={node: levels[rows] for node, levels in solution.nodes.items()},
        mismatch=Mismatch(_NUDGE * shifts, _NUDGE * draws * is_own[:, None]),
        strict=False,
        effort=bias.HASTY,
    )
    if name not in OF_THE_CLOSED_BENCH:
        moved.closed = None
    return studies.linearly(moved, moved.measure(offset=False))[name]


def _examined(
    solution: Solution, name: str, is_own: NDArray[np.bool_], variables: int
) -> tuple[Floats, float]:
    """What a σ of each variable does to the figure, and the scale."""
    count = len(is_own) * variables
    draws = np.eye(count + 1, count, -1).reshape(count + 1, len(is_own), variables)
    values = _moved(solution, np.zeros(count + 1, np.int64), draws, is_own, name)
    parts = np.nan_to_num(values[1:] - values[0]) / _NUDGE
    # A rejection's parts are complex, and the largest sets the phase.
    along = (parts * np.exp(-1j * np.angle(parts[np.argmax(np.abs(parts))]))).real
    exact = float(np.linalg.norm(parts))
    if not is_own.all():
        exact = studies.linear_sigmas(solution, 0).get(name, (0, exact))[1]
    scale = np.clip(exact / (np.linalg.norm(along) + 1e-300), 0.05, 20)
    return along.reshape(len(is_own), variables), float(scale)


def _groups(solution: Solution, variances: Floats) -> Floats:
    """Transistors of one size are taken as matched."""
    sizes = [(t.device, float(t.W), float(t.L)) for t in solution.circuit.transistors]
    groups = np.array([[size == own for size in sizes] for own in dict.fromkeys(sizes)], float)
    shares = groups @ variances / (variances.sum() + 1e-300)
    order = np.argsort(-shares, kind="stable")
    count = int(np.clip(np.count_nonzero(shares > _NEGLIGIBLE), 1, _MOST_GROUPS - 1))
    own, rest = groups[order[:count]], groups[order[count:]].sum(axis=0)
    return np.vstack([own, rest]) if rest.any() else own
