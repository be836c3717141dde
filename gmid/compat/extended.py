"""A table at one width and temperature, continued past the ends of its other axes."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from gmid import quantities
from gmid.arguments import Floats
from gmid.errors import warn
from gmid.table.table import Table, nodes_of, probe

SWEPT = ("L", "vgs", "vds", "vsb")
"""The axes of pygmid's arrays, in their order."""

Points = Mapping[str, Floats]
"""Flat arrays of one length, in SI units, under gmid's names."""

_ROUNDING = 1e-9


def select(points: Points, where: NDArray[np.bool_]) -> dict[str, Floats]:
    return {name: values[where] for name, values in points.items()}


class Extended:
    def __init__(self, table: Table, fixed: Mapping[str, float], *, trial: bool = False) -> None:
        self.table = table
        self.axes = dict(nodes_of(table))
        self._fixed = fixed
        self._trial = trial

    def quiet(self) -> "Extended":
        """The same table for the trial points of a search, at which its coarseness is no matter."""
        return Extended(self.table, self._fixed, trial=True)

    def inside(self, names: list[str], points: Points) -> list[Floats]:
        """The table's own answers, with NaN where it has none."""
        at = {name: v.item() if v.size == 1 else v for name, v in points.items()}
        if self._trial:
            return list(map(np.atleast_1d, probe(self.table, names, **self._fixed, **at).values()))  # type: ignore[arg-type]
        found = self.table.lookup(names, errors="nan", **self._fixed, **at)  # type: ignore[call-overload]
        return [np.atleast_1d(values) for values in found]

    def beyond(self, axis: str, values: Floats) -> NDArray[np.bool_]:
        """Which values are off the axis by more than rounding, such as `np.arange` leaves."""
        low, high = self.axes[axis][[0, -1]].tolist()
        slack = _ROUNDING * (low if axis == "L" else 1.0)
        return (values < low - slack) | (values > high + slack)

    def clipped(self, points: Points) -> dict[str, Floats]:
        return {
            name: values.clip(*self.axes[name][[0, -1]]) if name in SWEPT else values
            for name, values in points.items()
        }

    def evaluate(self, name: str, points: Points, axes: tuple[str, ...] = SWEPT) -> Floats:
        """A quantity at any L, VGS, VDS and VSB. The points are on every axis but `axes`."""
        for position, axis in enumerate(axes):
            if (off := self.beyond(axis, points[axis])).any():
                return self._continue(name, points, axis, off, axes[position + 1 :])
        return self.inside([name], self.clipped(points))[0]

    def _continue(
        self, name: str, points: Points, axis: str, off: NDArray[np.bool_], rest: tuple[str, ...]
    ) -> Floats:
        nodes, wanted = self.axes[axis], points[axis][off]
        at_edge = points[axis].clip(nodes[0], nodes[-1])
        values = self.evaluate(name, {**points, axis: at_edge}, rest)
        if len(nodes) == 1:
            return np.where(off, np.nan, values)
        edge, inner = at_edge[off], np.where(wanted < nodes[0], nodes[1], nodes[-2])
        before = self.evaluate(name, {**select(points, off), axis: inner}, rest)
        if axis == "L":
            wanted, edge, inner = np.log([wanted, edge, inner])
        values[off] = _next_value(name, axis, before, values[off], (wanted - edge) / (edge - inner))
        return values

    def warn_of_extrapolation(self, points: Points) -> None:
        for axis in SWEPT:
            if (off := self.beyond(axis, points[axis])).any():
                nodes, quantity = self.axes[axis], quantities.find(axis)
                values = points[axis][off]
                furthest = values[np.argmax(abs(values - values.clip(nodes[0], nodes[-1])))]
                low, high = map(quantity.format, nodes[[0, -1]])
                warn(
                    f"{quantity.state(furthest)} is outside the table's {low} to {high}, so the "
                    "result is extrapolated."
                    if len(nodes) > 1
                    else f"The table has only {quantity.state(nodes[0])}, so the result at "
                    f"{quantity.format(furthest)} is NaN."
                )


def _next_value(name: str, axis: str, before: Floats, edge: Floats, cells: Floats) -> Floats:
    """Carry the trend of the last cell on for `cells` more.

    A constant ratio per cell suits weak inversion and the power laws in L, and keeps the sign.
    Voltages, and whatever grows with VGS or VDS, are nearer a straight line.
    """
    with np.errstate(all="ignore"):
        straight = edge + (edge - before) * cells
        if quantities.find(name).unit == "V":
            return straight
        ratio = edge / before
        geometric = (ratio > 0) & (ratio < (1 if axis in ("vgs", "vds") else np.inf))
        return np.where(geometric, edge * ratio**cells, straight)
