"""Parameters on a grid of lengths and widths, and the bins that join its nodes without a step.

Between nodes a parameter is linear in 1/L and in 1/W, which is what binning terms can express.
"""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gmid.arguments import Floats
from gmid.models.base import Polarity
from gmid.models.ekv26 import binned
from gmid.models.ekv26.parameters import TERM_PREFIXES
from gmid.models.export.cards import UNLIMITED

_RESIDUE = 1e-11  # of a value: a term that moves it less is what rounding left
_DIGITS = 9  # of a term, which leave steps far under a millionth


class Nodes(NamedTuple):
    lengths: Floats
    widths: Floats
    """With only one, the parameters do not follow the width."""

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.lengths), len(self.widths)

    def weights(self, lengths: Floats, widths: Floats) -> Floats:
        """The share of each node in the parameters of each of these sizes."""
        shares = _shares(self.lengths, lengths)[:, :, None] * _shares(self.widths, widths)[:, None]
        return shares.reshape(len(lengths), -1)

    def cells(self) -> list[tuple[slice, slice]]:
        rows, columns = ([slice(k, k + 2) for k in range(max(n - 1, 1))] for n in self.shape)
        return list(itertools.product(rows, columns))

    def without_limit(self) -> "Nodes":
        """With a last length and width that no transistor reaches."""
        widths = np.append(self.widths, UNLIMITED["wmax"]) if len(self.widths) > 1 else self.widths
        return Nodes(np.append(self.lengths, UNLIMITED["lmax"]), widths)

    def model(
        self, polarity: Polarity, shared: Mapping[str, float], graded: Mapping[str, Floats]
    ) -> binned.Binned:
        """Each of `graded` has a value for each node."""
        flat, cells = dict[str, float](), self.cells()
        for number, (rows, columns) in enumerate(cells, 1):
            lengths, widths = self.lengths[rows], self.widths[columns]
            own = {**_rounded(shared), **UNLIMITED, "lmin": lengths[0], "lmax": lengths[-1]}
            own |= {"wmin": widths[0], "wmax": widths[1]} if len(widths) > 1 else {}
            by_length, by_width = _line(lengths + shared["dl"]), _line(widths + shared["dw"])
            for name, values in graded.items():
                # Taken from the last corner, so that a constant has no terms at all.
                last = values[rows, columns][-1, -1]
                terms = (by_length @ (values[rows, columns] - last) @ by_width.T).ravel("F")
                terms[0] += last
                reach = np.outer([1, 1 / lengths[0]], [1, 1 / widths[0]]).ravel("F")
                terms[np.abs(terms * reach) < _RESIDUE * abs(last)] = 0.0
                names = (prefix + name for prefix in ("", *TERM_PREFIXES))
                stated = zip(names, terms, strict=True)
                own |= _rounded({key: term for key, term in stated if term or key == name})
            prefix = f"{number}." if len(cells) > 1 else ""
            flat |= {prefix + key: float(value) for key, value in own.items()}
        kind = binned.Binned if len(cells) > 1 else binned.Limited
        return kind(polarity, polarity, flat)


class Field(NamedTuple):
    """A card's parameters over all sizes."""

    nodes: Nodes
    shared: dict[str, float]
    """Every parameter. One that is graded has here its value at the largest node."""
    graded: dict[str, Floats]

    def model(self, polarity: Polarity) -> binned.Binned:
        return self.nodes.model(polarity, self.shared, self.graded)

    def on(self, nodes: Nodes) -> "Field":
        """Past its own last node, a parameter stays as it is."""
        lengths, widths = (own.ravel() for own in np.meshgrid(*nodes, indexing="ij"))
        weights = self.nodes.weights(lengths, widths)
        moved = {n: (weights @ own.ravel()).reshape(nodes.shape) for n, own in self.graded.items()}
        return Field(nodes, self.shared, moved)


def _rounded(values: Mapping[str, float]) -> dict[str, float]:
    return {name: float(f"{value:.{_DIGITS}g}") for name, value in values.items()}


def _shares(nodes: Floats, sizes: Floats) -> Floats:
    return np.column_stack([np.interp(-1 / sizes, -1 / nodes, unit) for unit in np.eye(len(nodes))])


def _line(ends: Floats) -> Floats:
    """The matrix that turns the values at `ends` into the a and b of a + b/size."""
    if len(ends) == 1:
        return np.array([[1.0], [0.0]])
    short, long = ends
    return np.array([[-short, long], [short * long, -short * long]]) / (long - short)
