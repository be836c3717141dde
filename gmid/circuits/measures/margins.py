"""Stability margins and peaking, from responses by condition and then by `curves.samples`.

A margin is the least distance to instability over all crossings. It is negative if the loop gain
encircles −1.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.measures import curves
from gmid.circuits.measures.curves import DECIBELS, logarithm

_SHARP = 0.2  # the second difference of log H at a damping of about 0.45
_FLAT = 1e-4  # dB, under which there is only a simulator's rounding
_NEARLY_INVERTED = -0.7
_UPSAMPLING = (8, 64, 512)
_NEGLIGIBLE = -80 / DECIBELS
_STENCIL = np.arange(7.0)


def phase_margin(loop: Any) -> Floats:
    """In degrees. NaN if the gain never falls through 1."""
    return _resolved(_phase_margin, loop)


def gain_margin(loop: Any) -> Floats:
    """In dB, up or down, whichever is nearer. Infinite if the phase never reaches 180°."""
    return _resolved(_gain_margin, loop)


def peaking(response: Any, passband: Floats) -> Floats:
    """In dB, the most by which the magnitude exceeds `passband`."""
    excess = DECIBELS * (_resolved(_peak, response) - logarithm(passband))
    return np.where(excess < _FLAT, 0.0, excess)


def _phase_margin(level: Floats, phase: Floats) -> Floats:
    rows, is_falling, angles = crossings = _unity_crossings(level, phase)
    least_distance, most_lag = (np.full(len(level), np.nan) for _ in range(2))
    np.fmin.at(least_distance, rows, np.abs(angles % 360 - 180))
    np.fmin.at(most_lag, rows[is_falling], 180 + angles[is_falling])
    return np.where(_encircles(crossings, len(level)), most_lag, least_distance)


def _gain_margin(level: Floats, phase: Floats) -> Floats:
    rows, index, _ = curves.zeros(np.cos(phase / 2))
    # Feedthrough can leave a plateau whose phase only tends to 180°.
    inverting = np.flatnonzero(np.cos(phase[:, -1]) < _NEARLY_INVERTED)
    gains = DECIBELS * np.append(curves.value_at(level[rows], index), level[inverting, -1])
    rows = np.append(rows, inverting)
    least_distance, most_excess = (np.full(len(level), np.inf) for _ in range(2))
    np.fmin.at(least_distance, rows, np.abs(gains))
    np.fmin.at(most_excess, rows, -gains)
    return np.where(
        _encircles(_unity_crossings(level, phase), len(level)), most_excess, least_distance
    )


def _peak(level: Floats, phase: Floats) -> Floats:
    around = np.argmax(level, axis=1)[:, None] + np.linspace(-1, 1, 41)
    return np.asarray(curves.between(level, around.clip(0, level.shape[1] - 1)).max(axis=1))


def _unity_crossings(level: Floats, phase: Floats) -> tuple[Any, Any, Floats]:
    """The row of each, whether the gain falls there, and the phase in degrees.

    A loop that leakage opens towards DC first rises through 1. That crossing is left out.
    """
    rows, index, is_falling = curves.zeros(level)
    angles = np.degrees(curves.value_at(phase[rows], index))
    opens = ~is_falling
    opens[1:] &= rows[1:] > rows[:-1]
    turns = np.zeros(len(level))
    turns[rows[opens]] = np.round(angles[opens] / 360)
    return rows[~opens], is_falling[~opens], (angles - 360 * turns[rows])[~opens]


def _encircles(crossings: tuple[Any, Any, Floats], count: int) -> np.ndarray:
    """Whether the loop gain goes round −1 clockwise, by the turns that it makes while above 1."""
    rows, is_falling, angles = crossings
    turns = np.where(is_falling, 1, -1) * np.round(angles / 360)
    return np.bincount(rows, turns, count) < 0


def _resolved(measure: Callable[[Floats, Floats], Floats], response: Any) -> Floats:
    """A measure of log magnitude and phase, on a finer grid where a resonance needs it."""
    level, phase = logarithm(response), curves.phase(response)
    values = measure(level, phase)
    # A search takes fewer samples, and needs figures that do not jump.
    if response.shape[-1] != len(curves.FREQUENCIES):
        return values
    is_sharp = _is_sharp(level, phase)
    for row in np.flatnonzero(is_sharp.any(axis=1) & np.isfinite(response).all(axis=1)):
        for factor in _UPSAMPLING:
            fine = _upsampled(response[row], np.flatnonzero(is_sharp[row]) + 1, factor)[None]
            fine_level, fine_phase = logarithm(fine), curves.phase(fine)
            if not _is_sharp(fine_level, fine_phase).any():
                break
        values[row] = measure(fine_level, fine_phase)[0]
    return values


def _is_sharp(level: Floats, phase: Floats) -> np.ndarray:
    """At each sample but the first and the last. A notch far below 0 dB is no matter."""
    return (np.abs(np.diff(level + 1j * phase, 2)) > _SHARP) & (level[:, 1:-1] > _NEGLIGIBLE)


def _upsampled(response: Any, sharp: Any, factor: int) -> Any:
    """By cubics in log H, and by rational functions around the samples `sharp`."""
    last = len(response) - 1
    index = np.arange(last * factor + 1) / factor
    fine = np.exp(curves.between(logarithm(response) + 1j * curves.phase(response), index))
    cells = np.unique(np.clip(sharp[:, None] + np.arange(-3, 3), 0, last - 1))
    inside = cells[:, None] * factor + np.arange(1, factor)
    first = np.clip(cells - 3, 0, last + 1 - len(_STENCIL))[:, None]
    known, wanted = curves.frequency(_STENCIL), curves.frequency(index[inside] - first)
    fine[inside] = _rational(known, response[first + _STENCIL.astype(int)], wanted)
    return fine


def _rational(known: Floats, values: Any, wanted: Floats) -> Any:
    """The rational function through each row of `values`, in barycentric form.

    Its weights are the null vector of the Loewner matrix between the even and the odd samples.
    """
    support, tested = values[:, None, ::2], values[:, 1::2, None]
    loewner = (tested - support) / (known[1::2, None] - known[::2])
    weights = np.linalg.svd(loewner)[2][:, -1:].conj() / (wanted[..., None] - known[::2])
    return (weights * support).sum(axis=-1) / weights.sum(axis=-1)
