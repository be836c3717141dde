"""Read gain-bandwidth and phase margin from a sampled frequency response."""

from typing import Any

import numpy as np

from gmid.arguments import Floats


def crossover(frequencies: Floats, response: Any) -> tuple[Floats, Floats]:
    """(unity-gain frequency, phase margin in degrees), for responses along the last axis.

    The frequency is where the gain first falls through 1, and the margin is taken where it last
    does. A response that never crosses is continued as a single pole would, so that an optimiser
    still sees which way to go.
    """
    position, level = np.log(frequencies), np.log(np.abs(response) + 1e-300)
    phase = np.degrees(np.unwrap(np.angle(response)))
    above, last = level > 0, len(frequencies) - 1
    first_cell = np.where(above.all(axis=-1), last, np.argmin(above, axis=-1)) - 1
    last_cell = np.where(above.any(axis=-1), last - np.argmax(above[..., ::-1], axis=-1), 0)

    def at_crossing(values: Floats, cell: Any) -> Floats:
        ends = np.clip(cell, 0, last - 1)[..., None] + np.arange(2)
        high, low = np.moveaxis(np.take_along_axis(level, ends, -1), -1, 0)
        pair = np.take_along_axis(np.broadcast_to(values, level.shape), ends, -1)
        share = np.clip(high / np.maximum(high - low, 1e-12), 0, 1)
        return np.asarray(pair[..., 0] + share * (pair[..., 1] - pair[..., 0]))

    beyond = np.minimum(level[..., 0], 0) + np.maximum(level[..., -1], 0) * above.all(axis=-1)
    return np.exp(at_crossing(position, first_cell) + beyond), 180 + at_crossing(phase, last_cell)
