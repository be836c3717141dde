"""What is read from the response to a pulse: slew rate and settling, on both of its edges."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.measures import curves, damping

RISE = 1e-4
"""The share of its window that an edge of the pulse takes."""

_SLEWING = (0.2, 0.8)
_RING_DECAYS, _MOST_CYCLES = 10, 300
_DECAYS = 6.0  # time constants in a settling time, slewing included


class Step(NamedTuple):
    """The output, from a rising edge at 0 through a falling one halfway."""

    times: Floats
    output: Floats
    slew_rate: float
    settling_time: float
    instability: str = ""
    """What the waveforms show, if the circuit does not come to rest."""


def ring_time(poles: Any) -> Floats:
    """Time enough for a lightly damped pole's ringing to die, or to grow. 0 for any other."""
    with np.errstate(all="ignore"):
        time = np.fmin(_RING_DECAYS / (2 * np.pi * np.abs(poles.real)), _MOST_CYCLES / poles.imag)
    return np.where(damping.ratio(poles) < damping.LIGHT, time, 0.0)


def _each_edge(times: Floats, output: Floats, window: float) -> Iterator[tuple[Floats, Floats]]:
    """The time since its start, and the output as a share of its whole move."""
    for start in (0.0, window):
        within = (times >= start * (1 - 1e-9)) & (times <= (start + window) * (1 + 1e-9))
        levels = output[within]
        yield times[within] - start, (levels - levels[0]) / (levels[-1] - levels[0])


def measured(times: Floats, output: Floats, window: float, tolerance: float) -> Step:
    if not times[-1] >= 1.99 * window:  # the integration gave up
        return Step(times, output, np.nan, np.nan)
    moves, slews, settlings = np.diff(np.interp([0, window, 2 * window], times, output)), [], []
    for move, (since, shares) in zip(moves, _each_edge(times, output, window), strict=True):
        early, late = np.interp(_SLEWING, np.maximum.accumulate(shares), since)
        slews.append(abs(move) * (_SLEWING[1] - _SLEWING[0]) / (late - early))
        settlings.append(curves.settling_time(since, shares, tolerance))
    return Step(times, output, float(min(slews)), max(settlings))


def tamed(step: Step, deadline: float, tolerance: float) -> Step:
    """With a settling time that neither a ring nor a slow tail makes jump.

    Where it is nearer the deadline, it is that of an exponential with as much error left then.
    So it meets the deadline just when the true one does.
    """
    if np.isnan(step.settling_time) or np.isinf(deadline):
        return step
    roughly, left = 0.0, 0.0
    for times, shares in _each_edge(step.times, step.output, step.times[-1] / 2):
        late = np.append(shares[times > deadline], np.interp(deadline, times, shares))
        left = max(left, np.abs(late - 1).max())
        roughly = max(roughly, curves.settling_time(times, shares, np.sqrt(tolerance)))
    by_error = max(roughly, deadline * (left / tolerance) ** (1 / _DECAYS))
    return step._replace(settling_time=sorted([deadline, by_error, step.settling_time])[1])
