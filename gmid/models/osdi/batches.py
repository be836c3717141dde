"""Evaluate scattered points on all threads, so that each device among them is set up seldom."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gmid import runtime
from gmid.arguments import Floats
from gmid.models.osdi.instances import MOST_INSTANCES
from gmid.models.osdi.requests import Indices, Sweeps
from gmid.models.osdi.transistors import Transistors

_ON_LANES, _SCALAR = 16384, 4096  # points in a batch
_LONG_RUN = 256  # points of one device in a row, from which sorting is not worth its time
# These make a key of a device's four values. Two devices with one key are only set up more often.
_SCATTERING = np.array([0.7548776662, 0.5698402909e9, 0.6180339887e9, 0.4142135623])


def compute(
    devices: Floats,
    biases: Floats,
    names: Sequence[str],
    ready: Callable[[Floats], Transistors],
    bins_of: Callable[[Floats], Indices],
    *,
    on_lanes: bool,
) -> Floats:
    """A row for each name. `devices` has a column for each point, as the two functions take it."""
    out = np.empty((len(names), devices.shape[1]))

    def in_order(own: Floats, at: Floats, results: Floats) -> None:
        is_first = np.append(True, _changes(own))
        firsts, which = np.flatnonzero(is_first), np.cumsum(is_first) - 1
        step = len(firsts) if on_lanes else MOST_INSTANCES
        for first in range(0, len(firsts), step):
            points = slice(*np.searchsorted(which, (first, first + step)))
            sweeps = Sweeps(which[points] - first, at[:, points])
            ready(own[:, firsts[first : first + step]]).fill(sweeps, names, results[:, points])

    def work(start: int, stop: int) -> None:
        own, at, results = (whole[:, start:stop] for whole in (devices, biases, out))
        if np.count_nonzero(_changes(own)) * _LONG_RUN < stop - start:
            in_order(own, at, results)
            return
        order = np.argsort(bins_of(own) + np.modf(np.abs(_SCATTERING @ own))[0])
        ordered, places = np.empty_like(results, order="C"), np.empty_like(order)
        in_order(own.take(order, axis=1), at.take(order, axis=1), ordered)
        places[order] = np.arange(len(order))
        for target, row in zip(results, ordered, strict=True):
            row.take(places, out=target, mode="clip")  # the default mode would copy it

    if out.size:
        runtime.spread(work, out.shape[1], _ON_LANES if on_lanes else _SCALAR)
    return out


def _changes(devices: Floats) -> Any:
    return (devices[:, 1:] != devices[:, :-1]).any(axis=0)
