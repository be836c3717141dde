"""Find where many curves meet their targets at once, each on the branch that a designer means."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from gmid.arguments import Floats
from gmid.quantities import Quantity

Indices = NDArray[np.int64]
Curves = Callable[[Indices, Floats], Floats]
"""The value of each of these curves, at its own VGS."""

_MOST_STEPS = 80
_SOLVED, _MET = 1e-12, 1e-7
_TIP_PARTS, _TIP_ROUNDS = 8, 7


def find(
    curves: Curves, knots: Floats, targets: Floats, quantity: Quantity
) -> tuple[Floats, NDArray[np.bool_], Floats, Floats]:
    """(VGS, whether it meets the target, lowest, highest). `knots` has a column for each curve.

    For a target out of reach, the last two bound the branch, and VGS is where it comes nearest.
    """
    everyone = np.arange(len(targets))
    knots = np.vstack([knots, knots[-1:]])  # so that a single knot still makes a cell
    values = _sweep(curves, everyone, knots)
    crosses = _crosses(values, targets, quantity.trend)
    lowest, highest, nearest = _extent(values, targets, quantity.trend)
    vgs, reached = knots[nearest, everyone], values[nearest, everyone]

    turns = ~crosses.any(axis=0) & (knots[0] < vgs) & (vgs < knots[-1]) & (lowest < highest)
    if len(turning := np.flatnonzero(turns & np.isfinite(targets))):
        # The branch ends in a turn, whose tip is between the knots.
        row, sign = nearest[turning], np.sign(targets - reached)[turning]
        ends = knots[[row - 1, row + 1], turning]
        vgs[turning], reached[turning] = _tip(curves, turning, ends, sign)
        knots[row, turning], values[row, turning] = vgs[turning], reached[turning]
        lowest, highest = np.fmin(lowest, reached), np.fmax(highest, reached)
        crosses = _crosses(values, targets, quantity.trend)

    found = np.flatnonzero(crosses.any(axis=0))
    cell = np.argmax(crosses[:, found], axis=0)
    if quantity.from_top:
        cell = len(crosses) - 1 - np.argmax(crosses[::-1, found], axis=0)
    bracket = (own[np.array([cell, cell + 1]), found] for own in (knots, values))
    vgs[found], reached[found] = _close_in(curves, found, targets[found], *bracket)
    slack = _MET * np.abs(targets) + 1e-12 * (quantity.unit == "V")
    met = (np.abs(reached - targets) <= slack) & np.isfinite(targets) & (highest - lowest > slack)
    return vgs, met, lowest, highest


def _sweep(curves: Curves, points: Indices, vgs: Floats) -> Floats:
    """A row of values for each row of `vgs`. Curve by curve, so each point is near the last."""
    return curves(np.repeat(points, len(vgs)), vgs.T.ravel()).reshape(-1, len(vgs)).T.copy()


def _crosses(values: Floats, targets: Floats, trend: int) -> NDArray[np.bool_]:
    below, above = values[:-1], values[1:]
    rises = (trend >= 0) & (below <= targets) & (targets <= above) & (below < above)
    falls = (trend <= 0) & (below >= targets) & (targets >= above) & (below > above)
    return rises | falls


def _extent(values: Floats, targets: Floats, trend: int) -> tuple[Floats, Floats, Indices]:
    """Among the ends of the cells that follow the trend: the least, the most, and the nearest."""
    step = np.diff(values, axis=0)
    follows = (trend * step > 0) | ((trend == 0) & (step != 0))
    counts = np.zeros(values.shape, bool)
    counts[:-1] |= follows
    counts[1:] |= follows
    own = np.where(counts | ~follows.any(axis=0), values, np.nan)
    nearest = np.argmin(np.nan_to_num(np.abs(own - targets), nan=np.inf), axis=0)
    return np.fmin.reduce(own), np.fmax.reduce(own), nearest


def _tip(curves: Curves, points: Indices, ends: Floats, sign: Floats) -> tuple[Floats, Floats]:
    """The VGS and value of each peak, or for `sign` < 0 of each trough."""
    columns = np.arange(len(points))
    for _ in range(_TIP_ROUNDS):
        vgs = np.linspace(ends[0], ends[1], _TIP_PARTS + 1)
        values = _sweep(curves, points, vgs)
        best = np.argmax(np.nan_to_num(sign * values, nan=-np.inf), axis=0)
        ends = vgs[np.clip([best - 1, best + 1], 0, _TIP_PARTS), columns]
    return vgs[best, columns], values[best, columns]


def _close_in(
    curves: Curves, points: Indices, targets: Floats, ends: Floats, values: Floats
) -> tuple[Floats, Floats]:
    """Each root and its value, by the Anderson-Björck form of regula falsi."""
    # Currents are exponential in VGS, so their logarithms are nearly straight.
    positive = values.min(axis=0, initial=1) > 0
    span = np.abs(values[1] - values[0])
    scale = np.where(np.isfinite(span), span, np.abs(targets))

    def miss(value: Floats, own: Indices) -> Floats:
        ratio = np.log(np.maximum(value / targets[own], 1e-300))
        return np.where(positive[own], ratio, (value - targets[own]) / scale[own])

    own = np.arange(len(points))
    (a, b), fa, fb = ends, miss(values[0], own), miss(values[1], own)
    roots, reached = b.copy(), values[1].copy()
    for _ in range(_MOST_STEPS):
        if not len(own):
            break
        x = (a * fb - b * fa) / (fb - fa)
        # Where an end is the root itself, rounding can put x just past it.
        x = np.where(np.isfinite(x), x.clip(np.minimum(a, b), np.maximum(a, b)), (a + b) / 2)
        roots[own], reached[own] = x, curves(points[own], x)
        fx = miss(reached[own], own)
        straddles, shrink = fx * fb < 0, 1 - fx / fb
        a = np.where(straddles, b, a)
        fa = np.where(straddles, fb, fa * np.where(shrink > 0, shrink, 0.5))
        moving = (np.abs(fx) > _SOLVED) & (np.abs(x - a) > 1e-14)
        own, a, b, fa, fb = (array[moving] for array in (own, a, x, fa, fx))
    return roots, reached
