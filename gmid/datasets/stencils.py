"""Which nodes of an axis interpolate each of its cells: up to four, and all of one bin."""

import numpy as np
from numpy.typing import NDArray

from gmid.arguments import Floats

Indices = NDArray[np.int64]

TWIN = 1e-4
"""Where results step at an edge, the bin that lacks the edge has a node this share from it."""

_ROUNDING = 1e-9


def stencils(nodes: Floats, edges: Floats) -> tuple[Indices, Indices]:
    """The first node and the number of nodes of each cell. One that holds an edge is linear."""
    cells = np.arange(max(len(nodes) - 1, 0))
    own_bin = np.searchsorted(edges * (1 - _ROUNDING), nodes, side="right")
    lower_edge = np.append(0.0, edges)[own_bin[:-1]]
    own_bin[:-1] -= (own_bin[:-1] > 0) & (nodes[1:] < lower_edge * (1 + 2 * TWIN))
    first = np.searchsorted(own_bin, own_bin[:-1], side="left")
    last = np.searchsorted(own_bin, own_bin[:-1], side="right") - 1
    # A node on an edge also ends the bin below, unless that has a node of its own there.
    following = np.minimum(last + 1, len(nodes) - 1)
    upper_edge = np.append(edges, np.inf)[own_bin[:-1]]
    on_edge = np.abs(nodes[following] / upper_edge - 1) < _ROUNDING
    last = np.where(on_edge & (nodes[last] < upper_edge * (1 - 2 * TWIN)), following, last)

    count = np.minimum(last - first + 1, 4)
    start = np.maximum(first, np.minimum(cells - 1, last + 1 - count))
    holds_edge = cells >= last
    return np.where(holds_edge, cells, start), np.where(holds_edge, 2, count)


def lagrange_denominators(x: Floats, first: Indices, count: Indices) -> Floats:
    """For each cell, the reciprocals for its four weights, with 0 for a node that it lacks."""
    present = np.arange(4) < count[:, None]
    windows = x[np.minimum(first[:, None] + np.arange(4), len(x) - 1)]
    pairs = present[:, :, None] & present[:, None, :] & ~np.eye(4, dtype=bool)
    differences = np.where(pairs, windows[:, :, None] - windows[:, None, :], 1.0)
    return np.asarray(present / differences.prod(axis=2))


def weights(
    x: Floats, first: Indices, count: Indices, cells: Indices, at: Floats
) -> tuple[Indices, Floats]:
    """For each coordinate in `at`, which lies in one of `cells`: four nodes, and their weights."""
    present = np.arange(4) < count[cells, None]
    nodes = first[cells, None] + np.where(present, np.arange(4), 0)
    gaps = np.where(present, at[:, None] - x[nodes], 1.0)
    return nodes, gaps.prod(axis=1, keepdims=True) / gaps * lagrange_denominators(x, first, count)[
        cells
    ]
