"""Plot a fit: the data as dots, the model as lines, and a row of panels for each device."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gmid import quantities
from gmid.errors import InputError
from gmid.fit import curves, design_charts, gm_id_curve
from gmid.fit.design_charts import label, pair, spread
from gmid.fit.measurements import Device, Measurements
from gmid.fit.outcome import Outcome, percent
from gmid.models.base import Model
from gmid.plot import output, style
from gmid.quantities import AXES, Quantity

_MOST_DEVICES, _MOST_CURVES = 6, 5
_PANEL = (3.7, 2.9)
_VG = Quantity("vg", "V", "VG", "gate-bulk voltage")
_VGS, _VDS, _VP, _ID, _GM_ID = map(quantities.find, ("vgs", "vds", "vp", "id", "gm_id"))


def compare(fit: Outcome, *, shown: bool) -> Figure:
    if "cgg" in fit.quantities and not fit.model.saturation_only:
        return design_charts.compare(fit, shown=shown)
    devices = spread(list(fit.data.by_device().items()), _MOST_DEVICES)
    panels = [_transfer, _efficiency]
    panels += [] if fit.model.saturation_only else [_output]
    panels += [_pinch_off]
    size = _PANEL[0] * len(panels), _PANEL[1] * len(devices) + 0.4
    figure = output.new_figure(size, shown=shown)
    grid = figure.subplots(len(devices), len(panels), squeeze=False)
    for row, (device, data) in zip(grid, devices, strict=True):
        for ax, panel in zip(row, panels, strict=True):
            x, y = panel(ax, fit.model, data)
            if not ax.lines:
                ax.set_axis_off()
                note = f"The data has no curve\nof {y.label} against {x.label}"
                ax.text(0.5, 0.5, note, ha="center", color=style.MUTED, transform=ax.transAxes)
                continue
            label(ax, x, y)
        _name(row[0], device, fit.errors[device]["all"].median)
    median = percent(fit.error.median)
    heading = f"{fit.model.title} (lines) against the data (dots): median error {median}"
    figure.suptitle(heading, fontweight="bold")
    return figure


def _name(ax: Axes, device: Device, error: float) -> None:
    text = f"{style.typeset(str(device))}: {percent(error)}"
    ax.set_title(text, loc="left", fontsize=10)


def _modelled(model: Model, curve: Measurements, swept: str, names: Sequence[str]) -> Any:
    """The swept voltage in fine steps, then the model's quantities there."""
    points = np.repeat(curve.points[:, :1], 200, axis=1)
    points[AXES.index(swept)] = np.linspace(curve[swept][0], curve[swept][-1], 200)
    return points[AXES.index(swept)], *model.compute(points, names)


def _bias(curve: Measurements, *names: str) -> str:
    return ", ".join(quantities.find(name).state(curve[name][0] + 0.0) for name in names)


def _gate_sweeps(data: Measurements) -> list[Measurements]:
    """One at the lowest VDS, then a saturated one for each of a few VSB."""
    try:
        saturated = spread(curves.saturated_curves(data), _MOST_CURVES - 2)
    except InputError:
        saturated = []
    return [c for c in data.curves("vgs")[:1] if c["vds"][0] < curves.SATURATED_VDS] + saturated


def _transfer(ax: Axes, model: Model, data: Measurements) -> tuple[Quantity, Quantity]:
    for index, curve in enumerate(_gate_sweeps(data)):
        modelled = _modelled(model, curve, "vgs", ["id"])
        pair(ax, index, (curve["vgs"], curve.current), modelled, _bias(curve, "vds", "vsb"))
    if ax.lines:
        ax.set_yscale("log")
        style.legend(ax, loc="lower right", fontsize=7.5)
    return _VGS, _ID


def _efficiency(ax: Axes, model: Model, data: Measurements) -> tuple[Quantity, Quantity]:
    for index, curve in enumerate(_gate_sweeps(data)):
        _, current, gm = _modelled(model, curve, "vgs", ["id", "gm"])
        pair(ax, index, gm_id_curve.measured(curve), (current, gm / current))
    ax.set(xscale="log", ylim=(0, None))
    return _ID, _GM_ID


def _output(ax: Axes, model: Model, data: Measurements) -> tuple[Quantity, Quantity]:
    sweeps = data.select(vsb=data["vsb"][np.abs(data["vsb"]).argmin()]).curves("vds")
    highest = max((curve.current.max() for curve in sweeps), default=0)
    visible = [curve for curve in sweeps if curve.current.max() > 0.02 * highest]
    for index, curve in enumerate(spread(visible, _MOST_CURVES)):
        modelled = _modelled(model, curve, "vds", ["id"])
        pair(ax, index, (curve["vds"], curve.current), modelled, _bias(curve, "vgs"))
    if ax.lines:
        ax.set(xlim=(0, None), ylim=(0, 1.45 * highest))
        style.legend(ax, loc="upper left", fontsize=7.5, ncols=2, columnspacing=1)
    return _VDS, _ID


def _pinch_off(ax: Axes, model: Model, data: Measurements) -> tuple[Quantity, Quantity]:
    try:
        found = curves.pinch_off(data)
    except InputError:
        return _VG, _VP
    # As in the measurement, the source follows VP.
    vp = np.linspace(min(found.vp[0], 0) - 0.1, found.vp[-1] + 0.1, 40)
    vg = np.full(len(vp), found.vg[0])
    for _ in range(25):
        points = curves.PinchOff(vg, vp, np.interp(vp, found.vp, found.vds)).points(data)
        vg = vg + vp - model.compute(points, ["vp"])[0]
    # Read the data at the model's own current, or an error in Ispec would show as one in VP.
    level = np.interp(found.vp.mean(), vp, model.compute(points, ["id"])[0])
    with contextlib.suppress(InputError):
        found = curves.pinch_off(data, level / curves.IC_AT_PINCH_OFF)
    pair(ax, 0, (found.vg, found.vp), (vg, vp))
    ax.lines[0].set(markersize=5, markeredgewidth=1.1)
    return _VG, _VP
