"""Any quantity against any other, and the ready-made charts of that kind."""

from collections.abc import Collection, Sequence
from typing import Any, Unpack

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from gmid import quantities
from gmid.errors import InputError
from gmid.keywords import Device, Quantities, listing
from gmid.plot import caveats, output, regions, sources, style
from gmid.plot.data import Curve, is_logarithmic
from gmid.plot.sources import Family, Sources
from gmid.quantities import AXES

_LEAST_IC = 1e-3  # below it curves only run on, over decades that would squeeze the rest
_MARKED_AGAINST = ("gm_id", "vgs", "vov", "vstar", "id", "id_w")


@listing(Quantities)
def chart(
    source: Sources,
    y: str,
    x: str,
    *,
    ax: Axes | None = None,
    diode: bool = False,
    **at: Unpack[Quantities[ArrayLike]],
) -> Axes:
    """Draw any quantity against any other.

    Args:
        source: A table, a model, or its name. A list of them, or a mapping from names to them, is
            compared.
        y: A quantity or a ratio.
        x: Another, as for `curves`.
        ax: The matplotlib axes to draw on. By default it makes a new figure.
        diode: With VDS = VGS.
        **at: Fixed quantities in SI units, as for `curves`. One may be a list.

    Returns:
        The axes. Their lines hold SI values, whatever unit the ticks show.

    Raises:
        OutOfRangeError: If a fixed value is outside the table, or no point can be reached.
        UnknownNameError: If the source lacks a quantity.

    Example:
        >>> ax = gmid.plot.chart("generic180:nmos", "id_w", "gm_id", L=["0.18u", "1u"])
        >>> ax.get_yscale()
        'log'
    """
    named = sources.tables(source)
    given: dict[str, Any] = dict(at)
    if quantities.find(x).name != "L":
        given = sources.common_length(named, given)
    drawn = sources.families(named, y, x, diode=diode, **given)
    ax = ax or output.new_figure(output.CHART).add_subplot()
    shared, own = sources.split_conditions(drawn)
    titled = bool(ax.get_title("left"))
    if titled:  # the title has earlier curves' conditions, so these go in the legend
        _check_same_axes(ax, drawn[0].curves[0])
        own = [family.curves[0].conditions for family in drawn]
    else:
        style.title(ax, sources.heading(named), shared)
    draw(ax, drawn, labels(drawn, own, named=titled or len(drawn) > 1))
    finish(ax, drawn[0].curves[0], sources.estimates(named))
    style.legend(ax, handles=[*ax.get_legend_handles_labels()[0], *regions.keys([ax])])
    caveats.note(ax, sources.doubts(drawn))
    return ax


@listing(Device)
def width(
    source: Sources,
    *,
    id: ArrayLike,
    ax: Axes | None = None,
    diode: bool = False,
    **at: Unpack[Device[ArrayLike]],
) -> Axes:
    """Draw the width that carries a current against IC: the price of efficiency in area.

    Args:
        source: A table, a model, or its name. A list of them, or a mapping from names to them, is
            compared.
        id: The drain current, in A.
        ax: The matplotlib axes to draw on. By default it makes a new figure.
        diode: With VDS = VGS.
        **at: `L` and `W` in m, `nf`, `vds` and `vsb` in V, and `temp` in °C. One may be a list.

    Returns:
        The axes. Their lines hold SI values, whatever unit the ticks show.

    Raises:
        OutOfRangeError: If a fixed value is outside the table, or no point can be reached.
        UnknownNameError: If the source lacks a quantity.

    Example:
        >>> ax = gmid.plot.width("generic180:nmos", id="10u")
    """
    return chart(source, "W", "ic", ax=ax, diode=diode, id=id, **at)


@listing(Device)
def diode(source: Sources, *, ax: Axes | None = None, **at: Unpack[Device[ArrayLike]]) -> Axes:
    """Draw gm/ID of a diode-connected transistor against its current.

    Args:
        source: A table, a model, or its name. A list of them, or a mapping from names to them, is
            compared.
        ax: The matplotlib axes to draw on. By default it makes a new figure.
        **at: `L` and `W` in m, `nf`, `vsb` in V, and `temp` in °C. One may be a list.

    Returns:
        The axes. Their lines hold SI values, whatever unit the ticks show.

    Raises:
        OutOfRangeError: If a fixed value is outside the table, or no point can be reached.
        UnknownNameError: If the source lacks a quantity.

    Example:
        >>> ax = gmid.plot.diode("generic180:nmos", W="2u")
    """
    return chart(source, "gm_id", "id", ax=ax, diode=True, **at)


def _check_same_axes(ax: Axes, curve: Curve) -> None:
    for label, new in ((ax.get_xlabel(), curve.x_quantity), (ax.get_ylabel(), curve.y_quantity)):
        shown = label.removeprefix("estimated ").split(" (")[0]
        if shown.startswith("$") and shown != style.symbol(new.label):
            raise InputError(f"These axes show another quantity than {new.label}. Use new axes.")


def labels(drawn: Sequence[Family], own: Sequence[str], *, named: bool) -> list[str]:
    """A legend entry for each curve."""
    entries = []
    for family, conditions in zip(drawn, own, strict=True):
        for curve in family.curves:
            varied = curve.label if len(family.curves) > 1 else ""
            if named or not varied:
                entry = style.literal(", ".join(filter(None, (family.name, varied, conditions))))
            else:
                entry = style.typeset(varied)
            entries.append(entry + ("" if np.isfinite(curve.y).any() else " (out of reach)"))
    return entries


def draw(ax: Axes, drawn: Sequence[Family], entries: Sequence[str], *, marks: bool = True) -> None:
    """Where both vary, a dash stands for the source, and a colour and symbol for the value."""
    first, earlier = drawn[0].curves[0], len(ax.get_legend_handles_labels()[0])
    x, y = first.x_quantity, first.y_quantity
    every = [curve for family in drawn for curve in family.curves]
    logarithmic = (
        is_logarithmic(x, y) and any((curve.x > 0).any() for curve in every),
        is_logarithmic(y, x) and any((curve.y > 0).any() for curve in every),
    )
    for wanted, set_scale in zip(logarithmic, (ax.set_xscale, ax.set_yscale), strict=True):
        if wanted:
            set_scale("log", nonpositive="mask")
    both = len(drawn) > 1 and len(drawn[0].curves) > 1
    places = [(i, j, curve) for i, one in enumerate(drawn) for j, curve in enumerate(one.curves)]
    for count, ((i, j, curve), entry) in enumerate(zip(places, entries, strict=True), earlier):
        pen = style.pen(count, count)
        if both:
            pen = style.pen(j + earlier, i) | style.symbols(j)
        ax.add_artist(Line2D(curve.x, curve.y, label=entry, **pen))
        ax.update_datalim(_in_view(curve, logarithmic))
        if marks and x.name in _MARKED_AGAINST:
            regions.mark(ax, curve, pen["color"])


def _in_view(curve: Curve, logarithmic: tuple[bool, bool]) -> Any:
    points = np.column_stack([curve.x, curve.y])
    shown = np.isfinite(points).all(axis=1) & (points[:, list(logarithmic)] > 0).all(axis=1)
    if curve.ic is not None and curve.x_quantity.name not in AXES:
        usual = shown & (curve.ic >= _LEAST_IC)
        shown = usual if usual.sum() > 1 else shown
    return points[shown]


def finish(ax: Axes, curve: Curve, estimated: Collection[str], y_name: str = "") -> None:
    """Set the view, and label the axes for it."""
    x, y = curve.x_quantity, curve.y_quantity
    ax.margins(x=0.02 * (x.name not in (*AXES, "ic")), y=0.13 if x.name == "ic" else 0.06)
    for along, (low, high) in enumerate((ax.dataLim.intervalx, ax.dataLim.intervaly)):
        if (ax.xaxis, ax.yaxis)[along].get_scale() == "linear" and 0 <= low < 0.35 * high:
            # Start from zero what comes near it.
            ax.update_datalim([(0, 0)], updatex=along == 0, updatey=along == 1)
            ax.lines[-1].sticky_edges[along].append(0)
    ax.autoscale_view()
    style.frame(ax)
    for axis, quantity, name in ((ax.xaxis, x, ""), (ax.yaxis, y, y_name)):
        if set(quantities.ingredients(quantity.name)) & set(estimated):
            name = f"estimated {style.symbol(quantity.label)}"
        style.label_axis(axis, quantity, name)
    if x.name == "ic":
        regions.shade(ax)
