"""Choose the nodes of a table's axes so that it meets a stated error in few points.

The model is evaluated along random lines, so the error of any nodes is known without a table.
Each step gives one more node to the axis where it buys most for the growth of the table. A check
at random points then says whether that is enough.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmid.arguments import Floats, tidy
from gmid.datasets.building import lines
from gmid.datasets.building.lines import Lines
from gmid.datasets.building.spot_check import SpotCheck
from gmid.datasets.stencils import TWIN, Indices
from gmid.errors import warn
from gmid.models.base import Model

_MARGIN = 0.88  # of the tolerance, since another sample has another 99th percentile
_FIRST_AIM = 0.8  # the lines take the axes' errors as independent, and so promise too much
_DRAWS = 20_000
_LEAST_CELLS = {"L": 10, "W": 10}  # of the usual grid, before each is split into candidates
# Where gds must be this close, VDS and VSB take more nodes than the usual grid has. Among too few
# candidates they could not be spaced smoothly, and a cubic would need more of them.
_FINE_GDS, _LEAST_CELLS_IF_FINE = 0.01, {**_LEAST_CELLS, "vsb": 26, "vds": 40}
_CELLS_IN_A_BIN = 3
_FUTILE = 0.02  # a gain, over the cost that is left, at which twice the points would buy about 1 %
_ROUND = {"temp": [27.0], "W": [10e-6]}  # the defaults of a query, which should be nodes


def choose(
    model: Model,
    axes: Mapping[str, Floats],
    free: Sequence[str],
    tolerances: Mapping[str, float],
    most_points: int,
) -> dict[str, Floats]:
    """Nodes for the `free` axes, over the extent that they have in `axes`."""
    limits = np.array(list(tolerances.values()))
    parts = round(np.clip(5 * (0.005 / limits.min()) ** 0.25, 4, 12))
    least = _LEAST_CELLS_IF_FINE if tolerances.get("gds", 1.0) < _FINE_GDS else _LEAST_CELLS
    searches = {}
    for name in free:
        edges = model.edges.get(name, ())
        own = {**axes, name: _candidates(name, axes[name], edges, parts, least.get(name, 0))}
        searches[name] = _Axis(name, Lines(model, name, own, free, list(tolerances)), limits)
    given = math.prod(len(nodes) for name, nodes in axes.items() if name not in free)
    spot_check, aim = SpotCheck(model, axes, free, list(tolerances)), _FIRST_AIM
    while True:
        has_room = _grow(searches, aim, most_points / given)
        chosen = {name: search.nodes for name, search in searches.items()}
        shares = spot_check.percentiles(chosen) / limits
        if not has_room:
            _warn_of_misses(model, tolerances, shares, given * math.prod(map(len, chosen.values())))
        if not has_room or shares.max() <= _MARGIN:
            return chosen
        aim = _percentile(searches).max() * np.clip(_MARGIN / shares.max(), 0.7, 0.98)


def _grow(searches: Mapping[str, "_Axis"], aim: float, most_points: float) -> bool:
    """Add nodes until the lines show this share of the tolerance. False if that cannot be had."""
    while _percentile(searches).max() > aim:
        best = max(searches.values(), key=lambda search: search.gain)
        points = math.prod(len(search.nodes) for search in searches.values())
        cost = sum(search.cost for search in searches.values())
        if best.gain < _FUTILE * cost or points > most_points:
            return False
        best.grow()
    return True


def _percentile(searches: Mapping[str, "_Axis"]) -> Floats:
    """The 99th percentile of each quantity's error, as a share of its tolerance."""
    total = np.abs(sum(search.drawn for search in searches.values()))
    return np.asarray(np.percentile(total, 99, axis=-1))


def _warn_of_misses(
    model: Model, tolerances: Mapping[str, float], shares: Floats, points: int
) -> None:
    missed = [
        f"{name} is about {100 * share * limit:.3g} % off, not {100 * limit:g} %"
        for (name, limit), share in zip(tolerances.items(), shares, strict=True)
        if share > 1
    ]
    if missed:
        warn(
            f"The table of {model.name} stops at {points:,} points, where at the 99th percentile "
            f"{' and '.join(missed)}. Narrow it by giving some axes, such as temp or W."
        )


def _candidates(
    name: str, usual: Floats, edges: Floats | tuple[()], parts: int, least_cells: int
) -> Floats:
    """The usual nodes, with round values between them."""
    cells = len(usual) - 1
    steps = np.arange(cells * parts + 1) / parts
    if cells < least_cells:
        steps = np.linspace(0, cells, least_cells * parts + 1)
    if name in ("L", "W"):
        between = tidy(np.exp(np.interp(steps, np.arange(len(usual)), np.log(usual))), 3)
        between = _dense_in_each_bin(between, edges, _CELLS_IN_A_BIN * parts)
    else:
        between = np.round(
            np.interp(steps, np.arange(len(usual)), usual), 0 if name == "temp" else 3
        )
    twins = [edge * (1 + side * TWIN) for edge in edges for side in (-1, 1)]
    found = np.unique(tidy([*usual, *between, *twins, *_ROUND.get(name, ())])) + 0.0
    return found[(found >= usual[0]) & (found <= usual[-1])]


def _dense_in_each_bin(sizes: Floats, edges: Floats | tuple[()], least: int) -> Floats:
    """A narrow bin can bend as much as a wide one, so each gets at least this many candidates."""
    bounds = [sizes[0], *(edge for edge in edges if sizes[0] < edge < sizes[-1]), sizes[-1]]
    for low, high in itertools.pairwise(bounds):
        if (inside := (sizes > low) & (sizes < high)).sum() < least:
            sizes = np.append(sizes[~inside], tidy(np.geomspace(low, high, least + 2)[1:-1], 3))
    return sizes


class _Axis:
    """The nodes chosen so far along one axis, and the next choice, with one more."""

    def __init__(self, name: str, own: Lines, limits: Floats) -> None:
        self._lines, self._limits = own, limits[:, None].astype(np.float32)
        candidates = own.candidates

        def find(values: Sequence[float] | Floats) -> list[int]:
            near = np.abs(candidates[:, None] - values) <= 1e-9 * np.abs(values)
            return np.flatnonzero(near.any(axis=1)).tolist()

        def steps(cell: int) -> bool:
            return bool(np.percentile(own.steps(cell) / self._limits, 95, axis=1).max() > 0.3)

        ends = [0, len(candidates) - 1]
        edges = find(own.edges)
        twins = [edge - 1 for edge in edges if edge > ends[0] and steps(edge - 1)]
        twins += [edge + 1 for edge in edges if edge < ends[1] and steps(edge)]
        self._fixed = np.unique([*ends, *edges, *twins, *find(_ROUND.get(name, []))])
        random = np.random.default_rng(len(candidates))
        odds = own.weights.ravel().astype(np.float64) + 1e-300
        self._draws = np.divmod(random.choice(odds.size, _DRAWS, p=odds / odds.sum()), lines.COUNT)
        self._errors = own.errors(self._fixed, slice(None)) / self._limits
        self._take(self._fixed)

    @property
    def nodes(self) -> Floats:
        return self._lines.candidates[self._chosen]

    def grow(self) -> None:
        chosen, span, errors = self._next
        self._errors[span] = errors
        self._take(chosen)

    def _take(self, chosen: Indices) -> None:
        self._chosen = chosen
        self.drawn = self._errors[self._draws[0], :, self._draws[1]].T
        """Errors at random points, as shares of the tolerance, with a row for each quantity."""
        costs = self._costs(self._errors, slice(None))
        by_cell = np.add.reduceat(costs, chosen[:-1]) * (np.diff(chosen) > 1)
        self.gain, self.cost = -math.inf, float(costs.sum())
        if by_cell.any():
            self._next, cost = self._with_one_more(int(np.argmax(by_cell)), costs)
            # One more node can raise the error, as where a quadratic becomes a cubic. Two will not.
            saved = max(costs.sum() - cost, 0.1 * by_cell.max())
            self.gain = saved / math.log1p(1 / len(chosen))

    def _costs(self, errors: NDArray[Any], span: slice) -> Floats:
        """For each place: about how likely it is to pass the tolerance, but smooth."""
        powers = np.square(np.square(2 * errors) + 1e-8).sum(axis=1)
        return np.asarray(
            (powers / (1 + powers / 5) * self._lines.weights[span]).mean(axis=1), np.float64
        )

    def _with_one_more(
        self, cell: int, costs: Floats
    ) -> tuple[tuple[Indices, slice, NDArray[Any]], float]:
        """Split `cell`, and then even out the errors between the fixed nodes around it."""
        chosen = np.insert(self._chosen, cell + 1, self._chosen[cell : cell + 2].sum() // 2)
        after = int(np.searchsorted(self._fixed, chosen[cell + 1]))
        low, high = np.searchsorted(chosen, self._fixed[after - 1 : after + 1])
        span = slice(chosen[max(low - 2, 0)], chosen[min(high + 2, len(chosen) - 1)])
        outside, tried = costs.sum() - costs[span].sum(), []
        for _ in range(3):
            errors = self._lines.errors(chosen, span) / self._limits
            own = self._costs(errors, span)
            tried.append(((chosen, span, errors), float(outside + own.sum())))
            inner = chosen[low : high + 1]
            by_cell = [
                own[a - span.start : b - span.start].sum() for a, b in itertools.pairwise(inner)
            ]
            # A cell's cost goes as about the eighth power of its width.
            shares = np.cumsum([0, *(np.array(by_cell) + 1e-3 * max(by_cell) + 1e-300) ** (1 / 8)])
            moved = np.interp(np.linspace(0, shares[-1], len(inner)), shares, inner)
            moved = np.round(moved).astype(np.int64)
            if (np.diff(moved) < 1).any() or (moved == inner).all():
                break
            chosen = np.concatenate([chosen[:low], moved, chosen[high + 1 :]])
        return min(tried, key=lambda pair: pair[1])
