"""gm and gds from measured sweeps, wherever the noise and the steps leave them sure enough."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gmid.arguments import Floats
from gmid.fit import measures
from gmid.fit.measurements import Measurements
from gmid.quantities import AXES

# The voltage that gives each, the points of a local cubic, and the error that it may have.
_SLOPES = {"gm": ("vgs", 5, measures.GM_ID.aim / 2), "gds": ("vds", 7, measures.GAIN.aim / 2)}
_DEGREE = 3
_FEWEST_NODES = 9


def with_slopes(data: Measurements) -> Measurements:
    """Its own are kept. The rest are NaN where they cannot be had."""
    missing = [name for name in _SLOPES if name not in data.others]
    return data.adding({name: data.current * _log_slope(data, *_SLOPES[name]) for name in missing})


def _log_slope(data: Measurements, swept: str, window: int, allowed: float) -> Floats:
    """Of ln ID, at the middle of each run of `window` points along a sweep."""
    slopes, curve = np.full(len(data), np.nan), data.labels([n for n in AXES if n != swept])
    node = data.labels([swept])
    _, order = np.unique(curve * (node.max() + 1) + node, return_index=True)
    order = order[np.bincount(curve[order])[curve[order]] >= _FEWEST_NODES]
    if len(order) < window:
        return slopes
    runs = sliding_window_view(order, window)
    runs = runs[curve[runs[:, 0]] == curve[runs[:, -1]]]
    middle = runs[:, window // 2]
    offsets = data[swept][runs] - data[swept][middle, None]
    reach = np.abs(offsets).max(axis=1)
    powers = (offsets / reach[:, None])[..., None] ** np.arange(_DEGREE + 1)
    solver, logs = np.linalg.pinv(powers), np.log(data.current[runs])[..., None]
    terms = solver @ logs
    scatter = np.sqrt(((logs - powers @ terms) ** 2).sum(axis=(1, 2)) / (window - _DEGREE - 1))
    # A run's own scatter shows a kink. It may be low by chance, so the usual one counts too.
    noise = np.maximum(scatter, 1.5 * np.median(scatter)) * np.linalg.norm(solver[:, 1], axis=1)
    is_sure = noise < allowed * terms[:, 1, 0]
    slopes[middle[is_sure]] = (terms[:, 1, 0] / reach)[is_sure]
    return slopes
