"""Round a table's values to the binary digits that its tolerance needs, so that they compress.

Each value goes to the nearest multiple of a power of two, which leaves zeros at the end of its
mantissa. It stays a plain float, so a reader needs to know nothing of this. The step depends only
on the axes and on the values at the same point, so slabs may be rounded in any order.
"""

from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmid import quantities
from gmid.arguments import Floats
from gmid.datasets import stencils
from gmid.datasets.storage.header import Header
from gmid.quantities import AXES
from gmid_kernels.tables.records import coordinate

# The most that a value may move, as a share of the tolerance. Rounding errors are independent, so
# interpolation averages them, and they add to its own error in quadrature.
_SHARE = 0.4
# gds has least of its tolerance to spare, and a search for gm/ID or fT magnifies the others.
_FINER_SHARES = {"id": 0.1, "gm": 0.1, "cgg": 0.1, "gds": 0.25}
_SUMS, _SHARE_OF_SUM = ("cgb", "gms"), 0.25  # for each of their three terms, which can cancel
_VT_SCALE = 0.01  # volts, since VOV = VGS - VT passes through zero
_EXACT = 2.0**-60  # a relative error under the last digit of a float64
_EVEN = 1.5  # a weight that a cubic reaches on nodes that are nearly even
_PLACES = np.arange(1, 16, 2) / 16  # in a cell, at which the weights of its nodes are sampled


def with_rounding(header: Header) -> Header:
    """The header of the compressed table. Without a stated tolerance, nothing is rounded."""
    if (tolerance := header.attributes.get("tolerance")) is None:
        return header
    return replace(header, attributes={**header.attributes, "rounding": _SHARE * tolerance})


class Rounding:
    """Rounds the slabs of a table, so that no value moves by more than `header.rounding` of it."""

    def __init__(self, header: Header) -> None:
        self._header = header
        self._gains = [_largest_weights(header, name) for name in AXES]
        self._gains_to_zero = _weights_to_zero(header.axes["vds"])

    def apply(self, rows: range, out: NDArray[Any]) -> None:
        """In place, on these rows at the start of an array that has a line for each quantity."""
        header = self._header
        lines = dict(zip(header.names, out[:, : len(rows) * header.sweep], strict=True))
        values = {n: v.reshape(len(rows), -1).astype(np.float64) for n, v in lines.items()}
        indices = np.unravel_index(np.arange(rows.start, rows.stop), header.shape[:-1])
        by_row = np.prod([gains[i] for gains, i in zip(self._gains, indices, strict=False)], axis=0)
        relative = header.attributes["tolerance"] / (by_row[:, None] * self._gains[-1])
        vds = indices[AXES.index("vds")]
        for name, scale in _scales(values).items():
            allowed = relative * scale
            if quantities.find(name).vds_power:
                allowed /= self._gains_to_zero[vds, None]
            if name == "gds":  # at VDS = 0, the interpolator takes gm/ID from its slope along VGS
                allowed[header.axes["vds"][vds] == 0] = 0
            lines[name][:] = _rounded(values[name], allowed).ravel()


def _rounded(values: Floats, allowed: Floats) -> Floats:
    """To the largest power of two that keeps the absolute error within `allowed`."""
    is_kept = allowed <= _EXACT * np.abs(values)
    exponent = np.frexp(np.where(is_kept, 0.0, allowed))[1]
    return np.where(is_kept, values, np.ldexp(np.rint(np.ldexp(values, -exponent)), exponent))


def _scales(values: dict[str, Floats]) -> dict[str, Floats]:
    """How far each value may move for a tolerance of 1: less, if it is in a small difference."""
    scales = {name: _FINER_SHARES.get(name, _SHARE) * np.abs(v) for name, v in values.items()}
    for name in _SUMS:
        terms, formula = quantities.ingredients(name), quantities.find(name).formula
        if formula and values.keys() >= {*terms}:
            each = _SHARE_OF_SUM * np.abs(formula(SimpleNamespace(**values)))
            scales |= {term: np.minimum(scales[term], each) for term in terms}
    if "vt" in scales:
        scales["vt"] = np.minimum(scales["vt"], _VT_SCALE)
    return scales


def _largest_weights(header: Header, name: str) -> Floats:
    """For each node, the most that interpolation magnifies its error: much, if nodes are uneven."""
    nodes = header.axes[name]
    largest = np.ones(len(nodes))
    if len(nodes) > 1:
        x = np.array([coordinate(AXES.index(name), node) for node in nodes.tolist()])
        at = (x[:-1, None] + np.diff(x)[:, None] * _PLACES).ravel()
        cells = np.repeat(np.arange(len(nodes) - 1), len(_PLACES))
        used, weights = stencils.weights(
            x, *stencils.stencils(nodes, header.edges(name)), cells, at
        )
        np.maximum.at(largest, used, np.abs(weights))
    return np.where(largest > _EVEN, largest, 1.0)


def _weights_to_zero(vds: Floats) -> Floats:
    """The same for the three nodes from which a vanishing quantity is extrapolated to VDS = 0."""
    largest = np.ones(len(vds))
    if vds[0] == 0:
        near = vds[1:4]
        largest[1:4] = sum(abs(np.prod([v / (v - u) for v in near if v != u])) for u in near)
    return largest
