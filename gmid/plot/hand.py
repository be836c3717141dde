"""Where the hand formulas fail: gm/ID against IC for a device, for sEKV and for the square law."""

from typing import Any, Unpack

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar

from gmid import quantities, sekv
from gmid.arguments import Floats
from gmid.errors import InputError
from gmid.findings import Finding
from gmid.keywords import Device, listing
from gmid.plot import caveats, data, output, regions, style
from gmid.plot.data import Source
from gmid.table.opening import table_from
from gmid.table.table import nodes_of

_IC = np.geomspace(0.01, 300, 300)
_TOP = 1.5  # of the weak-inversion limit


def _saturated_curve(
    source: Source, at: dict[str, Any]
) -> tuple[Floats, Floats, str, list[Finding]]:
    """ID/Ispec and gm/ID above the peak of gm/ID, the conditions in words, and the doubts."""
    table = table_from(source)
    at = {"L": nodes_of(table)["L"][0], **at}
    names = ("gm_id", "id", "ic", "vdsat", "vds")
    found = [data.curves(table, name, "vgs", **at) for name in names]
    if len(found[0]) > 1:
        raise InputError("This chart shows one device. Give one value each for L and the bias.")
    gm_id, current, ic, vdsat, vds = (curves[0].y for curves in found)
    usable = np.isfinite(gm_id) & (ic > 0) & (vds >= vdsat)
    if not (usable & (ic < 0.1)).any() or not (usable & (ic > 1)).any():
        raise InputError(f"{table.name} must be saturated from weak inversion to IC = 1 for this.")
    peak = int(np.argmax(np.where(usable, gm_id, 0)))
    usable[:peak] = False
    normalised = current * ic[peak] / current[peak]
    doubts = [doubt for curves in found for doubt in curves[0].doubts]
    return normalised[usable], gm_id[usable], found[0][0].conditions, doubts


@listing(Device)
def hand_formulas(
    source: Source, *, ax: Axes | None = None, **at: Unpack[Device[ArrayLike]]
) -> Axes:
    """Draw gm/ID against IC for one device, beside the hand formulas that are matched to it.

    All share its n and Ispec from weak inversion, and sEKV's λ is fitted.

    Args:
        source: A table, a model, or its name.
        ax: The matplotlib axes to draw on. By default it makes a new figure.
        **at: `L` and `W` in m, `nf`, `vds` and `vsb` in V, and `temp` in °C. `L` defaults to the
            shortest, where the formulas fail most.

    Returns:
        The axes.

    Raises:
        InputError: Unless the device is saturated from weak inversion to IC = 1.

    Example:
        >>> ax = gmid.plot.hand_formulas("generic180:nmos")
    """
    table = table_from(source)
    ic, gm_id, conditions, doubts = _saturated_curve(table, dict(at))
    limit = gm_id[0] / sekv.efficiency(ic[0])  # 1/(n Ut)
    lam = minimize_scalar(
        lambda lam: np.sum(np.log(limit * sekv.efficiency(ic, lam) / gm_id) ** 2), bounds=(0, 2)
    ).x

    ax = ax or output.new_figure(output.CHART).add_subplot()
    device = "Data" if table.model is None else table.model.title
    for index, (x, y, label) in enumerate(
        (
            (ic, gm_id, device),
            (_IC, limit * sekv.efficiency(_IC, lam), f"sEKV, λ = {lam:.2f}"),
            (_IC, limit / np.sqrt(_IC), "Square law"),
            (_IC, np.full_like(_IC, limit), "Weak-inversion formula"),
        )
    ):
        ax.plot(x, y, label=label, **style.pen(index, index))
    ax.set(xscale="log", xlim=_IC[[0, -1]], ylim=(0, _TOP * limit))
    style.title(ax, table.name, conditions)
    style.frame(ax)
    style.label_axis(
        ax.xaxis, quantities.find("ic"), r"$\mathit{IC} = I_\mathrm{D}/I_\mathrm{spec}$"
    )
    style.label_axis(ax.yaxis, quantities.find("gm_id"))
    regions.shade(ax)
    style.legend(ax, loc="lower left")
    caveats.note(ax, {table.name: doubts})
    return ax
