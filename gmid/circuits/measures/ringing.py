"""Tell from a simulator's waveforms alone whether a circuit comes to rest after a pulse."""

from collections.abc import Mapping

import numpy as np

from gmid.arguments import Floats
from gmid.units import engineering

_LEAST_RINGING = 1e-3  # volts from peak to peak, above the integration's noise
_SUSTAINED = 0.9  # of the ringing one quarter of a window earlier
_LEAST_CYCLES = 1.5


def instability(times: Floats, nodes: Mapping[str, Floats], output: Floats, step: float) -> str:
    """What shows that it does not, or nothing. The pulse falls again halfway through `times`."""
    window, ringing = times[-1] / 2, []
    for end in (window, 2 * window):
        earlier, later = (
            (times > end - window * (k + 1) / 4) & (times < end - window * k / 4) for k in (1, 0)
        )
        for node, levels in nodes.items():
            is_sustained = _ringing(levels[later]) > _SUSTAINED * _ringing(levels[earlier])
            is_sustained &= _deepest_reversal(levels[later]) > _LEAST_RINGING
            last_half = earlier | later
            if is_sustained and (hertz := _frequency(times[last_half], levels[last_half])):
                ringing.append((np.ptp(levels[later]), node, hertz))
    if ringing:
        volts, node, hertz = max(ringing)
        return (
            f"the node {node} oscillates at {engineering(hertz, 'Hz', 2)}, "
            f"by {engineering(volts, 'V', 3)} from peak to peak"
        )
    if abs(offset := output[-1] - output[0]) > max(step / 2, 0.05):
        return f"the output stays {engineering(abs(offset), 'V', 3)} from where it was"
    return ""


def _ringing(levels: Floats) -> float:
    """The distance travelled, less the net move, so that a slow tail counts for nothing."""
    moves = np.diff(levels)
    return float(np.abs(moves).sum() - abs(moves.sum()))


def _deepest_reversal(levels: Floats) -> float:
    """The lesser of its greatest rise and its greatest fall."""
    rise, fall = levels - np.minimum.accumulate(levels), np.maximum.accumulate(levels) - levels
    return float(min(rise.max(), fall.max()))


def _frequency(times: Floats, levels: Floats) -> float:
    """From the crossings of the straight line that fits them. 0 if there are too few."""
    since = (times - times[0]) / (times[-1] - times[0])
    is_above = levels > np.polyval(np.polyfit(since, levels, 1), since)
    crossings = times[1:][is_above[1:] != is_above[:-1]]
    cycles = (len(crossings) - 1) / 2
    return float(cycles / (crossings[-1] - crossings[0])) if cycles >= _LEAST_CYCLES else 0.0
