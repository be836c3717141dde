"""What a limit costs: an amplifier's current and area against it."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from gmid.arguments import Floats
from gmid.circuits import TradeOff
from gmid.circuits.blocks.amplifier.figures import MEASURES
from gmid.plot import style
from gmid.plot.output import BODE, new_figure

_WIDE = 5.0  # values that span more than this ratio get a logarithmic axis


def trade_off(swept: TradeOff, *, axes: Sequence[Axes] | None = None) -> tuple[Axes, ...]:
    """Draw the minimised figure against a swept limit, and below it the area or the current.

    Args:
        swept: From `gmid.circuits.trade_off`.
        axes: Two matplotlib axes to draw on. By default it makes a new figure.

    Returns:
        The two axes.

    Example:
        >>> swept = gmid.circuits.trade_off("ota.toml", "gbw", ["1M", "2M"], progress=False)
        >>> upper, lower = gmid.plot.trade_off(swept)
    """
    upper, lower = new_figure(BODE).subplots(2, sharex=True) if axes is None else axes
    order = np.argsort(swept.values)
    values, met = swept.values[order], np.array(swept.met)[order]
    for ax, name in zip((upper, lower), swept.shown, strict=False):
        own = swept.nominal(name)[order]
        ax.plot(values, own, "o-", color=style.COLOURS[0])
        for number, value in enumerate(values[~met]):
            label = "_" if number else "no design meets it"
            ax.axvline(value, color=style.COLOURS[1], linestyle=":", label=label)
        ax.set_yscale("log" if _is_wide(own[met]) else "linear")
        ax.set_xscale("log" if _is_wide(values) else "linear")
        _label(ax.yaxis, name, f"Nominal {MEASURES[name].label}")
        ax.grid(alpha=0.3)
    label = MEASURES[swept.limit].label
    words = {"min": f"Least {label}", "max": f"Most {label}", "spread": f"Most σ of {label}"}
    _label(lower.xaxis, None if swept.end == "spread" else swept.limit, words[swept.end])
    if not met.all():
        upper.legend()
    upper.set_title(style.literal(swept.designs[0].solution.circuit.name))
    return upper, lower


def _is_wide(values: Floats) -> bool:
    return bool(len(values) and 0 < _WIDE * values.min() < values.max())


def _label(axis: Axis, figure: str | None, label: str) -> None:
    def tick(value: float, _: int) -> str:
        return MEASURES[figure].formatted(value) if figure else f"{100 * value:.3g} %"

    if axis.get_scale() == "log":
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(tick))
    axis.set_minor_formatter(NullFormatter())
    axis.set_label_text(label)
