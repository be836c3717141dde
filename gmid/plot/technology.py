"""The technology sheet: what a designer needs to know of a device, on one page."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from gmid import arguments, quantities
from gmid.errors import OutOfRangeError
from gmid.keywords import Device, listing
from gmid.plot import caveats, data, lines, output, regions, sources, style
from gmid.plot.points import has
from gmid.plot.sources import Family, Sources
from gmid.table.table import Table, nodes_of

_PANELS = (
    ("Efficiency", "gm_id", "ic"),
    ("Efficiency and gate bias", "gm_id", "vgs"),
    ("Current density", "id_w", "gm_id"),
    ("Transit frequency", "ft", "gm_id"),
    ("Intrinsic gain", "gm_gds", "gm_id"),
    ("Speed × efficiency", "fom", "gm_id"),
    ("Saturation voltage", "vdsat", "gm_id"),
    ("Thermal noise factor", "gamma", "gm_id"),
    ("Flicker noise corner", "fco", "gm_id"),
    ("Transfer curves", "id", "vgs"),
)
_CAPACITANCES = ("cgg", "cgs", "cgd", "cgb")
_KEYWORDS = ("L", "W", "nf", "vds", "vsb", "temp")


@listing(Device)
def sheet(
    source: Sources, *, figure: Figure | None = None, **at: Unpack[Device[ArrayLike]]
) -> Figure:
    """Draw twelve charts of a device on one page, or of several side by side.

    Args:
        source: A table, a model, or its name. A list of them, or a mapping from names to them, is
            compared.
        figure: The matplotlib figure to draw on. By default it makes one of A4 size.
        **at: `L` and `W` in m, `nf`, `vds` and `vsb` in V, and `temp` in °C. One may be a list. The
            output curves and the capacitances are for that list's first value.

    Returns:
        The figure. A chart whose quantity the source lacks says so.

    Raises:
        OutOfRangeError: If a fixed value is outside the table.

    Example:
        >>> figure = gmid.plot.sheet("generic180:nmos", L="0.5u")
    """
    arguments.refuse_unknown("sheet", at, _KEYWORDS)
    named = sources.tables(source)
    asked = sources.common_length(named, at)
    given, varied = data.read(next(iter(named.values())), asked, vary_length=True)
    # VGS against itself needs no quantity, and so gives every table's legend and conditions.
    heads = sources.families(named, "vgs", "vgs", **given)
    shared, own = sources.split_conditions(heads)
    entries = lines.labels(heads, own, named=len(named) > 1)

    figure = figure or output.new_figure(output.SHEET)
    banner, body = figure.subfigures(2, height_ratios=(1, 13), squeeze=False).flat
    *axes, output_ax, capacitance_ax = body.subplots(3, 4).flat
    estimated = sources.estimates(named)
    doubts = []
    for ax, (title, y, x) in zip(axes, _PANELS, strict=True):
        _heading(ax, title)
        if drawn := _available(ax, named, y, x, given):
            lines.draw(ax, _in_place(drawn, heads), entries)
            lines.finish(ax, drawn[0].curves[0], estimated)
            doubts += caveats.flag(ax, sources.doubts(drawn))

    one, note = dict(given), ""
    if varied:
        one[varied] = given[varied][0]
        note = style.typeset(quantities.find(varied).state(one[varied]))
    _heading(output_ax, "Output curves", "" if varied == "vds" else note)
    doubts += _output_curves(output_ax, named, one)
    _heading(capacitance_ax, "Capacitances", note)
    doubts += _capacitances(capacitance_ax, named, one)
    caveats.footnote(body, doubts)

    banner.text(0.012, 0.52, style.literal(sources.heading(named)), fontsize=14, fontweight="bold")
    banner.text(0.012, 0.12, style.typeset(shared), fontsize=9.5, color=style.MUTED)
    handles = max((ax.get_legend_handles_labels()[0] for ax in axes), key=len)
    handles += regions.keys(axes)
    style.legend(banner, handles=handles, loc="center right", ncols=(len(handles) + 1) // 2 or 1)
    return figure


def _heading(ax: Axes, title: str, note: str = "") -> None:
    ax.set_title(f"{title}, {note}" if note else title, loc="left", fontsize=10)


def _say(ax: Axes, *message: str, alone: bool) -> None:
    look: Any = {"ha": "center", "va": "center", "color": style.MUTED, "fontsize": style.SMALL}
    ax.text(
        0.5,
        0.5 if alone else 0.1,
        "\n".join(map(style.literal, message)),
        transform=ax.transAxes,
        **look,
    )
    if alone:
        ax.set(xticks=[], yticks=[], facecolor="#f5f5f5")


def _available(
    ax: Axes, named: Mapping[str, Table], y: str, x: str, at: Mapping[str, Any]
) -> list[Family]:
    """The curves of the sources that have them. The panel says what the others lack."""
    drawn, lacking = [], {}
    for name, table in named.items():
        missing = next((quantity for quantity in (y, x) if not has(table, quantity)), None)
        if missing:
            lacking[name] = quantities.find(missing).description.split(",")[0]
        elif x in quantities.AXES and len(nodes_of(table)[x]) == 1:
            lacking[name] = f"sweep of {quantities.find(x).label}"
        else:
            try:
                drawn.append(Family(name, data.curves(table, y, x, **at)))
            except OutOfRangeError:  # the sheet's bias is known to be inside the table
                lacking[name] = f"finite {quantities.find(y).label} at this bias"
    if lacking:
        where = " or ".join(lacking) if drawn or len(named) > 1 else "this table"
        _say(ax, f"No {next(iter(lacking.values()))}", f"in {where}", alone=not drawn)
    return drawn


def _in_place(drawn: list[Family], heads: list[Family]) -> list[Family]:
    """With blank curves for the sources that are missing, so that the rest keep their pens."""
    found, model = dict(drawn), drawn[0].curves[0]
    blank = replace(model, x=np.array([]), y=np.array([]), ic=None)
    return [Family(name, found.get(name, [blank] * len(curves))) for name, curves in heads]


def _output_curves(ax: Axes, named: Mapping[str, Table], at: Mapping[str, Any]) -> list[str]:
    """Draw them, and return the words of their doubts."""
    top = min(nodes_of(table)["vgs"][-1] for table in named.values())
    bottom = max(0.4 * top, *(nodes_of(table)["vgs"][0] for table in named.values()))
    steps = np.round(ticker.MaxNLocator(4, steps=[1, 2, 3, 5]).tick_values(bottom, top), 9)
    gates = steps[(steps >= bottom - 1e-9) & (steps <= top)][::-1]
    drawn = _available(ax, named, "id", "vds", {**at, "vds": None, "vgs": gates})
    _draw_by_source(ax, named, drawn, [curve.label for f in drawn[:1] for curve in f.curves])
    return caveats.flag(ax, sources.doubts(drawn))


def _capacitances(ax: Axes, named: Mapping[str, Table], at: Mapping[str, Any]) -> list[str]:
    """Draw them, and return the words of their doubts."""
    having = {name: table for name, table in named.items() if has(table, "cgg")}
    shown = [c for c in _CAPACITANCES if all(has(table, c) for table in having.values())]
    drawn = [
        Family(name, [*cgg, *(data.curves(named[name], c, "vgs", **at)[0] for c in shown[1:])])
        for name, cgg in _available(ax, named, "cgg", "vgs", at)
    ]
    _draw_by_source(ax, named, drawn, [quantities.find(c).label for c in shown], "$C$")
    return caveats.flag(ax, sources.doubts(drawn))


def _draw_by_source(
    ax: Axes, named: Mapping[str, Table], drawn: list[Family], names: list[str], y_name: str = ""
) -> None:
    """A panel with a family of its own, and so with its own legend."""
    if not drawn:
        return
    entries = [style.typeset(name) if " " in name else style.symbol(name) for name in names]
    placed = _in_place(drawn, [Family(name, drawn[0].curves) for name in named])
    lines.draw(ax, placed, entries + [""] * len(entries) * (len(named) - 1), marks=False)
    ax.update_datalim([(0, 1.3 * ax.dataLim.y1)], updatex=False)  # room for the legend
    lines.finish(ax, drawn[0].curves[0], (), y_name)
    tight = {"columnspacing": 0.8, "handletextpad": 0.4, "labelspacing": 0.2, "handlelength": 2}
    style.legend(ax, loc="upper left", ncols=2, fontsize=7.5, **tight)
