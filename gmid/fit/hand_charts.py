"""Draw the four numbers of sEKV against length, beside the device's own gm/ID against IC."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gmid import quantities
from gmid.fit import design_charts, measures
from gmid.fit.outcome import NUMBERS
from gmid.plot import output, style
from gmid.quantities import AXES

if TYPE_CHECKING:
    from gmid.fit.hand_numbers import HandNumbers

_L, _IC, _GM_ID = map(quantities.find, ("L", "ic", "gm_id"))


def draw(found: "HandNumbers", *, shown: bool) -> Figure:
    figure = output.new_figure((12.0, 5.4), shown=shown)
    layout = [["n", "ispec", "curves"], ["vt0", "lsat", "curves"]]
    axes = figure.subplot_mosaic(layout, width_ratios=[1, 1, 1.7])  # type: ignore[arg-type]
    for number in NUMBERS.values():
        ax = axes[number.name]
        values = [own[number.name] for own in found.lengths.values()]
        ax.plot(list(found.lengths), values, marker="o", markersize=4, **style.pen(0, 0))
        is_wide = number.name == "lsat" and min(values) > 1e-3 * max(values)
        ax.set(xscale="log", yscale="log" if is_wide else "linear")
        design_charts.label(ax, _L, number)
    _efficiency(axes["curves"], found)
    figure.suptitle(style.typeset(f"{found.name} at {found.conditions}"), fontweight="bold")
    return figure


def _efficiency(ax: Axes, found: "HandNumbers") -> None:
    for index, length in enumerate(design_charts.spread(list(found.each), 4)):
        numbers, model, data, _ = found.each[length]
        ispec = numbers["ispec"] * data["W"][0] / length
        points = np.repeat(data.points[:, :1], 200, axis=1)
        points[AXES.index("vgs")] = np.linspace(data["vgs"].min(), data["vgs"].max(), 200)
        current, gm = model.compute(points, ["id", "gm"])
        dots = data.current / ispec, measures.GM_ID.observed(data)
        design_charts.pair(ax, index, dots, (current / ispec, gm / current), _L.state(length))
    ax.set(xscale="log", ylim=(0, None))
    ax.set_title("The device (dots) and sEKV (lines)", loc="left", fontsize=10)
    style.legend(ax, loc="lower left")
    design_charts.label(ax, _IC, _GM_ID)
