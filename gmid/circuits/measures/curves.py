"""Read figures from responses that are taken at `samples`, along their last axis."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from gmid.arguments import Floats

LOWEST, HIGHEST, PER_DECADE = 1e-3, 1e11, 12
DECIBELS = 20 / np.log(10)
"""For each neper."""

_DECADES, _HARMONICS = 14, 1024
_STENCIL = np.arange(4)


@functools.cache
def samples(per_decade: int) -> Floats:
    return np.geomspace(LOWEST, HIGHEST, _DECADES * per_decade + 1)


FREQUENCIES = samples(PER_DECADE)


def place(frequency: Any, per_decade: int = PER_DECADE) -> Floats:
    """Where a frequency lies among the samples, as a fractional index."""
    return np.asarray(per_decade * np.log10(frequency / LOWEST))


def frequency(index: Floats, per_decade: int = PER_DECADE) -> Floats:
    return np.asarray(LOWEST * 10 ** (index / per_decade))


def _per_decade(values: Any) -> int:
    return int(values.shape[-1] - 1) // _DECADES


def at_frequency(values: Any, hertz: float) -> Floats:
    return value_at(values, place(hertz, _per_decade(values)))


def at_frequencies(values: Floats, hertz: Floats) -> Floats:
    return between(values, place(hertz, _per_decade(values)))


def crossing(level: Floats, *, last: bool = False) -> Floats:
    """The frequency at which `level` first or last falls through 0, or NaN."""
    return frequency(falls_through(level, last=last), _per_decade(level))


def between(values: Floats, index: Floats) -> Floats:
    """By cubics. `index` has a last axis of its own, and NaN gives NaN."""
    first = np.fmin(np.fmax(index - 1, 0), values.shape[-1] - 4).astype(np.int64)
    return _cubic(values, first)(index - first)


def _cubic(values: Floats, first: Any) -> Callable[[Floats], Floats]:
    """Through four samples from `first` on, whose last axis is its own."""
    starts = np.arange(0, values.size, values.shape[-1]).reshape(*values.shape[:-1], 1) + first
    a, b, c, d = values.reshape(-1)[np.add.outer(_STENCIL, starts)]
    slope, middle = b - a, c - b
    bend, twist = (middle - slope) / 2, (d - c - 2 * middle + slope) / 6
    return lambda x: np.asarray(a + x * (slope + (x - 1) * (bend + (x - 2) * twist)))


def value_at(values: Floats, index: Any) -> Floats:
    return between(values, np.asarray(index)[..., None])[..., 0]


def logarithm(values: Any) -> Floats:
    return np.asarray(np.log(np.abs(values) + 1e-300))


def falls_through(level: Floats, *, last: bool = False) -> Floats:
    """The index at which `level` first or last falls through 0, or NaN if it never does."""
    falls = (level[..., :-1] > 0) & (level[..., 1:] <= 0)
    cell = falls.shape[-1] - 1 - np.argmax(falls[..., ::-1], -1) if last else np.argmax(falls, -1)
    return np.where(falls.any(axis=-1), _zero_in(level, cell), np.nan)


def zeros(values: Floats) -> tuple[Any, Floats, Any]:
    """Of every zero in these rows, in order: its row, its index, and whether they fall there."""
    is_positive = values > 0
    rows, cells = np.nonzero(is_positive[:, :-1] != is_positive[:, 1:])
    return rows, _zero_in(values[rows], cells), is_positive[rows, cells]


def _zero_in(values: Floats, cell: Any) -> Floats:
    cell = cell[..., None]
    first = np.minimum(np.maximum(cell - 1, 0), values.shape[-1] - 4)
    cubic, low = _cubic(values, first), (cell - first).astype(float)
    start, high = cubic(low), low + 1
    fall = start - cubic(high)
    fall[fall == 0] = 1.0
    x = low + start / fall
    for _ in range(3):
        x = np.minimum(np.maximum(x + cubic(x) / fall, low), high)
    return np.asarray(first + x)[..., 0]


def phase(response: Any) -> Floats:
    """In radians, without jumps."""
    angles = np.angle(response)
    angles[..., 1:] -= 2 * np.pi * np.rint(np.diff(angles) / (2 * np.pi)).cumsum(axis=-1)
    return np.asarray(angles)


def at_dc(response: Any) -> Floats:
    """The magnitude at 0 Hz, even if the lowest sample is near the first pole."""
    lowest = response[..., 0]
    return np.asarray(np.abs(lowest) / np.maximum(np.abs(np.cos(np.angle(lowest))), 1e-3))


def loop_gain(by_voltage: tuple[Any, Any], by_current: tuple[Any, Any]) -> Any:
    """From a probe's voltage and current under each injection. Where the loop is cut is no matter.

    Tian, Visvanathan, Hantgan and Kundert, IEEE Circuits and Devices 17(1), 2001.
    """
    (v1, i1), (v2, i2) = by_voltage, by_current
    through = 2 * (i1 * v2 - v1 * i2) + v1 + i2
    return through / (1 - through)


def rms(density: Floats, low: float, high: float) -> Floats:
    """Of a density in V²/Hz over a band."""
    first, last = (place(end, _per_decade(density)) for end in (low, high))
    index = np.linspace(first, last, 2 + int(3 * (last - first)))
    frequencies = frequency(index, _per_decade(density))
    power = np.exp(between(logarithm(density), index)) * frequencies
    return np.asarray(np.sqrt(np.trapezoid(power, np.log(frequencies))))


def step_response(response: Any, bandwidth: Floats) -> tuple[Floats, Floats]:
    """Times and values of the small-signal response to a step, as a share of its final value.

    It is the response to a square wave that is far slower than the circuit.
    """
    odd, fundamental = np.arange(1, _HARMONICS, 2), np.nan_to_num(bandwidth, nan=1.0) / 30
    index = np.minimum(place(fundamental[:, None] * np.append(0.01, odd)), len(FREQUENCIES) - 1)
    parts = (between(own, index) for own in (logarithm(response), phase(response)))
    sampled = np.exp(next(parts) + 1j * next(parts))
    spectrum = np.zeros((len(response), _HARMONICS + 1), complex)
    spectrum[:, odd] = -2j * _HARMONICS / np.pi * sampled[:, 1:] / sampled[:, :1] / odd
    values = 0.5 + np.fft.irfft(spectrum)[:, : _HARMONICS * 9 // 10]
    return np.arange(values.shape[1]) / (2 * _HARMONICS * fundamental[:, None]), values


def settling_time(times: Floats, values: Floats, tolerance: float) -> float:
    """Until `values`, which go from 0 to 1, stay this near 1. Infinite if they do so only late."""
    excess = np.abs(values - 1) - tolerance
    last = len(excess) - 1 - int(np.argmax(excess[::-1] > 0))
    if times[last] > 0.8 * times[-1]:
        return np.inf
    share = excess[last] / (excess[last] - excess[last + 1])
    return float(times[last] + share * (times[last + 1] - times[last]))
