"""The inversion coefficient of a transistor whose model or data has none.

Ispec is the current at which gm/ID has fallen as far as an ideal transistor's has at IC = 1,
compared with its highest value in the two decades of current below. Looking no further down keeps
it on the branch that joins strong inversion: SKY130's PMOS has a second hump further down.
"""

import math

import numpy as np

from gmid.arguments import Floats

_REACH = 100.0
_SETTLED = 1e-7  # a step that leaves about its square
_TINY = 1e-300


def _efficiency(ic: float) -> float:
    return 1 / (0.5 + math.sqrt(0.25 + ic))


_AT_IC_1 = _efficiency(1.0) / _efficiency(1 / _REACH)


def specific_current(current: Floats, gm: Floats, ut: Floats | float) -> Floats:
    """For each row, a saturated sweep of rising VGS. NaN where the sweep does not show it."""
    with np.errstate(all="ignore"):
        efficiency = gm / current
    # No transistor passes 1/Ut: what does is leakage or noise, and so is all below it.
    real = (current > 0) & (efficiency < 1.05 / np.reshape(ut, (-1, 1)))
    real &= (efficiency > 0) | (current > 0.5 * current.max(axis=1, keepdims=True))
    real = _from_top(np.logical_and, real)
    efficiency = np.where(real, efficiency, 0.0)
    level = _from_top(np.minimum, np.log(np.where(real, current, np.inf).clip(_TINY, 1e3)))
    highest = _from_top(np.maximum, efficiency)

    # One interpolation serves all rows, once each is moved past the one before.
    shift = 1000.0 * np.arange(len(level))[:, None]
    wanted = np.maximum(level - math.log(_REACH), level[:, :1])
    below = np.interp(wanted + shift, (level + shift).ravel(), highest.ravel())
    excess = np.where(real & (wanted < level - 0.3 * math.log(_REACH)), efficiency, 0.0)
    excess -= _AT_IC_1 * below
    crosses = (excess[:, :-1] >= 0) & (excess[:, 1:] < 0) & real[:, :-1]
    if not crosses.size:
        return np.full(len(level), np.nan)
    rows, cell = np.arange(len(level)), crosses.shape[1] - 1 - np.argmax(crosses[:, ::-1], axis=1)
    with np.errstate(all="ignore"):
        share = excess[rows, cell] / (excess[rows, cell] - excess[rows, cell + 1])
        found = np.exp(level[rows, cell] + share * (level[rows, cell + 1] - level[rows, cell]))
    return np.where(crosses.any(axis=1), found, np.nan)


def _from_top(operation: np.ufunc, rows: np.ndarray) -> np.ndarray:
    return operation.accumulate(rows[:, ::-1], axis=1)[:, ::-1]


def forward_current(normalised: Floats, vds: Floats) -> Floats:
    """IC = if, from ID/Ispec = if − ir of a long channel at a positive VDS, in units of Ut."""
    ic = np.maximum(normalised, _TINY)
    # Deep in saturation the reverse current is nothing, and most points are there.
    near = np.flatnonzero(vds < 2 * np.sqrt(ic) + 20)
    net, v = ic[near], vds[near]
    # With d = qs − qd, net = d + d² coth(v/2 − d). That is convex, and both starts lie above.
    d = np.minimum(2 * net / (1 + np.sqrt(1 + 4 * net)), net * v / (v + 2 * net))
    half, moving = v / 2, np.arange(len(d))
    for _ in range(6):
        own = d[moving]
        product = own / np.tanh(half[moving] - own)
        step = (own + own * product - net[moving]) / ((1 + product) ** 2 - own * own)
        d[moving] = own - step
        moving = moving[np.abs(step) > _SETTLED * own]
    source = d / -np.expm1(2 * d - v)
    ic[near] = source * (source + 1)
    return ic
