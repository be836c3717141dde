"""The parameters at all nodes as one problem of least squares.

The data between nodes counts too. A slight pull between neighbours keeps a parameter steady where
the data does not determine it.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from gmid.arguments import Floats
from gmid.fit import measures
from gmid.fit.nodes import Field
from gmid.fit.sample import Sample
from gmid.fit.search import Unknown
from gmid.models import programs
from gmid.models.ekv26.model import kernel_card
from gmid.models.ekv26.parameters import GRADED

# The other graded parameters follow the length alone.
_WITH_WIDTH = (
    "vto",
    "kp",
    "gamma",
    "leta",
    "lambda",
    "e0",
    "cox",
    "cgdo",
    "cgso",
    "cj",
    "tcv",
    "kf",
)
_PULL = 5e-4 * measures.ID.aim**2
_NUDGE = 1e-6


class _Cell(NamedTuple):
    points: NDArray[np.intp]
    residuals: NDArray[np.intp]
    unknowns: NDArray[np.intp]
    shares: Floats
    """Of each of those unknowns, in its parameter at the point of each of those residuals."""


class NodeProblem:
    """An unknown is a parameter at one node, at all nodes of a length, or everywhere."""

    def __init__(self, sample: Sample, field: Field, free: Mapping[str, Unknown]) -> None:
        self._sample, self._field, self._free = sample, field, free
        self._spreads = {name: self._spread(name) for name in free}
        counts = [spread.shape[1] for spread in self._spreads.values()]
        self._parameter = np.repeat(np.arange(len(free)), counts)
        self._unknowns = [
            own for own, n in zip(free.values(), counts, strict=True) for _ in range(n)
        ]
        starts = np.concatenate([self._mean(name) for name in free])
        pairs = zip(self._unknowns, starts, strict=True)
        encoded = [[own.encode(v) for v in (start, own.low, own.high)] for own, start in pairs]
        self.start, self.low, self.high = np.transpose(encoded)
        self.pulls = block_diag(*map(self._pulls, self._spreads.values()))
        self._cells = [self._cell(*spans) for spans in field.nodes.cells()]

    def _spread(self, name: str) -> Floats:
        """The matrix that takes a parameter's unknowns to its values at the nodes."""
        lengths, widths = self._field.nodes.shape
        if name not in GRADED:
            return np.ones((lengths * widths, 1))
        by_width = np.eye(widths) if name in _WITH_WIDTH else np.ones((widths, 1))
        return np.kron(np.eye(lengths), by_width).astype(float)

    def _mean(self, name: str) -> Floats:
        field, spread = self._field, self._spreads[name]
        values = np.broadcast_to(field.graded.get(name, field.shared[name]), field.nodes.shape)
        return spread.T @ values.ravel() / spread.sum(axis=0)

    def _pulls(self, spread: Floats) -> Floats:
        lengths, widths = map(np.eye, self._field.nodes.shape)
        along_length = np.kron(np.diff(lengths, axis=0), widths)
        along_width = np.kron(lengths, np.diff(widths, axis=0))
        steps = np.vstack([along_length, along_width]) @ spread
        return np.asarray(math.sqrt(_PULL / len(spread)) * steps, float)

    def _cell(self, rows: slice, columns: slice) -> _Cell:
        data, nodes, owners = self._sample.data, self._field.nodes, self._sample.owners
        inside = np.digitize(data["L"], nodes.lengths[1:-1]) == rows.start
        inside &= np.digitize(data["W"], nodes.widths[1:-1]) == columns.start
        residuals = np.flatnonzero(inside[owners])
        spreads = np.hstack(list(self._spreads.values()))
        corners = spreads.reshape(*nodes.shape, -1)[rows, columns]
        unknowns = np.flatnonzero(corners.any(axis=(0, 1)))
        sizes = data["L"][owners[residuals]], data["W"][owners[residuals]]
        shares = nodes.weights(*sizes) @ spreads[:, unknowns]
        return _Cell(np.flatnonzero(inside), residuals, unknowns, shares)

    def _decoded(self, x: Floats) -> Floats:
        return np.array(
            [own.decode(one) for own, one in zip(self._unknowns, x.tolist(), strict=True)]
        )

    def field(self, x: Floats) -> Field:
        nodes, shared, graded = (
            self._field.nodes,
            dict(self._field.shared),
            dict(self._field.graded),
        )
        values = self._decoded(x)
        for number, name in enumerate(self._free):
            own = values[self._parameter == number]
            shared[name] = float(own[-1])
            if name in GRADED:
                graded[name] = (self._spreads[name] @ own).reshape(nodes.shape)
        return Field(nodes, shared, graded)

    def _nudged(self, field: Field, nudges: list[Floats]) -> Floats:
        """The residuals as they are, and with each nudge of the kernel's card in all bins alike."""
        sample = self._sample
        rows = np.empty((1 + len(nudges), len(sample.outputs), len(sample.data)))
        bins = field.model(sample.data.polarity).members()
        for member, cell in zip(bins, self._cells, strict=True):
            points, numbers = sample.data.points[:, cell.points], np.array(member.program.card)
            cards = [numbers, *(numbers + np.pad(n, (0, len(numbers) - len(n))) for n in nudges)]
            for out, card in zip(rows, cards, strict=True):
                program = member.program._replace(card=tuple(card.tolist()))
                out[:, cell.points] = programs.at_points(program, points, sample.outputs)[0]
        return np.array([sample.residuals_of(own) for own in rows])

    def residuals(self, x: Floats) -> Floats:
        return self._nudged(self.field(x), [])[0]

    def normal_equations(self, x: Floats, weights: Floats) -> tuple[Floats, Floats]:
        field, polarity = self.field(x), self._sample.data.polarity
        rates = (self._decoded(x + _NUDGE) - self._decoded(x)) / _NUDGE
        steps = _NUDGE * np.array(
            [rates[self._parameter == k].min() for k in range(len(self._free))]
        )
        card = np.array(kernel_card(field.shared, polarity))
        nudges = [
            kernel_card(field.shared | {name: field.shared[name] + step}, polarity) - card
            for name, step in zip(self._free, steps, strict=True)
        ]
        rows = self._nudged(field, nudges)
        slopes = (rows[1:] - rows[0]).T / steps
        gradient, matrix = np.zeros(len(x)), np.zeros((len(x), len(x)))
        for _, own, unknowns, shares in self._cells:
            jacobian = slopes[own][:, self._parameter[unknowns]] * shares * rates[unknowns]
            weighted = jacobian.T * weights[own]
            gradient[unknowns] += weighted @ rows[0, own]
            matrix[np.ix_(unknowns, unknowns)] += weighted @ jacobian
        return gradient, matrix
