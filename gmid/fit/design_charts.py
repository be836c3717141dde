"""Plot a fit as a designer would: each quantity against the current, for a few lengths."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gmid import quantities
from gmid.fit import curves, measures
from gmid.fit.measurements import Measurements
from gmid.fit.outcome import Outcome
from gmid.fit.readers.sampled import USUAL_W
from gmid.fit.sample import places
from gmid.plot import output, style
from gmid.quantities import Quantity

T = TypeVar("T")

_MOST_LENGTHS, _MOST_DOTS = 4, 40
_PANELS = (measures.ID, measures.GM_ID, measures.GAIN, measures.CGG, measures.CDD)
_LAST_PANEL = (measures.MISMATCH, measures.FLICKER, measures.CGD)
_LINEAR = (measures.GM_ID, measures.CDD, measures.CGD)


def spread(items: Sequence[T], most: int) -> list[T]:
    """At most so many, evenly chosen, with both ends."""
    picks = np.linspace(0, len(items) - 1, min(most, len(items)))
    return [items[round(pick)] for pick in picks]


def pair(ax: Axes, index: int, data: Any, model: Any, name: str = "") -> None:
    """The data as dots, and the model as a line."""
    pen: dict[str, Any] = style.pen(index, index) | {"linewidth": 1.3}
    every = -(-len(data[0]) // _MOST_DOTS)
    ax.plot(*data, "o", color=pen["color"], markersize=3, mfc="none", mew=0.7, markevery=every)
    ax.plot(*model, label=style.typeset(name), **pen)


def label(ax: Axes, x: Quantity, y: Quantity) -> None:
    style.frame(ax)
    style.label_axis(ax.xaxis, x)
    style.label_axis(ax.yaxis, y)


def _sweeps(data: Measurements) -> list[Measurements]:
    """Of VGS, in saturation, at one width."""
    data = data.nominal()
    for name, usual in (("W", USUAL_W), ("vsb", 0.0), ("vds", curves.usual_vds(data))):
        data = data.select(**{name: float(data[name][np.abs(data[name] - usual).argmin()])})
    return [own.where(np.argsort(own["vgs"])) for own in spread([*data.groups("L")], _MOST_LENGTHS)]


def compare(fit: Outcome, *, shown: bool) -> Figure:
    panels = [one for one in _PANELS if one.name in fit.quantities]
    panels += [one for one in _LAST_PANEL if one.name in fit.quantities][:1]
    figure = output.new_figure((12.0, 6.8), shown=shown)
    axes, sweeps = (
        figure.subplots(2, 3).ravel(),
        _sweeps(fit.data.where(places(fit.data, fit.model).saturated)),
    )
    names = measures.outputs(panels)
    for index, sweep in enumerate(sweeps):
        values = dict(zip(names, fit.model.compute(sweep.points, names), strict=True))
        length = quantities.find("L").state(sweep["L"][0])
        for ax, one in zip(axes, panels, strict=False):
            xs = [sweep["vgs"]] * 2 if one is measures.ID else [sweep.current, values["id"]]
            pair(ax, index, (xs[0], one.observed(sweep)), (xs[1], one.of(values)), length)
    for ax, one in zip(axes, panels, strict=False):
        ax.set_xscale("linear" if one is measures.ID else "log")
        ax.set(**({"ylim": (0, 1.1 * ax.dataLim.ymax)} if one in _LINEAR else {"yscale": "log"}))
        label(ax, quantities.find("vgs" if one is measures.ID else "id"), quantities.find(one.name))
    for ax in axes[len(panels) :]:
        ax.set_axis_off()
    style.legend(axes[0], loc="lower right")
    at = ", ".join(
        quantities.find(n).state(sweeps[0][n][0] + 0.0) for n in ("W", "vds", "vsb", "temp")
    )
    heading = f"{fit.model.title} (lines) against the data (dots) at {at}"
    figure.suptitle(style.typeset(heading), fontweight="bold")
    return figure
