"""An amplifier's Bode plot."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from gmid.errors import InputError
from gmid.plot import output, style
from gmid.quantities import Quantity
from gmid.units import engineering

if TYPE_CHECKING:
    from gmid.circuits import Amplifier, Performance

_FREQUENCY = Quantity("f", "Hz", "f", "frequency", logarithmic=True)
_BEYOND_CROSSOVER = 30  # further up, a quasi-static model says little


def bode(
    amplifier: "Amplifier",
    simulated: "Performance | None" = None,
    *,
    axes: Sequence[Axes] | None = None,
) -> tuple[Axes, Axes]:
    """Draw the open-loop gain and phase of a sketched amplifier.

    Args:
        amplifier: From `gmid.circuits.design`.
        simulated: The result of its `simulate`, to draw beside the prediction.
        axes: Two matplotlib axes to draw on. By default it makes a new figure.

    Returns:
        The axes of the gain and of the phase.

    Example:
        >>> tables = {"nmos": "generic180:nmos", "pmos": "generic180:pmos"}
        >>> ota = gmid.circuits.design("ota5t", **tables, vdd=1.8, cl="1p", gbw="1M", gain_db=50)
        >>> gain, phase = gmid.plot.bode(ota)
    """
    if axes is None:
        axes = output.new_figure(output.BODE).subplots(2, sharex=True)
    if np.shape(axes) != (2,):  # type: ignore[arg-type]
        raise InputError("bode needs two axes, for the gain and the phase: figure.subplots(2).")
    gain, phase = axes
    predicted = amplifier.predicted
    top = np.fmin(_BEYOND_CROSSOVER * predicted.gbw, predicted.frequencies[-1])
    _draw(gain, phase, predicted, "predicted", top, style.pen(0, 0))
    if simulated is not None:
        every = max(1, int(np.sum(simulated.frequencies <= top)) // 32)
        dots = {"linestyle": "none", "marker": "o", "markersize": 4.5, "markerfacecolor": "none"}
        _draw(gain, phase, simulated, "simulated", top, style.pen(1, 0) | dots, every)

    for ax, level, label in ((gain, 0, "Gain (dB)"), (phase, -180, "Phase (°)")):
        ax.set(xscale="log", xlim=(predicted.frequencies[0], top))
        ax.axhline(level, color=style.MUTED, linewidth=0.8, zorder=1)
        ax.axvline(predicted.gbw, color=style.MUTED, linewidth=0.8, linestyle=":", zorder=1)
        ax.set_ylabel(label, fontsize=10.5)
        style.frame(ax)
        style.label_axis(ax.xaxis, _FREQUENCY, "Frequency")
    gain.set_xlabel("")
    gain.yaxis.set_major_locator(ticker.MaxNLocator(7, steps=[1, 2, 4, 10]))
    phase.yaxis.set_major_locator(ticker.MultipleLocator(45))
    _mark_margin(phase, predicted)
    at = amplifier.to_dict()["conditions"]
    stated = (("V_\\mathrm{DD}", "vdd", "V"), ("C_\\mathrm{L}", "cl", "F"), ("T", "temp", "°C"))
    conditions = ", ".join(f"${s}$ = {engineering(at[name], unit)}" for s, name, unit in stated)
    style.title(gain, f"{amplifier.topology}, open loop", conditions)
    style.legend(gain, loc="lower left")
    return gain, phase


def _draw(
    gain: Axes, phase: Axes, found: "Performance", name: str, top: float, pen: Any, every: int = 1
) -> None:
    kept = slice(int(np.searchsorted(found.frequencies, top)) + 1)
    frequencies, response = found.frequencies[kept], found.response[kept]
    figures = (
        f"{found.gain_db:.1f} dB, {engineering(found.gbw, 'Hz', 3)}, {found.phase_margin:.1f}°"
    )
    decibels, degrees = 20 * np.log10(np.abs(response)), np.degrees(np.unwrap(np.angle(response)))
    gain.plot(frequencies, decibels, label=f"{name}: {figures}", markevery=every, **pen)
    phase.plot(frequencies, degrees, markevery=every, **pen)


def _mark_margin(ax: Axes, found: "Performance") -> None:
    """The margin, unless it is taken at a later crossing than the one that the line marks."""
    if np.count_nonzero(np.diff(np.abs(found.response) > 1)) != 1:
        return
    arrow = {"arrowstyle": "<->", "color": "black", "shrinkA": 0, "shrinkB": 0, "linewidth": 0.9}
    ax.annotate("", (found.gbw, -180), (found.gbw, found.phase_margin - 180), arrowprops=arrow)
    ax.annotate(
        f"phase margin {found.phase_margin:.0f}°",
        (found.gbw, found.phase_margin / 2 - 180),
        (-6, 0),
        textcoords="offset points",
        ha="right",
        va="center",
        fontsize=style.SMALL,
    )
